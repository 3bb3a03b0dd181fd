#include "skeleton/elimination.hpp"

#include <algorithm>
#include <utility>

#include "core/front.hpp"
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

// Of the last rows that make a square.
double largest_on_diagonal(const Planes& planes) {
  double largest = 0;
  for (const View a : planes)
    for (Index i = 0; i < a.cols; ++i)
      largest = std::max(largest, std::abs(a(a.rows - a.cols + i, i)));
  return largest;
}

// Of the same square, which it may overwrite.
Planes inverse_of(const Planes& planes, int threads) {
  const Index n = planes[0].cols, top = planes[0].rows - n;
  Planes inverse;
  if (planes.size() == 1) {
    inverse.push_back(invert(planes[0].row_range(top, top + n), threads));
    return inverse;
  }
  const MatrixOf<Complex> a(n, n), y(n, n), z(n, n);
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i < n; ++i)
      a(i, j) = {planes[0](top + i, j), planes[1](top + i, j)}, z(i, j) = i == j;
  Pivots<Complex>(a, threads).split(z, y, z, threads);
  std::fill_n(a.data, a.stride * n, Complex());
  subtract_product(z, y, a, a, true, threads);
  const View re = inverse.emplace_back(n, n), im = inverse.emplace_back(n, n);
  for_lower_triangle(n, threads, [&](Index i, Index j) {
    re(i, j) = re(j, i) = -a(i, j).real(), im(i, j) = im(j, i) = -a(i, j).imag();
  });
  return inverse;
}

// The terms of a product of planes: term(the first's plane, the second's, the product's, its sign).
template <class Term>
void for_terms(Index planes, Term term) {
  for (Index p = 0; p < planes; ++p)
    for (Index q = 0; q < planes; ++q) term(p, q, p ^ q, p & q ? -1.0 : 1.0);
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
  // Multiplies by i or by -i.
  void turn(double sign) {
    for (Index j = 0; j < rows_.cols; ++j)
      for (Index i = 0; i < rows_.rows; i += 2)
        rows_(i, j) = -sign * std::exchange(rows_(i + 1, j), sign * rows_(i, j));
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
                         const Planes& kept, Planes dropped, double single_below, int threads)
    : skeleton_(std::move(skeleton)), redundant_(std::move(redundant)) {
  const Index s = t.rows, r = t.cols, planes = kept.size();
  // The blocks must follow from the T that is stored.
  for (Index j = 0; j < r; ++j)
    for (Index i = 0; i < s; ++i) t(i, j) = float(t(i, j));
  t_ = StoredMatrix(t, true);
  double growth = std::max(largest_on_diagonal(kept), largest_on_diagonal(dropped));
  for (Index plane = 0; plane < planes; ++plane) {
    const View xsr = dropped[plane].row_range(0, s), xrr = dropped[plane].row_range(s, s + r);
    // With Y = Dsr - Dss T / 2: Xrr = Drr - T^T Y - Y^T T, and Xsr = 2 Y - Dsr.
    const Matrix product(r, r);
    parallel_ranges(r, kWidth, threads, [&](Index begin, Index end) {
      const Matrix y(s, end - begin);
      for (Index j = begin; j < end; ++j) std::copy_n(xsr.column(j), s, y.column(j - begin));
      gemm("NN", -0.5, kept[plane], t.columns(begin, end), 1, y);
      gemm("TN", 1, t, y, 0, product.columns(begin, end));
      for (Index j = begin; j < end; ++j)
        for (Index i = 0; i < s; ++i) xsr(i, j) = 2 * y(i, j - begin) - xsr(i, j);
    });
    for_lower_triangle(r, threads, [&](Index i, Index j) {
      xrr(j, i) = xrr(i, j) -= product(i, j) + product(j, i);
    });
  }
  const double size = largest_on_diagonal(dropped);
  const Planes inverse = inverse_of(dropped, threads);
  Planes w;
  w.push_back(std::move(t));
  if (planes > 1) w.emplace_back(s, r);
  // Xrr inverse = 1 holds best column by column, so W = (inverse Xsr^T)^T.
  parallel_ranges(r, kWidth, threads, [&](Index begin, Index end) {
    for_terms(planes, [&](Index p, Index q, Index out, double sign) {
      gemm("NT", sign, dropped[p].row_range(0, s), inverse[q].row_range(begin, end), p,
           w[out].columns(begin, end));
    });
  });
  parallel_ranges(s, std::clamp<Index>(s / 6, 48, 384), threads, [&](Index begin, Index end) {
    for_terms(planes, [&](Index p, Index q, Index out, double sign) {
      gemm("NT", -sign, w[p].row_range(begin, s), dropped[q].row_range(begin, end), 1,
           kept[out].block(begin, begin, s - begin, end - begin));
    });
  });
  for (const View part : kept)
    for_lower_triangle(s, threads, [&](Index i, Index j) { part(j, i) = part(i, j); });
  growth = std::max({growth, largest_on_diagonal(kept), largest_on_diagonal(inverse)});
  const bool single = growth < single_below;
  // A computed inverse is symmetric only to its condition number times a rounding error,
  // so half of it is dropped only where rounding to single precision is of the same order.
  const bool whole = planes == 1 && size * largest_on_diagonal(inverse) > 400 * single_below;
  for (Index plane = 0; plane < planes; ++plane)
    w_.emplace_back(w[plane], single), inverse_.emplace_back(inverse[plane], single, whole);
}

Index Elimination::bytes() const {
  Index total = t_.bytes() + 8 * front();
  for (std::size_t plane = 0; plane < w_.size(); ++plane)
    total += w_[plane].bytes() + inverse_[plane].bytes();
  return total;
}

template <class Vectors, class... Count>
void Elimination::upward_on(Complex* v, Count... count) const {
  Vectors kept(v, skeleton_, count...), dropped(v, redundant_, count...);
  Vectors solved(redundant_.size(), count...);
  t_.subtract_product(true, kept.from(), dropped.from());
  for (std::size_t plane = 0; plane < w_.size(); ++plane) {
    if (plane) dropped.turn(1);
    w_[plane].subtract_product(false, dropped.from(), kept.from());
    inverse_[plane].subtract_product(dropped, solved);
  }
  kept.scatter(v, skeleton_);
  solved.scatter(v, redundant_, -1);
}

template <class Vectors, class... Count>
void Elimination::downward_on(Complex* v, Count... count) const {
  Vectors kept(v, skeleton_, count...), dropped(v, redundant_, count...);
  w_[0].subtract_product(true, kept.from(), dropped.from());
  if (w_.size() > 1) {
    kept.turn(1);
    w_[1].subtract_product(true, kept.from(), dropped.from());
    kept.turn(-1);
  }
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
