#include "core/blas.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <stdexcept>

#include "core/parallel.hpp"

namespace fmmgas {

namespace {

// Every integer is passed in 64 bits. A 32-bit library reads the first half, which is the same
// number on a little-endian machine. Only the pivots, which come back in an array, differ.
using Integer = std::int64_t;
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

struct Routines {
  void *dgemm, *zgemm, *dtrsm, *dgetrf, *ssyevd;
  // The real one, and the complex one.
  void *gemm[2], *gemv[2], *trsm[2], *gesdd[2], *wide_gram[2], *wide_potrf[2];
} routines{};
bool wide_pivots = false;

// Fortran takes every argument by reference.
template <class... Args>
void call(void* routine, const Args*... args) {
  if (!routine) throw std::logic_error("BLAS is not linked");
  reinterpret_cast<void (*)(const Args*...)>(routine)(args...);
}

// By halves, because the library's gemm is about twice as fast as its trsm.
// The lower triangle has a unit diagonal.
void solve_triangular(bool upper, View t, View b) {
  if (t.rows > 32) {
    const Index h = (t.rows / 2 + 15) / 16 * 16, rest = t.rows - h;
    const View top = b.row_range(0, h), bottom = b.row_range(h, t.rows);
    if (upper) {
      solve_triangular(upper, t.block(h, h, rest, rest), bottom);
      Watch::check();
      gemm("NN", -1, t.block(0, h, h, rest), bottom, 1, top);
      solve_triangular(upper, t.block(0, 0, h, h), top);
    } else {
      solve_triangular(upper, t.block(0, 0, h, h), top);
      Watch::check();
      gemm("NN", -1, t.block(h, 0, rest, h), top, 1, bottom);
      solve_triangular(upper, t.block(h, h, rest, rest), bottom);
    }
  } else if (t.rows && b.cols) {
    const Integer m = b.rows, n = b.cols, ldt = t.stride, ldb = b.stride;
    const double one = 1;
    call(routines.dtrsm, "L", upper ? "U" : "L", "N", upper ? "N" : "U", &m, &n, &one, t.data, &ldt,
         b.data, &ldb);
  }
}

void factor_panel(View a, Integer* pivots) {
  const Integer height = a.rows, width = a.cols, stride = a.stride;
  std::vector<Integer> info(1);
  std::vector<std::int32_t> narrow(wide_pivots ? 0 : width);
  void* const out = wide_pivots ? static_cast<void*>(pivots) : narrow.data();
  call(routines.dgetrf, &height, &width, a.data, &stride, out, info.data());
  std::copy(narrow.begin(), narrow.end(), pivots);
}

// Factors a in panels, so that the updates are threaded and can be stopped. Returns the row order.
std::vector<Index> factor_lu(View a, int threads) {
  const Index n = a.rows, panel = n < 600 ? n : 192;
  std::vector<Index> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::vector<Integer> pivots(panel);
  for (Index j = 0; j < n; j += panel) {
    const Integer width = std::min(panel, n - j);
    factor_panel(a.block(j, j, n - j, width), pivots.data());
    const Index next = j + width;
    const auto swap_rows = [&](auto* column) {
      for (Index i = 0; i < width; ++i) std::swap(column[j + i], column[j + pivots[i] - 1]);
    };
    swap_rows(order.data());
    for (Index c = 0; c < j; ++c) swap_rows(a.column(c));
    parallel_ranges(n - next, 512, threads, [&](Index begin, Index end) {
      const View part = a.columns(next + begin, next + end);
      for (Index c = 0; c < part.cols; ++c) swap_rows(part.column(c));
      solve_triangular(false, a.block(j, j, width, width), part.row_range(j, next));
      gemm("NN", -1, a.block(next, j, n - next, width), part.row_range(j, next), 1,
           part.row_range(next, n));
    });
  }
  // An exactly singular block gets a nearby inverse; the iteration corrects for it.
  for (Index i = 0; i < n; ++i)
    if (a(i, i) == 0) a(i, i) = 1e-12;
  return order;
}

template <class T>
constexpr bool kIsComplex = std::is_same_v<T, SingleComplex>;

// Fortran's hidden lengths of texts come last, where LAPACK's compiler may rely on them.
template <class... Args>
void call_lapack(void* routine, const Args*... args) {
  if (!routine) throw std::logic_error("LAPACK is not linked");
  reinterpret_cast<void (*)(const Args*..., std::size_t, std::size_t)>(routine)(args..., 1, 1);
}

void require_success(Integer info) {
  if (info) throw std::range_error("a factorization broke down in single precision");
}

}  // namespace

void link_blas(const std::map<std::string, std::uintptr_t>& addresses) {
  const auto at = [&](const char* name) { return reinterpret_cast<void*>(addresses.at(name)); };
  routines = {at("dgemm"),
              at("zgemm"),
              at("dtrsm"),
              at("dgetrf"),
              at("ssyevd"),
              {at("sgemm"), at("cgemm")},
              {at("sgemv"), at("cgemv")},
              {at("strsm"), at("ctrsm")},
              {at("sgesdd"), at("cgesdd")},
              {at("dsyrk"), at("zherk")},
              {at("dpotrf"), at("zpotrf")}};
  // A capsule's signature may hide the width behind a type's name, so the library is asked: it
  // writes the pivot 1 over all of -1, or over half of it.
  double entry = 1;
  Integer pivot = -1;
  wide_pivots = true;
  factor_panel({&entry, 1, 1, 1}, &pivot);
  wide_pivots = pivot == 1;
}

void gemm(const char* ops, double alpha, View a, View b, double beta, View c) {
  const Integer m = c.rows, n = c.cols, depth = ops[0] == 'N' ? a.cols : a.rows;
  const Integer lda = a.stride, ldb = b.stride, ldc = c.stride;
  if (m == 0 || n == 0 || (depth == 0 && beta == 1)) return;
  call(routines.dgemm, ops, ops + 1, &m, &n, &depth, &alpha, a.data, &lda, b.data, &ldb, &beta,
       c.data, &ldc);
}

void complex_gemm(Index rows, Index cols, Index depth, const Complex* a, const Complex* b,
                  Complex* c, Complex beta) {
  const Integer m = rows, n = cols, d = depth;
  const Complex one = 1;
  call(routines.zgemm, "N", "N", &m, &n, &d, &one, a, &m, b, &d, &beta, c, &m);
}

void solve_upper(View u, View b) { solve_triangular(true, u, b); }

Matrix invert(View a, int threads) {
  const Index n = a.rows;
  const std::vector<Index> order = factor_lu(a, threads);
  Matrix inverse(n, n);
  parallel_ranges(n, n < 600 ? 128 : 384, threads, [&](Index begin, Index end) {
    // Columns of U^-1 L^-1. Those of L^-1 start on the diagonal.
    const Matrix part(n, end - begin);
    for (Index c = 0; c < part.cols; ++c) std::fill_n(part.column(c), n, 0), part(begin + c, c) = 1;
    solve_triangular(false, a.block(begin, begin, n - begin, n - begin), part.row_range(begin, n));
    solve_triangular(true, a, part);
    for (Index c = 0; c < part.cols; ++c)
      std::copy_n(part.column(c), n, inverse.column(order[begin + c]));
  });
  return inverse;
}

template <class T>
void single_gemm(const char* ops, float alpha, ViewOf<T> a, ViewOf<T> b, float beta, ViewOf<T> c) {
  const Integer m = c.rows, n = c.cols, depth = ops[0] == 'N' ? a.cols : a.rows;
  const Integer lda = a.stride, ldb = b.stride, ldc = c.stride;
  if (m == 0 || n == 0 || (depth == 0 && beta == 1)) return;
  const T first = alpha, second = beta;
  call(routines.gemm[kIsComplex<T>], ops, ops + 1, &m, &n, &depth, &first, a.data, &lda, b.data,
       &ldb, &second, c.data, &ldc);
}

template <class T>
void add_product(ViewOf<T> a, const T* x, T* out) {
  const Integer m = a.rows, n = a.cols, lda = a.stride, step = 1;
  const T one = 1;
  if (m && n)
    call(routines.gemv[kIsComplex<T>], "N", &m, &n, &one, a.data, &lda, x, &step, &one, out, &step);
}

template <class T>
void divide_by_transpose(ViewOf<T> lower, ViewOf<T> x) {
  const Integer m = x.rows, n = x.cols, ldl = lower.stride, ldx = x.stride;
  const T one = 1;
  if (m && n)
    call(routines.trsm[kIsComplex<T>], "R", "L", "T", "U", &m, &n, &one, lower.data, &ldl, x.data,
         &ldx);
}

template <class T>
MatrixOf<T> triangle_of(ViewOf<T> a) {
  using Wide = std::conditional_t<kIsComplex<T>, Complex, double>;
  // This much of each diagonal entry keeps the Gram matrix definite through its rounding.
  constexpr double kMargin = 1e-12;
  constexpr Index kRows = 384;
  const MatrixOf<Wide> gram(a.cols, a.cols), part(kRows, a.cols);
  std::fill_n(gram.data, gram.stride * gram.cols, Wide());
  const Integer n = a.cols, ldg = gram.stride, ldp = part.stride;
  const double one = 1;
  for (Index top = 0; top < a.rows; top += kRows) {
    Watch::check();
    const Integer height = std::min(kRows, a.rows - top);
    for (Index j = 0; j < n; ++j) std::copy_n(&a(top, j), height, part.column(j));
    call(routines.wide_gram[kIsComplex<T>], "U", "C", &n, &height, &one, part.data, &ldp, &one,
         gram.data, &ldg);
  }
  for (Index j = 0; j < n; ++j) gram(j, j) += kMargin * (gram(j, j) + kMargin);
  std::vector<Integer> info(1);
  call_lapack(routines.wide_potrf[kIsComplex<T>], "U", &n, gram.data, &ldg, info.data());
  require_success(info[0]);
  MatrixOf<T> triangle(n, n);
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i < n; ++i) triangle(i, j) = i <= j ? T(gram(i, j)) : T();
  return triangle;
}

