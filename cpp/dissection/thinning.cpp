#include "dissection/thinning.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "dissection/merge.hpp"

namespace fmmgas {
namespace {

// A wall that the coupling reaches with less than this is held to a tolerance that much tighter.
constexpr double kFaint = 0.1;

bool smaller(double a, double b) { return std::abs(a) < std::abs(b); }

}  // namespace

Thinning::Thinning(const std::array<Neighbour, 2>& pair, double tolerance)
    : pair_(pair), size_(pair[0].sizes[pair[0].wall]) {
  for (int box = 0; box < 2; ++box) {
    const auto& [matrix, sizes, wall] = pair[box];
    starts_[box] = std::accumulate(sizes.begin(), sizes.begin() + wall, Index{0});
    ports_ = matrix.rows - std::accumulate(sizes.begin(), sizes.end(), Index{0});
    others_[box] = matrix.rows - size_;
  }
  const Matrix own(size_, size_);
  for (Index j = 0; j < size_; ++j)
    for (Index i = 0; i < size_; ++i)
      own(i, j) = pair[0].matrix(starts_[0] + i, starts_[0] + j) +
                  pair[1].matrix(starts_[1] + i, starts_[1] + j);
  rows_ = Matrix(size_, others_[0] + others_[1]), response_ = Matrix(size_, rows_.cols);
  for (int box = 0; box < 2; ++box)
    for (Index j = 0; j < others_[box]; ++j)
      std::copy_n(&pair[box].matrix(starts_[box], j < starts_[box] ? j : j + size_), size_,
                  own_part(rows_, box).column(j));
  // A port's load on the wall goes whole to both boxes, and so is never truncated.
  for (Index s = 1; s <= ports_; ++s)
    for (Index i = 0; i < size_; ++i)
      rows_(i, others_[0] - s) = rows_(i, rows_.cols - s) += rows_(i, others_[0] - s);
  for (Index j = 0; j < rows_.cols; ++j) std::copy_n(rows_.column(j), size_, response_.column(j));
  solve(own, response_, 1);
  factor_coupling(tolerance);
}

std::vector<double> Thinning::scales(int box) const {
  std::vector<double> all;
  for (int wall = 0; wall < 4; ++wall) {
    if (wall == pair_[box].wall) continue;
    const View part = own_part(rows_, box).block(0, all.size(), size_, pair_[box].sizes[wall]);
    double largest = 1e-100;
    for (Index j = 0; j < part.cols && largest < kFaint; ++j)
      for (Index i = 0; i < size_; ++i) largest = std::max(largest, std::abs(part(i, j)));
    all.insert(all.end(), part.cols, std::min(largest / kFaint, 1.0));
  }
  return all;
}

// By elimination with complete pivoting. Unlike singular vectors, its factors are each as local
// as the coupling is, and they cost a tenth as much.
void Thinning::factor_coupling(double tolerance) {
  const std::vector<double> left = scales(0), right = scales(1);
  const Index height = left.size(), width = right.size();
  const Matrix coupling((height + 15) / 16 * 16, width);
  gemm("TN", 1, rows_.columns(0, height), own_part(response_, 1).columns(0, width), 0,
       coupling.row_range(0, height));
  std::vector<double> u(coupling.rows), v(width);
  for (Index i = 0; i < height; ++i) u[i] = 1 / left[i];
  for (Index j = 0; j < width; ++j) {
    const double factor = 1 / right[j];
    for (Index i = 0; i < height; ++i) coupling(i, j) *= u[i] * factor;
    std::fill(coupling.column(j) + height, coupling.column(j) + coupling.rows, 0);
  }
  for (; rank_ < size_ && height && width; ++rank_) {
    const Index j = kernels().subtract_outer(coupling.rows, width, coupling.data, coupling.stride,
                                             u.data(), v.data());
    const double* const column = coupling.column(j);
    const Index i = std::max_element(column, column + height, smaller) - column;
    if (!(std::abs(column[i]) > tolerance)) break;
    const double root = std::sqrt(std::abs(column[i])), signed_root = column[i] / root;
    for (int box = 0; box < 2; ++box) links_[box].resize((rank_ + 1) * others_[box]);
    for (Index r = 0; r < height; ++r)
      u[r] = column[r] / root, links_[0][rank_ * others_[0] + r] = u[r] * left[r];
    for (Index c = 0; c < width; ++c)
      v[c] = coupling(i, c) / signed_root, links_[1][rank_ * others_[1] + c] = v[c] * right[c];
  }
}

// The new unknowns have the diagonal 1, half in each box. Eliminating them would subtract the
// links' products: the coupling between the boxes, and in each box a term that is added here.
// With the diagonal -1, a wall in a gas of hard spheres binds surface waves, and conducts.
void Thinning::write(int box, View out) const {
  const Index start = starts_[box], others = others_[box];
  const View old = pair_[box].matrix;
  const Matrix a(size_ + rank_, others), b(size_ + rank_, others), kept(others, others);
  for (Index j = 0; j < others; ++j) {
    std::copy_n(own_part(rows_, box).column(j), size_, a.column(j));
    std::copy_n(own_part(response_, box).column(j), size_, b.column(j));
    for (Index t = 0; t < rank_; ++t)
      a(size_ + t, j) = links_[box][t * others + j], b(size_ + t, j) = -a(size_ + t, j);
    const double* const from = old.column(j < start ? j : j + size_);
    const Index after = std::max(j, start);
    std::copy(from + std::min(j, start), from + start, &kept(j, j));
    std::copy(from + after + size_, from + old.rows, &kept(after, j));
  }
  // What passes from port to port is counted once, half in each box.
  const Index first = others - ports_;
  gemm("TN", 0.5, a.block(0, first, size_, ports_), b.block(0, first, size_, ports_), 1,
       kept.block(first, first, ports_, ports_));
  subtract_symmetric(a, b, kept, 1);
  for (Index j = 0; j < others; ++j) {
    double* const to = out.column(j < start ? j : j + rank_);
    std::copy_n(kept.column(j), start, to);
    std::copy_n(&a(size_, j), rank_, to + start);
    std::copy_n(&kept(start, j), others - start, to + start + rank_);
  }
  for (Index t = 0; t < rank_; ++t) {
    double* const to = out.column(start + t);
    const double* const link = links_[box].data() + t * others;
    std::copy_n(link, start, to);
    std::fill_n(to + start, rank_, 0);
    std::copy_n(link + start, others - start, to + start + rank_);
    to[start + t] = 0.5;
  }
}

}  // namespace fmmgas
