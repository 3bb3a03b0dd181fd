#include "skeleton/elimination.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// Calls visit(i, j) for i >= j, in tiles that fit the cache along with their transposes.
template <class Visit>
void for_lower_triangle(Index n, int threads, Visit visit) {
  constexpr Index kTile = 32;
  parallel_for((n + kTile - 1) / kTile, threads, [&](Index tile) {
    for (Index top = tile * kTile; top < n; top += kTile)
      for (Index j = tile * kTile; j < std::min(n, (tile + 1) * kTile); ++j)
        for (Index i = std::max(top, j); i < std::min(n, top + kTile); ++i) visit(i, j);
  });
}

double largest_on_diagonal(View a) {
  double largest = 0;
  for (Index i = 0; i < a.rows; ++i) largest = std::max(largest, std::abs(a(i, i)));
  return largest;
}

// Columns per task: wide enough for a fast product, and short enough to stop soon.
constexpr Index kWidth = 768;

// SplitVector's twin for several complex vectors. A real matrix acts alike on their real and
// imaginary parts, so those are the rows of one real matrix, with a column for each point.
class VectorBlock {
 public:
  VectorBlock(const Complex* values, const std::vector<Index>& chosen, Index count)
      : rows_(2 * count, chosen.size()) {
    for (Index i = 0; i < rows_.cols; ++i)
      std::copy_n(parts(values + chosen[i] * count), rows_.rows, rows_.column(i));
  }
  VectorBlock(Index size, Index count) : rows_(2 * count, size) {
    std::fill_n(rows_.data, rows_.stride * size, 0);
  }
  void scatter(Complex* values, const std::vector<Index>& chosen, double factor = 1) const {
    for (Index i = 0; i < rows_.cols; ++i)
      std::transform(rows_.column(i), rows_.column(i) + rows_.rows,
                     parts(values) + chosen[i] * rows_.rows, [=](double x) { return factor * x; });
  }
  View from(Index i = 0) const { return rows_.columns(i, rows_.cols); }

 private:
  Matrix rows_;
};

}  // namespace

StoredMatrix::StoredMatrix(View source, bool single)
    : rows_(source.rows), cols_(source.cols), single_(single), entries_(bytes()) {
  const auto copy = [&](auto* out) {
    for (Index j = 0; j < cols_; ++j) std::copy_n(source.column(j), rows_, out + j * rows_);
  };
  if (single)
    copy(reinterpret_cast<float*>(entries_.data()));
  else
    copy(reinterpret_cast<double*>(entries_.data()));
}

void StoredMatrix::subtract_product(bool transposed, Split x, Split y) const {
  const void* a = entries_.data();
  if (single_)
    kernels().subtract_product32(static_cast<const float*>(a), rows_, cols_, transposed, x, y);
  else
    kernels().subtract_product64(static_cast<const double*>(a), rows_, cols_, transposed, x, y);
}

void StoredMatrix::subtract_product(bool transposed, View x, View y) const {
  if (!rows_ || !cols_) return;
  // Single-precision columns are widened a cacheful at a time.
  constexpr Index kInCache = 1 << 15, kFewestColumns = 64;
  const Index width = single_ ? std::min(std::max(kInCache / rows_, kFewestColumns), cols_) : cols_;
  const Buffer<double> widened(single_ ? rows_ * width : 0);
  for (Index begin = 0; begin < cols_; begin += width) {
    const Index end = std::min(cols_, begin + width);
    View a{reinterpret_cast<double*>(entries_.data()), rows_, end - begin, rows_};
    if (single_) {
      const float* stored = reinterpret_cast<const float*>(entries_.data());
      std::copy(stored + begin * rows_, stored + end * rows_, a.data = widened.data());
    }
    if (transposed)
      gemm("NN", -1, x.columns(0, rows_), a, 1, y.columns(begin, end));
    else
      gemm("NT", -1, x.columns(begin, end), a, 1, y.columns(0, rows_));
  }
}

StoredSymmetric::StoredSymmetric(View source, bool single, bool whole) {
  const Index n = source.rows, width = whole ? n : std::max<Index>(48, n / 16);
  for (Index begin = 0; begin < n; begin += width) {
    const Index end = std::min(n, begin + width);
    const View panel = source.columns(begin, end);
    panels_.push_back({begin, end, StoredMatrix(panel.row_range(begin, end), single),
                       StoredMatrix(panel.row_range(end, n), single)});
  }
}