template <class T>
Singular<T> decompose(ViewOf<T> a) {
  const Integer m = a.rows, n = a.cols, lda = a.stride, room = 5 * n * n + 200 * n + m + 1000;
  for (Index j = 0; j < n; ++j)
    require_success(!std::all_of(a.column(j), a.column(j) + m,
                                 [](T x) { return std::isfinite(std::norm(x)); }));
  Singular<T> found{MatrixOf<T>(m, n), MatrixOf<T>(n, n), std::vector<float>(n)};
  const Integer ldu = found.left.stride, ldv = found.right.stride;
  const Buffer<T> work(room);
  std::vector<Integer> places(8 * n), info(1);
  const auto run = [&](const auto*... real_work) {
    call_lapack(routines.gesdd[kIsComplex<T>], "S", &m, &n, a.data, &lda, found.values.data(),
                found.left.data, &ldu, found.right.data, &ldv, work.data(), &room, real_work...,
                places.data(), info.data());
  };
  if constexpr (kIsComplex<T>)
    run(Buffer<float>(n * std::max(5 * n + 7, 2 * m + 2 * n + 1)).data());
  else
    run();
  require_success(info[0]);
  return found;
}

std::vector<float> diagonalize(ViewOf<float> a) {
  const Integer n = a.rows, lda = a.stride, room = 2 * n * n + 70 * n + 1, count = 5 * n + 3;
  std::vector<float> values(n);
  const Buffer<float> work(room);
  std::vector<Integer> places(count), info(1);
  call_lapack(routines.ssyevd, "V", "L", &n, a.data, &lda, values.data(), work.data(), &room,
              places.data(), &count, info.data());
  require_success(info[0]);
  return values;
}

#define FMMGAS_INSTANTIATE(T)                                                            \
  template void single_gemm(const char*, float, ViewOf<T>, ViewOf<T>, float, ViewOf<T>); \
  template void add_product(ViewOf<T>, const T*, T*);                                    \
  template void divide_by_transpose(ViewOf<T>, ViewOf<T>);                               \
  template MatrixOf<T> triangle_of(ViewOf<T>);                                           \
  template Singular<T> decompose(ViewOf<T>);
FMMGAS_INSTANTIATE(float)
FMMGAS_INSTANTIATE(SingleComplex)

}  // namespace fmmgas
