#include "skeleton/skeleton.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/parallel.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace fmmgas {
namespace {

// Runs task(child, its threads) for both children of a box.
template <class Task>
void for_children(int threads, Task task) {
  parallel_for(2, threads,
               [&](Index child) { task(child, std::max<int>(1, (threads + child) / 2)); });
}

// Splits at the median of the longest side. Returns the wall that each half gets.
std::array<Wall, 2> bisect(Index* begin, Index* middle, Index* end, Positions x) {
  Point low = x[*begin], high = low;
  for (const Index* i = begin; i != end; ++i)
    for (int d = 0; d < x.dim; ++d)
      low[d] = std::min(low[d], x[*i][d]), high[d] = std::max(high[d], x[*i][d]);
  int axis = 0;
  for (int d = 1; d < x.dim; ++d)
    if (high[d] - low[d] > high[axis] - low[axis]) axis = d;
  const auto before = [&](Index i, Index j) {
    const double a = x.data[i * x.dim + axis], b = x.data[j * x.dim + axis];
    return a != b ? a < b : x[i] < x[j];
  };
  std::nth_element(begin, middle, end, before);
  const double left = x[*std::max_element(begin, middle, before)][axis], right = x[*middle][axis];
  // On a lattice the two are equal, and a point on its wall would be its own image.
  const double gap =
      std::max(1e-3 * (high[axis] - low[axis]) / (end - begin), 1e-15 * std::abs(left));
  const double room = right > left ? 0 : gap;
  return {Wall{axis, right + room}, Wall{axis, left - room}};
}

// A new wall hides the old one on the same side.
std::vector<Wall> with_wall(std::vector<Wall> walls, Wall wall, double inside) {
  const auto hidden = [&](Wall old) {
    return old.axis == wall.axis && (old.at > inside) == (wall.at > inside);
  };
  walls.erase(std::remove_if(walls.begin(), walls.end(), hidden), walls.end());
  walls.push_back(wall);
  return walls;
}

}  // namespace

Skeleton::Skeleton(Positions x, const Options& options, int threads)
    : options_(options), size_(x.size) {
  Index leaves = 1;
  while (leaves * options.leaf < x.size) leaves *= 2;
  boxes_.resize(2 * leaves);
  std::vector<Index> indices(x.size);
  std::iota(indices.begin(), indices.end(), 0);
  const Matrix real = factor(1, indices.data(), indices.data() + x.size, x, {}, threads);
  const PointList points(x, boxes_[1].skeleton());
  const Index n = points.size();
  const auto column = [&](Index j, Split out) {
    kernels().green_column(options.k, points.range(j, n), points[j].data(), out);
    std::copy_n(&real(j, j), n - j, out.re);
    out.im[0] = 1;
  };
  root_.emplace(n, column, threads);
#ifdef __GLIBC__
  // The factors lie scattered among the freed workspaces, which the allocator would keep.
  if (x.size > 100000) malloc_trim(0);
#endif
}

// Returns the real block of the box's skeleton.
Matrix Skeleton::factor(Index box, Index* begin, Index* end, Positions x, std::vector<Wall> walls,
                        int threads) {
  std::vector<Index> active;
  Matrix children[2];
  if (is_leaf(box)) {
    active.assign(begin, end);
  } else {
    Index* const bounds[] = {begin, begin + (end - begin) / 2, end};
    const std::array<Wall, 2> cut = bisect(begin, bounds[1], end, x);
    for_children(threads, [&](Index c, int share) {
      const double inside = x[*bounds[c]][cut[c].axis];
      children[c] =
          factor(2 * box + c, bounds[c], bounds[c + 1], x, with_wall(walls, cut[c], inside), share);
    });
    for (const Index child : {2 * box, 2 * box + 1})
      active.insert(active.end(), boxes_[child].skeleton().begin(), boxes_[child].skeleton().end());
  }
  const PointList points(x, active);
  const Index n = points.size();
  if (n < 500) threads = 1;
  Interpolation id = interpolate(points, options_.k, walls, options_.tolerance, threads);
  const Index s = id.weights.rows, first = children[0].rows;

  Matrix kept(s, s), dropped(n, n - s);
  parallel_ranges(n, 256, threads, [&](Index from, Index to) {
    std::vector<double> column(n);
    for (Index j = from; j < to; ++j) {
      const Index p = id.order[j];
      const auto couple = [&](Index top, Index bottom) {
        kernels().green_column(options_.k, points.range(top, bottom), points[p].data(),
                               {column.data() + top, nullptr});
      };
      if (is_leaf(box))
        couple(0, n), column[p] = options_.diagonal;
      else if (p < first)
        couple(first, n), std::copy_n(children[0].column(p), first, &column[0]);
      else
        couple(0, first), std::copy_n(children[1].column(p - first), n - first, &column[first]);
      double* out = j < s ? kept.column(j) : dropped.column(j - s);
      for (Index i = 0; i < (j < s ? s : n); ++i) out[i] = column[id.order[i]];
    }
  });
  children[0] = Matrix(), children[1] = Matrix();

  std::vector<Index> skeleton, redundant;
  for (Index j = 0; j < n; ++j) (j < s ? skeleton : redundant).push_back(active[id.order[j]]);
  boxes_[box] = Elimination(std::move(skeleton), std::move(redundant), std::move(id.weights), kept,
                            std::move(dropped), options_.single_below, threads);
  // A box's work goes as its size to the power 3/2.
  Watch::advance(0.28 * std::pow(double(end - begin) / size_, 1.5));
  return kept;
}

void Skeleton::upward(Index box, Complex* v, Index count, int threads) const {
  if (!is_leaf(box))
    for_children(threads, [&](Index c, int share) { upward(2 * box + c, v, count, share); });
  boxes_[box].upward(v, count);
}

void Skeleton::downward(Index box, Complex* v, Index count, int threads) const {
  boxes_[box].downward(v, count);
  if (!is_leaf(box))
    for_children(threads, [&](Index c, int share) { downward(2 * box + c, v, count, share); });
}

void Skeleton::solve(Complex* v, Index count, int threads) const {
  if (size_ * count < 2000) threads = 1;
  upward(1, v, count, threads);
  const std::vector<Index>& top = boxes_[1].skeleton();
  std::vector<Complex> values;
  for (const Index i : top) values.insert(values.end(), v + i * count, v + (i + 1) * count);
  root_->solve(values.data(), count, threads);
  for (std::size_t i = 0; i < top.size(); ++i)
    std::copy_n(&values[i * count], count, v + top[i] * count);
  downward(1, v, count, threads);
}

std::vector<std::array<Index, 2>> Skeleton::fronts() const {
  std::vector<std::array<Index, 2>> sizes;
  for (std::size_t box = 1; box < boxes_.size(); ++box)
    sizes.push_back({boxes_[box].front(), Index(boxes_[box].skeleton().size())});
  return sizes;
}

Index Skeleton::bytes() const {
  Index total = root_->bytes();
  for (const Elimination& box : boxes_) total += box.bytes();
  return total;
}

}  // namespace fmmgas