template <class Vectors>
void StoredSymmetric::subtract_product(Vectors& x, Vectors& y) const {
  for (const Panel& panel : panels_) {
    panel.diagonal.subtract_product(false, x.from(panel.begin), y.from(panel.begin));
    panel.below.subtract_product(false, x.from(panel.begin), y.from(panel.end));
    panel.below.subtract_product(true, x.from(panel.end), y.from(panel.begin));
  }
}

Index StoredSymmetric::bytes() const {
  Index total = 0;
  for (const Panel& panel : panels_) total += panel.diagonal.bytes() + panel.below.bytes();
  return total;
}

Elimination::Elimination(std::vector<Index> skeleton, std::vector<Index> redundant, Matrix t,
                         View kept, Matrix dropped, double single_below, int threads)
    : skeleton_(std::move(skeleton)), redundant_(std::move(redundant)) {
  const Index s = t.rows, r = t.cols;
  // The blocks must follow from the T that is stored.
  for (Index j = 0; j < r; ++j)
    for (Index i = 0; i < s; ++i) t(i, j) = float(t(i, j));
  t_ = StoredMatrix(t, true);
  double growth =
      std::max(largest_on_diagonal(kept), largest_on_diagonal(dropped.row_range(s, s + r)));
  const View xsr = dropped.row_range(0, s), xrr = dropped.row_range(s, s + r);
  {
    // With Y = Dsr - Dss T / 2: Xrr = Drr - T^T Y - Y^T T, and Xsr = 2 Y - Dsr.
    const Matrix product(r, r);
    parallel_ranges(r, kWidth, threads, [&](Index begin, Index end) {
      const Matrix y(s, end - begin);
      for (Index j = begin; j < end; ++j) std::copy_n(xsr.column(j), s, y.column(j - begin));
      gemm("NN", -0.5, kept, t.columns(begin, end), 1, y);
      gemm("TN", 1, t, y, 0, product.columns(begin, end));
      for (Index j = begin; j < end; ++j)
        for (Index i = 0; i < s; ++i) xsr(i, j) = 2 * y(i, j - begin) - xsr(i, j);
    });
    for_lower_triangle(r, threads, [&](Index i, Index j) {
      xrr(j, i) = xrr(i, j) -= product(i, j) + product(j, i);
    });
  }
  const double size = largest_on_diagonal(xrr);
  const Matrix inverse = invert(xrr, threads);
  const View w = t;
  // Xrr inverse = 1 holds best column by column, so W = (inverse Xsr^T)^T.
  parallel_ranges(r, kWidth, threads, [&](Index begin, Index end) {
    gemm("NT", 1, xsr, inverse.row_range(begin, end), 0, w.columns(begin, end));
  });
  parallel_ranges(s, std::clamp<Index>(s / 6, 48, 384), threads, [&](Index begin, Index end) {
    gemm("NT", -1, w.row_range(begin, s), xsr.row_range(begin, end), 1,
         kept.block(begin, begin, s - begin, end - begin));
  });
  for_lower_triangle(s, threads, [&](Index i, Index j) { kept(j, i) = kept(i, j); });
  growth = std::max({growth, largest_on_diagonal(kept), largest_on_diagonal(inverse)});
  const bool single = growth < single_below;
  w_ = StoredMatrix(w, single);
  // A computed inverse is symmetric only to its condition number times a rounding error,
  // so half of it is dropped only where rounding to single precision is of the same order.
  inverse_ =
      StoredSymmetric(inverse, single, size * largest_on_diagonal(inverse) > 400 * single_below);
}

template <class Vectors, class... Count>
void Elimination::upward_on(Complex* v, Count... count) const {
  Vectors kept(v, skeleton_, count...), dropped(v, redundant_, count...);
  Vectors solved(redundant_.size(), count...);
  t_.subtract_product(true, kept.from(), dropped.from());
  w_.subtract_product(false, dropped.from(), kept.from());
  inverse_.subtract_product(dropped, solved);
  kept.scatter(v, skeleton_);
  solved.scatter(v, redundant_, -1);
}

template <class Vectors, class... Count>
void Elimination::downward_on(Complex* v, Count... count) const {
  Vectors kept(v, skeleton_, count...), dropped(v, redundant_, count...);
  w_.subtract_product(true, kept.from(), dropped.from());
  t_.subtract_product(false, dropped.from(), kept.from());
  kept.scatter(v, skeleton_);
  dropped.scatter(v, redundant_);
}

void Elimination::upward(Complex* v, Index count) const {
  count == 1 ? upward_on<SplitVector>(v) : upward_on<VectorBlock>(v, count);
}

void Elimination::downward(Complex* v, Index count) const {
  count == 1 ? downward_on<SplitVector>(v) : downward_on<VectorBlock>(v, count);
}

}  // namespace fmmgas
