#include "core/front.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/parallel.hpp"
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace fmmgas {
namespace {

// (1 + sqrt 17) / 8: with it, entries grow no more by one pivot of two rows than by two of one.
constexpr double kDominance = 0.6403882032022076;
// An exactly singular block gets a nearby inverse; the other pass shows the harm.
constexpr double kInPlaceOfZero = 1e-12;
// A factor of more entries than this has left the second cache, and BLAS is the faster.
constexpr Index kInCache = 40000;
// Columns that are factored between two updates of the rest, and the most that are substituted
// without a product.
constexpr Index kPanel = 96, kTriangle = 160, kComplexTriangle = 8, kSingleTriangle = 32;
// Rows that a thread takes at once.
constexpr Index kRows = 480;
// A product is cut into about so many tasks for each helper, of at least so many rows.
constexpr Index kTasksEach = 3, kFewestRows = 128;

Block block(View a) { return {a.data, a.stride}; }

View real_rows(ViewOf<Complex> a) { return {parts(a.data), 2 * a.rows, a.cols, 2 * a.stride}; }

// out += the sum of weight(c) times column c, for at most a panel of them.
template <class Weight>
void add_columns(View a, Weight weight, double* out) {
  double weights[kPanel];
  for (Index c = 0; c < a.cols; ++c) weights[c] = weight(c);
  kernels().combine_rows(a.cols, weights, a.rows, a.data, a.stride, out);
}

template <class Weight>
void add_columns(ViewOf<Complex> a, Weight weight, Complex* out) {
  add_columns(real_rows(a), [&](Index c) { return weight(c).real(); }, parts(out));
  for (Index i = 0; i < a.rows; ++i) out[i] = {out[i].imag(), -out[i].real()};
  add_columns(real_rows(a), [&](Index c) { return weight(c).imag(); }, parts(out));
  for (Index i = 0; i < a.rows; ++i) out[i] = {-out[i].imag(), out[i].real()};
}

template <class T>
constexpr bool kIsSingle = std::is_same_v<T, float> || std::is_same_v<T, SingleComplex>;

template <class T, class Weight>
std::enable_if_t<kIsSingle<T>> add_columns(ViewOf<T> a, Weight weight, T* out) {
  T weights[kPanel];
  for (Index c = 0; c < a.cols; ++c) weights[c] = weight(c);
  add_product(a, weights, out);
}

// `slope` is as the kernel subtract_block has it.
template <class T>
void subtract_by_panels(ViewOf<T> a, ViewOf<T> b, ViewOf<T> from, ViewOf<T> to, Index slope,
                        int threads) {
  // Narrow panels waste less above the diagonal, and wide ones run faster.
  const Index width = slope ? std::clamp<Index>(to.cols / 8 / 16 * 16, 48, 512) : to.cols;
  // With many threads the panels are too few, and are cut across too.
  const Index panels = (to.cols + width - 1) / width, wanted = kTasksEach * (threads - 1);
  const Index cuts = std::clamp<Index>(wanted / panels, 1, to.rows / kFewestRows + 1);
  parallel_for(panels * cuts, threads, [&](Index task) {
    const Index left = task / cuts * width, right = std::min(left + width, to.cols);
    const Index first = slope * left, height = to.rows - first;
    const Index top = first + height * (task % cuts) / cuts,
                bottom = first + height * (task % cuts + 1) / cuts;
    if (from.data != to.data)
      for (Index j = left; j < right; ++j) std::copy_n(&from(top, j), bottom - top, &to(top, j));
    const ViewOf<T> down = a.row_range(top, bottom), across = b.row_range(left, right);
    const ViewOf<T> out = to.block(top, left, bottom - top, right - left);
    if constexpr (kIsSingle<T>)
      single_gemm("NT", -1, down, across, 1, out);
    else
      gemm("NT", -1, down, across, 1, out);
  });
}

void subtract_real(View a, View b, View from, View to, Index slope, int threads) {
  if (b.rows * b.cols > kInCache) return subtract_by_panels(a, b, from, to, slope, threads);
  kernels().subtract_block(to.rows, to.cols, a.cols, block(a), block(b), block(from), block(to),
                           slope);
}

// x = x L^-T, by halves.
template <class T>
void substitute(ViewOf<T> lower, ViewOf<T> x) {
  const Index n = x.cols, half = (n + 7) / 8 * 4;
  if constexpr (std::is_same_v<T, double>) {
    if (n <= kTriangle) return kernels().substitute(x.rows, n, block(lower), block(x));
  } else if constexpr (kIsSingle<T>) {
    if (n <= kSingleTriangle) return divide_by_transpose(lower, x);
  } else if (n <= kComplexTriangle) {
    for (Index j = 1; j < n; ++j)
      add_columns(x.columns(0, j), [&](Index c) { return -lower(j, c); }, x.column(j));
    return;
  }
  substitute(lower, x.columns(0, half));
  if (n > kTriangle) Watch::check();
  const ViewOf<T> rest = x.columns(half, n);
  subtract_product(x.columns(0, half), lower.block(half, 0, n - half, half), rest, rest, false, 1);
  substitute(lower.block(half, half, n - half, n - half), rest);
}

// The row and the size of the largest entry from `first` on, but for the one at `skipped`.
template <class T>
std::pair<Index, double> largest_of(const T* column, Index first, Index end, Index skipped) {
  std::pair<Index, double> best{skipped, 0};
  for (Index i = first; i < end; ++i)
    if (rough_size(column[i]) > best.second && i != skipped) best = {i, rough_size(column[i])};
  return best;
}

}  // namespace

template <class T>
Pivots<T>::Pivots(ViewOf<T> a, int threads)
    : a_(a), order_(a.rows), diagonal_(a.rows), below_(a.rows) {
  const Index n = a.rows;
  std::iota(order_.begin(), order_.end(), 0);
  const MatrixOf<T> scaled(n, std::min(n, kPanel) + 1);
  for (Index first = 0; first < n;) {
    const Index width = factor_panel(first, scaled), next = first + width;
    const ViewOf<T> rest = a.block(next, next, n - next, n - next);
    subtract_product(a.block(next, first, n - next, width), scaled.block(next, 0, n - next, width),
                     rest, rest, true, threads);
    first = next;
  }
}

template <class T>
Index Pivots<T>::factor_panel(Index first, ViewOf<T> scaled) {
  const Index n = a_.rows;
  Index k = first;
  // Column j of what is left of A, from row k on.
  const auto fetch = [&](Index j, T* out) {
    for (Index i = k; i < j; ++i) out[i] = a_(j, i);
    std::copy(&a_(j, j), a_.column(j) + n, out + j);
    add_columns(
        a_.block(k, first, n - k, k - first), [&](Index c) { return -scaled(j, c); }, out + k);
    return largest_of(out, k, n, j);
  };
  // Unknown j takes the place i. The column that was its own has been fetched, and is dropped.
  const auto move = [&](Index j, Index i) {
    if (i == j) return;
    std::swap(order_[i], order_[j]);
    for (Index c = 0; c < k; ++c) std::swap(a_(i, c), a_(j, c));
    for (Index c = 0; c < k - first + 2; ++c) std::swap(scaled(i, c), scaled(j, c));
    a_(j, j) = a_(i, i);
    for (Index r = i + 1; r < j; ++r) a_(j, r) = a_(r, i);
    std::copy(a_.column(i) + j + 1, a_.column(i) + n, a_.column(j) + j + 1);
  };
  while (k < std::min(n, first + kPanel)) {
    T *const one = scaled.column(k - first), *const two = one + scaled.stride;
    Index p = k;
    auto [q, size] = fetch(p, one);
    bool paired = false;
    while (rough_size(one[p]) < kDominance * size) {
      const auto [next, next_size] = fetch(q, two);
      if ((paired =
               rough_size(two[q]) < kDominance * next_size && (next == p || next_size <= size)))
        break;
      std::copy(two + k, two + n, one + k);
      p = q, q = next, size = next_size;
    }
    move(p, k);
    if (!paired) {
      const T inverse = diagonal_[k] = T(1) / (one[k] != T() ? one[k] : T(kInPlaceOfZero));
      for (Index i = k + 1; i < n; ++i) a_(i, k) = times(one[i], inverse);
      ++k;
      continue;
    }
    move(q == k ? p : q, k + 1);
    const T off = one[k + 1], upper = one[k] / off, under = two[k + 1] / off;
    const T scale = T(1) / (off * (upper * under - T(1)));
    diagonal_[k] = under * scale, diagonal_[k + 1] = upper * scale, below_[k] = -scale;
    a_(k + 1, k) = 0;
    for (Index i = k + 2; i < n; ++i) {
      a_(i, k) = times(times(one[i], under) - two[i], scale);
      a_(i, k + 1) = times(times(two[i], upper) - one[i], scale);
    }
    k += 2;
  }
  return k - first;
}

template <class T>
void Pivots<T>::split(ViewOf<T> b, ViewOf<T> y, ViewOf<T> z, int threads) const {
  const Index n = a_.rows;
  parallel_ranges(b.rows, kRows, threads, [&](Index begin, Index end) {
    for (Index j = 0; j < n; ++j) std::copy_n(&b(begin, order_[j]), end - begin, &y(begin, j));
    substitute(a_, y.block(begin, 0, end - begin, n));
    for (Index j = 0; j < n; ++j) {
      const Index partner = below_[j] != T() ? j + 1 : j && below_[j - 1] != T() ? j - 1 : j;
      const T own = diagonal_[j], other = below_[std::min(j, partner)];
      for (Index i = begin; i < end; ++i)
        z(i, j) = times(own, y(i, j)) + times(other, y(i, partner));
    }
  });
}

// With the unknowns in the reverse order, L^T is a lower triangle too.
template <class T>
void Pivots<T>::respond(ViewOf<T> z, ViewOf<T> response, int threads) const {
  const Index n = a_.rows;
  const MatrixOf<T> reversed(n, n);
  for (Index j = 0; j < n; ++j)
    for (Index i = j + 1; i < n; ++i) reversed(i, j) = a_(n - 1 - j, n - 1 - i);
  parallel_ranges(z.rows, kRows, threads, [&](Index begin, Index end) {
    const MatrixOf<T> x(end - begin, n);
    for (Index j = 0; j < n; ++j) std::copy_n(&z(begin, n - 1 - j), x.rows, x.column(j));
    substitute<T>(reversed, x);
    for (Index j = 0; j < n; ++j)
      std::copy_n(x.column(n - 1 - j), x.rows, &response(begin, order_[j]));
  });
}

template class Pivots<double>;
template class Pivots<Complex>;
template class Pivots<float>;
template class Pivots<SingleComplex>;

template <class T>
void subtract_product(ViewOf<T> a, ViewOf<T> b, ViewOf<T> from, ViewOf<T> to, bool lower,
                      int threads) {
  if (to.cols) subtract_by_panels(a, b, from, to, lower, threads);
}
template void subtract_product(ViewOf<float>, ViewOf<float>, ViewOf<float>, ViewOf<float>, bool,
                               int);
template void subtract_product(ViewOf<SingleComplex>, ViewOf<SingleComplex>, ViewOf<SingleComplex>,
                               ViewOf<SingleComplex>, bool, int);

void subtract_product(View a, View b, View from, View to, bool lower, int threads) {
  subtract_real(a, b, from, to, lower, threads);
}

// As a real product: a Re(b)^T + (i a) Im(b)^T.
void subtract_product(ViewOf<Complex> a, ViewOf<Complex> b, ViewOf<Complex> from,
                      ViewOf<Complex> to, bool lower, int threads) {
  const MatrixOf<Complex> left(a.rows, 2 * a.cols);
  const Matrix right(b.rows, 2 * a.cols);
  for (Index j = 0; j < a.cols; ++j) {
    for (Index i = 0; i < a.rows; ++i)
      left(i, 2 * j) = a(i, j), left(i, 2 * j + 1) = {-a(i, j).imag(), a(i, j).real()};
    for (Index i = 0; i < b.rows; ++i)
      right(i, 2 * j) = b(i, j).real(), right(i, 2 * j + 1) = b(i, j).imag();
  }
  subtract_real(real_rows(left), right, real_rows(from), real_rows(to), 2 * lower, threads);
}

#if defined(__x86_64__)
SubnormalsAsZero::SubnormalsAsZero() : mode_(_mm_getcsr()) { _mm_setcsr(mode_ | 0x8040); }
SubnormalsAsZero::~SubnormalsAsZero() { _mm_setcsr(mode_); }
#else
SubnormalsAsZero::SubnormalsAsZero() = default;
SubnormalsAsZero::~SubnormalsAsZero() = default;
#endif

}  // namespace fmmgas
