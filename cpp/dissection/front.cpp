#include "dissection/front.hpp"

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
constexpr Index kPanel = 96, kTriangle = 160;
// Rows that a thread takes at once.
constexpr Index kRows = 480;

Block block(View a) { return {a.data, a.stride}; }

// x = x L^-T, by halves.
void substitute(View lower, View x) {
  const Index n = x.cols, half = n / 16 * 8;
  if (n <= kTriangle) return kernels().substitute(x.rows, n, block(lower), block(x));
  substitute(lower, x.columns(0, half));
  Watch::check();
  const View rest = x.columns(half, n);
  subtract_product(x.columns(0, half), lower.block(half, 0, n - half, half), rest, rest, false, 1);
  substitute(lower.block(half, half, n - half, n - half), rest);
}

// The row and the size of the largest entry from `first` on, but for the one at `skipped`.
std::pair<Index, double> largest_of(const double* column, Index first, Index end, Index skipped) {
  std::pair<Index, double> best{skipped, 0};
  for (Index i = first; i < end; ++i)
    if (std::abs(column[i]) > best.second && i != skipped) best = {i, std::abs(column[i])};
  return best;
}

}  // namespace

Pivots::Pivots(View a, int threads) : a_(a), order_(a.rows), diagonal_(a.rows), below_(a.rows) {
  const Index n = a.rows;
  std::iota(order_.begin(), order_.end(), 0);
  const Matrix scaled(n, std::min(n, kPanel) + 1);
  for (Index first = 0; first < n;) {
    const Index width = factor_panel(first, scaled), next = first + width;
    const View rest = a.block(next, next, n - next, n - next);
    subtract_product(a.block(next, first, n - next, width), scaled.block(next, 0, n - next, width),
                     rest, rest, true, threads);
    first = next;
  }
}

Index Pivots::factor_panel(Index first, View scaled) {
  const Index n = a_.rows;
  Index k = first;
  // Column j of what is left of A, from row k on.
  const auto fetch = [&](Index j, double* out) {
    double weights[kPanel];
    for (Index i = k; i < j; ++i) out[i] = a_(j, i);
    std::copy(&a_(j, j), a_.column(j) + n, out + j);
    for (Index c = 0; c < k - first; ++c) weights[c] = -scaled(j, c);
    kernels().combine_rows(k - first, weights, n - k, &a_(k, first), a_.stride, out + k);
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
    double *const one = scaled.column(k - first), *const two = one + scaled.stride;
    Index p = k;
    auto [q, size] = fetch(p, one);
    bool paired = false;
    while (std::abs(one[p]) < kDominance * size) {
      const auto [next, next_size] = fetch(q, two);
      if ((paired = std::abs(two[q]) < kDominance * next_size && (next == p || next_size <= size)))
        break;
      std::copy(two + k, two + n, one + k);
      p = q, q = next, size = next_size;
    }
    move(p, k);
    if (!paired) {
      const double inverse = diagonal_[k] = 1 / (one[k] ? one[k] : kInPlaceOfZero);
      for (Index i = k + 1; i < n; ++i) a_(i, k) = one[i] * inverse;
      ++k;
      continue;
    }
    move(q == k ? p : q, k + 1);
    const double off = one[k + 1], upper = one[k] / off, under = two[k + 1] / off;
    const double scale = 1 / (off * (upper * under - 1));
    diagonal_[k] = under * scale, diagonal_[k + 1] = upper * scale, below_[k] = -scale;
    a_(k + 1, k) = 0;
    for (Index i = k + 2; i < n; ++i) {
      a_(i, k) = (one[i] * under - two[i]) * scale;
      a_(i, k + 1) = (two[i] * upper - one[i]) * scale;
    }
    k += 2;
  }
  return k - first;
}

void Pivots::split(View b, View y, View z, int threads) const {
  const Index n = a_.rows;
  parallel_ranges(b.rows, kRows, threads, [&](Index begin, Index end) {
    for (Index j = 0; j < n; ++j) std::copy_n(&b(begin, order_[j]), end - begin, &y(begin, j));
    substitute(a_, y.block(begin, 0, end - begin, n));
    for (Index j = 0; j < n; ++j) {
      const Index partner = below_[j] ? j + 1 : j && below_[j - 1] ? j - 1 : j;
      const double own = diagonal_[j], other = below_[std::min(j, partner)];
      for (Index i = begin; i < end; ++i) z(i, j) = own * y(i, j) + other * y(i, partner);
    }
  });
}

void Pivots::respond(View z, View response, int threads) const {
  parallel_ranges(z.rows, kRows, threads, [&](Index begin, Index end) {
    divide_by_lower(z.row_range(begin, end), a_);
    for (Index j = 0; j < z.cols; ++j)
      std::copy_n(&z(begin, j), end - begin, &response(begin, order_[j]));
  });
}

void subtract_product(View a, View b, View from, View to, bool lower, int threads) {
  if (b.rows * b.cols <= kInCache)
    return kernels().subtract_block(to.rows, to.cols, a.cols, block(a), block(b), block(from),
                                    block(to), lower);
  // Narrow panels waste less above the diagonal, and wide ones run faster.
  const Index width = lower ? std::clamp<Index>(to.cols / 8 / 16 * 16, 48, 512) : to.cols;
  parallel_for((to.cols + width - 1) / width, threads, [&](Index panel) {
    const Index left = panel * width, right = std::min(left + width, to.cols);
    if (from.data != to.data)
      for (Index j = left; j < right; ++j)
        std::copy_n(&from(left, j), to.rows - left, &to(left, j));
    gemm("NT", -1, a.row_range(left, to.rows), b.row_range(left, right), 1,
         to.block(left, left, to.rows - left, right - left));
  });
}

void transpose(View a, View out, bool add) {
  constexpr Index kTile = 16;
  for (Index top = 0; top < out.rows; top += kTile)
    for (Index j = 0; j < out.cols; ++j)
      for (Index i = top; i < std::min(top + kTile, out.rows); ++i)
        out(i, j) = add ? out(i, j) + a(j, i) : a(j, i);
}

void mirror(View a) {
  constexpr Index kTile = 16;
  for (Index left = 0; left < a.cols; left += kTile) {
    const Index right = std::min(left + kTile, a.cols);
    transpose(a.block(right, left, a.rows - right, right - left),
              a.block(left, right, right - left, a.rows - right), false);
    for (Index j = left; j < right; ++j)
      for (Index i = left; i < j; ++i) a(i, j) = a(j, i);
  }
}

#if defined(__x86_64__)
SubnormalsAsZero::SubnormalsAsZero() : mode_(_mm_getcsr()) { _mm_setcsr(mode_ | 0x8040); }
SubnormalsAsZero::~SubnormalsAsZero() { _mm_setcsr(mode_); }
#else
SubnormalsAsZero::SubnormalsAsZero() = default;
SubnormalsAsZero::~SubnormalsAsZero() = default;
#endif

}  // namespace fmmgas
