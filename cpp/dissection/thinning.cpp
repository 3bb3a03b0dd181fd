#include "dissection/thinning.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fmmgas {
namespace {

// A wall that the coupling reaches with less than this is held to a tolerance that much tighter.
constexpr double kFaint = 0.1;

// a -= u v^T. Returns the column of the largest entry that is left.
Index subtract_outer(View a, const std::vector<double>& u, const std::vector<double>& v) {
  return kernels().subtract_outer(a.rows, a.cols, a.data, a.stride, u.data(), v.data());
}

Index subtract_outer(ViewOf<Complex> a, std::vector<Complex> u, const std::vector<Complex>& v) {
  std::vector<double> part(a.cols);
  const auto pass = [&](int which) {
    for (Index j = 0; j < a.cols; ++j) part[j] = parts(&v[j])[which];
    return kernels().subtract_outer(2 * a.rows, a.cols, parts(a.data), 2 * a.stride,
                                    parts(u.data()), part.data());
  };
  pass(0);
  for (Complex& entry : u) entry = {-entry.imag(), entry.real()};
  return pass(1);
}

}  // namespace

template <class T>
Thinning<T>::Thinning(const std::array<Neighbour<T>, 2>& pair, double tolerance)
    : pair_(pair),
      size_(pair[0].sizes[pair[0].wall]),
      own_(size_, size_),
      pivots_(factor_wall()),
      y_(others_[0] + others_[1], 2 * size_),
      z_(y_.rows, y_.cols) {
  for (int box = 0; box < 2; ++box) {
    const ViewOf<T> old = pair[box].matrix, rows = own_part(z_, box);
    const Index start = starts_[box];
    transpose(old.block(start, 0, size_, start), rows.block(0, 0, start, size_), false);
    for (Index j = 0; j < size_; ++j)
      std::copy_n(&old(start + size_, start + j), rows.rows - start, &rows(start, j));
  }
  // A port's load on the wall goes whole to both boxes, and so is never truncated.
  for (Index j = 0; j < size_; ++j)
    for (Index s = 1; s <= ports_; ++s)
      z_(others_[0] - s, j) = z_(z_.rows - s, j) += z_(others_[0] - s, j);
  const std::vector<double> left = scales(0), right = scales(1);
  pivots_.split(z_, y_, z_, 1);
  factor_coupling(left, right, tolerance);
}

template <class T>
Pivots<T> Thinning<T>::factor_wall() {
  for (int box = 0; box < 2; ++box) {
    const auto& [matrix, sizes, wall] = pair_[box];
    starts_[box] = std::accumulate(sizes.begin(), sizes.begin() + wall, Index{0});
    ports_ = matrix.rows - std::accumulate(sizes.begin(), sizes.end(), Index{0});
    others_[box] = matrix.rows - size_;
  }
  for (Index j = 0; j < size_; ++j)
    for (Index i = j; i < size_; ++i)
      own_(i, j) = pair_[0].matrix(starts_[0] + i, starts_[0] + j) +
                   pair_[1].matrix(starts_[1] + i, starts_[1] + j);
  return Pivots<T>(own_, 1);
}

template <class T>
std::vector<double> Thinning<T>::scales(int box) const {
  std::vector<double> all;
  for (int wall = 0; wall < 4; ++wall) {
    if (wall == pair_[box].wall) continue;
    const ViewOf<T> part = own_part(z_, box).block(all.size(), 0, pair_[box].sizes[wall], size_);
    double largest = 1e-100;
    for (Index j = 0; j < size_ && largest < kFaint; ++j)
      for (Index i = 0; i < part.rows; ++i) largest = std::max(largest, rough_size(part(i, j)));
    all.insert(all.end(), part.rows, std::min(largest / kFaint, 1.0));
  }
  return all;
}

// By elimination with complete pivoting. Unlike singular vectors, its factors are each as local
// as the coupling is, and they cost a tenth as much.
template <class T>
void Thinning<T>::factor_coupling(const std::vector<double>& left, const std::vector<double>& right,
                                  double tolerance) {
  const Index height = left.size(), width = right.size();
  const MatrixOf<T> coupling((height + 15) / 16 * 16, width);
  std::fill_n(coupling.data, coupling.stride * width, T());
  const ViewOf<T> part = coupling.row_range(0, height);
  subtract_product(z_.block(0, 0, height, size_), y_.block(others_[0], 0, width, size_), part, part,
                   false, 1);
  std::vector<double> weights(height);
  for (Index i = 0; i < height; ++i) weights[i] = 1 / left[i];
  for (Index j = 0; j < width; ++j) {
    const double factor = -1 / right[j];
    for (Index i = 0; i < height; ++i) coupling(i, j) *= weights[i] * factor;
  }
  std::vector<T> u(coupling.rows), v(width);
  for (; rank_ < size_ && height && width; ++rank_) {
    const T* const column = coupling.column(subtract_outer(coupling, u, v));
    const auto smaller = [](T a, T b) { return rough_size(a) < rough_size(b); };
    const Index i = std::max_element(column, column + height, smaller) - column;
    if (!(rough_size(column[i]) > tolerance)) break;
    const double sign = std::copysign(1, std::real(column[i]));
    const T scale = 1.0 / std::sqrt(sign * column[i]);
    T *const link = y_.column(size_ + rank_), *const negated = z_.column(size_ + rank_);
    std::fill_n(link, y_.rows, T());
    for (Index r = 0; r < height; ++r) u[r] = times(column[r], scale), link[r] = u[r] * left[r];
    for (Index c = 0; c < width; ++c)
      v[c] = times(coupling(i, c), sign * scale), link[others_[0] + c] = v[c] * right[c];
    for (Index r = 0; r < y_.rows; ++r) negated[r] = -link[r];
  }
}

// The new unknowns have the diagonal 1, half in each box. Eliminating them would subtract the
// links' products: the coupling between the boxes, and in each box a term that is added here.
// With the diagonal -1, a wall in a gas of hard spheres binds surface waves, and conducts.
template <class T>
void Thinning<T>::write(int box, ViewOf<T> out) const {
  const Index before = starts_[box], after = others_[box] - before, depth = size_ + rank_;
  const ViewOf<T> old = pair_[box].matrix, y = own_part(y_, box), z = own_part(z_, box);
  // Between the unknowns that come before the wall (0), and those after it (1).
  const auto update = [&](int down, int across) {
    const Index rows = down ? after : before, cols = across ? after : before;
    const auto part = [&](ViewOf<T> matrix, Index wall) {
      return matrix.block(down * (before + wall), across * (before + wall), rows, cols);
    };
    subtract_product(z.block(down * before, 0, rows, depth),
                     y.block(across * before, 0, cols, depth), part(old, size_), part(out, rank_),
                     down == across, 1);
  };
  update(0, 0), update(1, 0), update(1, 1);
  // What passes from port to port is counted once, half in each box.
  const Index first = y.rows - ports_;
  for (Index c = 0; c < size_; ++c)
    for (Index j = first; j < y.rows; ++j)
      for (Index i = j; i < y.rows; ++i) out(i + rank_, j + rank_) += times(z(i, c), 0.5 * y(j, c));
  transpose(y.block(0, size_, before, rank_), out.block(before, 0, rank_, before), false);
  for (Index t = 0; t < rank_; ++t) {
    T* const to = &out(before, before + t);
    std::fill_n(to, rank_, T());
    to[t] = 0.5;
    std::copy_n(&y(before, size_ + t), after, to + rank_);
  }
}

template class Thinning<double>;
template class Thinning<Complex>;

}  // namespace fmmgas
