// Column-major matrices, and the few BLAS and LAPACK routines that work on them.
// The routines are NumPy's or SciPy's, handed over at run time; the caller keeps them on one
// thread.
#pragma once
#include "core/arrays.hpp"

namespace fmmgas {

struct Routines {
  void *dgemm, *zgemm, *dtrsm, *dgetrf;
};
// They may take integers of 32 or of 64 bits.
void link_blas(Routines routines);

template <class T>
struct ViewOf {
  T* data;
  Index rows, cols, stride;
  T& operator()(Index i, Index j) const { return data[i + j * stride]; }
  T* column(Index j) const { return data + j * stride; }
  ViewOf block(Index i, Index j, Index height, Index width) const {
    return {data + i + j * stride, height, width, stride};
  }
  ViewOf columns(Index begin, Index end) const { return block(0, begin, rows, end - begin); }
  ViewOf row_range(Index begin, Index end) const { return block(begin, 0, end - begin, cols); }
};

template <class T>
class MatrixOf : public ViewOf<T> {
 public:
  // Columns are aligned, and never a multiple of 4 KiB apart, which would alias in the cache.
  explicit MatrixOf(Index height = 0, Index width = 0)
      : ViewOf<T>{nullptr, height, width, (height + 7) / 8 * 8 | 8}, memory_(this->stride * width) {
    this->data = memory_.data();
  }

 private:
  Buffer<T> memory_;
};

using View = ViewOf<double>;
using Matrix = MatrixOf<double>;

// c = alpha op(a) op(b) + beta c; `ops` is "NN", "TN", "NT" or "TT".
void gemm(const char* ops, double alpha, View a, View b, double beta, View c);
// c = a b + beta c for packed complex matrices: a is rows x depth, b is depth x cols.
void complex_gemm(Index rows, Index cols, Index depth, const Complex* a, const Complex* b,
                  Complex* c, Complex beta = 0);
// b = u^-1 b, with u upper triangular.
void solve_upper(View u, View b);
// The inverse of a, by LU with partial pivoting. Overwrites a.
Matrix invert(View a, int threads);

}  // namespace fmmgas
