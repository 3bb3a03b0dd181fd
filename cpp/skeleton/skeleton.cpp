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

// The points of finite scatterers that meet in a box for the first time, or are still apart. The
// entries between those are not h, and so none of them can stand in for another point.
class Meeting {
 public:
  // `open` are places among the `active` points.
  Meeting(const Diagonal& diagonal, const std::vector<Index>& active, std::vector<Index> open)
      : diagonal_(diagonal), active_(active), open_(std::move(open)), is_open_(active.size()) {
    std::sort(open_.begin(), open_.end(), [&](Index a, Index b) { return active[a] < active[b]; });
    for (const Index place : open_) is_open_[place] = true;
  }

  // The places of the open points of the scatterer at this one.
  std::pair<const Index*, const Index*> partners(Index place) const {
    if (!is_open_[place]) return {};
    const auto from = [&](Index point) {
      return std::partition_point(open_.data(), open_.data() + open_.size(),
                                  [&](Index p) { return active_[p] < point; });
    };
    const Diagonal::Row row = diagonal_.row(active_[place]);
    return {from(row.first), from(row.end)};
  }

  bool stays_open(Index place) const {
    const auto [begin, end] = partners(place);
    const Diagonal::Row row = diagonal_.row(active_[place]);
    return begin != end && end - begin < row.end - row.first;
  }

 private:
  const Diagonal& diagonal_;
  const std::vector<Index>& active_;
  std::vector<Index> open_;
  std::vector<bool> is_open_;
};

// The points at the places `pinned` come first in the skeleton, with no weight.
Interpolation interpolate_but(const std::vector<Index>& pinned, const std::vector<Index>& free,
                              Interpolation part) {
  if (pinned.empty()) return part;
  Interpolation whole{pinned, Matrix(pinned.size() + part.weights.rows, part.weights.cols)};
  for (const Index place : part.order) whole.order.push_back(free[place]);
  for (Index j = 0; j < part.weights.cols; ++j)
    std::copy_n(part.weights.column(j), part.weights.rows,
                std::fill_n(whole.weights.column(j), pinned.size(), 0));
  return whole;
}

}  // namespace

Skeleton::Skeleton(Positions x, const Diagonal& diagonal, const Options& options, int threads)
    : options_(options), size_(x.size), planes_(1 + diagonal.has_loss()) {
  Index leaves = 1;
  while (leaves * options.leaf < x.size) leaves *= 2;
  boxes_.resize(2 * leaves), pinned_.resize(2 * leaves);
  std::vector<Index> indices(x.size);
  std::iota(indices.begin(), indices.end(), 0);
  const Planes top = factor(1, indices.data(), indices.data() + x.size, x, diagonal, {}, threads);
  const PointList points(x, boxes_[1].skeleton());
  const Index n = points.size();
  const auto column = [&](Index j, Split out) {
    kernels().green_column(options.k, points.range(j, n), points[j].data(), out);
    std::copy_n(&top[0](j, j), n - j, out.re);
    out.im[0] = 1;
    if (planes_ > 1)
      for (Index i = j; i < n; ++i) out.im[i - j] += top[1](i, j);
  };
  root_.emplace(n, column, threads);
#ifdef __GLIBC__
  // The factors lie scattered among the freed workspaces, which the allocator would keep.
  if (x.size > 100000) malloc_trim(0);
#endif
}

// Returns the block of K on the box's skeleton.
Planes Skeleton::factor(Index box, Index* begin, Index* end, Positions x, const Diagonal& diagonal,
                        std::vector<Wall> walls, int threads) {
  std::vector<Index> active;
  Planes children[2];
  if (is_leaf(box)) {
    active.assign(begin, end);
  } else {
    Index* const bounds[] = {begin, begin + (end - begin) / 2, end};
    const std::array<Wall, 2> cut = bisect(begin, bounds[1], end, x);
    for_children(threads, [&](Index c, int share) {
      const double inside = x[*bounds[c]][cut[c].axis];
      children[c] = factor(2 * box + c, bounds[c], bounds[c + 1], x, diagonal,
                           with_wall(walls, cut[c], inside), share);
    });
    for (const Index child : {2 * box, 2 * box + 1})
      active.insert(active.end(), boxes_[child].skeleton().begin(), boxes_[child].skeleton().end());
  }
  const PointList points(x, active);
  const Index n = points.size();
  if (n < 500) threads = 1;
  const Index first = is_leaf(box) ? 0 : children[0][0].rows;
  std::vector<Index> open, pinned, free, free_points;
  if (is_leaf(box)) {
    open.resize(diagonal.rows.empty() ? 0 : n);
    std::iota(open.begin(), open.end(), 0);
  } else {
    for (const Index c : {0, 1})
      for (Index i = 0; i < pinned_[2 * box + c]; ++i) open.push_back(c * first + i);
  }
  const Meeting meeting(diagonal, active, std::move(open));
  for (Index p = 0; p < n; ++p) (meeting.stays_open(p) ? pinned : free).push_back(p);
  for (const Index p : free) free_points.push_back(active[p]);
  pinned_[box] = pinned.size();
  Interpolation id = interpolate_but(
      pinned, free,
      interpolate(PointList(x, free_points), options_.k, walls, options_.tolerance, threads));
  const Index s = id.weights.rows;

  Planes kept, dropped;
  for (Index plane = 0; plane < planes_; ++plane)
    kept.emplace_back(s, s), dropped.emplace_back(n, n - s);
  parallel_ranges(n, 256, threads, [&](Index from, Index to) {
    std::vector<double> column(n);
    for (Index plane = 0; plane < planes_; ++plane)
      for (Index j = from; j < to; ++j) {
        // The rows that are new in this box: those of the other child, or all of a leaf's.
        const Index p = id.order[j], child = p >= first;
        const Index top = child ? 0 : first, bottom = child && !is_leaf(box) ? first : n;
        if (plane)
          std::fill(column.begin() + top, column.begin() + bottom, 0);
        else
          kernels().green_column(options_.k, points.range(top, bottom), points[p].data(),
                                 {column.data() + top, nullptr});
        const auto own = [&](Index place) {
          const Complex entry = diagonal(active[p], active[place]);
          if (top <= place && place < bottom) column[place] = plane ? entry.imag() : entry.real();
        };
        const auto [partner, last] = meeting.partners(p);
        own(p), std::for_each(partner, last, own);
        if (!is_leaf(box)) {
          const View old = children[child][plane];
          std::copy_n(old.column(p - child * first), old.rows, &column[child * first]);
        }
        double* out = j < s ? kept[plane].column(j) : dropped[plane].column(j - s);
        for (Index i = 0; i < (j < s ? s : n); ++i) out[i] = column[id.order[i]];
      }
  });
  children[0].clear(), children[1].clear();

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
