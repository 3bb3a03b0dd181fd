// Column-major matrices, and the few BLAS and LAPACK routines that work on them.
// The routines are NumPy's or SciPy's, handed over at run time; the caller keeps them on one
// thread.
#pragma once
#include <cstdint>
#include <map>
#include <string>

#include "core/arrays.hpp"

namespace fmmgas {

// Takes each routine's address, by its name. They may take integers of 32 or of 64 bits.
void link_blas(const std::map<std::string, std::uintptr_t>& addresses);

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

// The rest is in single precision, for T = float or T = SingleComplex.

// As above; "C" is the conjugate transpose.
template <class T>
void single_gemm(const char* ops, float alpha, ViewOf<T> a, ViewOf<T> b, float beta, ViewOf<T> c);
// out += a x.
template <class T>
void add_product(ViewOf<T> a, const T* x, T* out);
// x = x L^-T, for the triangle `lower` with a unit diagonal.
template <class T>
void divide_by_transpose(ViewOf<T> lower, ViewOf<T> x);
// The triangle R of a = Q R, from a Gram matrix in double precision. It is zero under the diagonal.
template <class T>
MatrixOf<T> triangle_of(ViewOf<T> a);

// a = left diag(values) right, with the values descending.
template <class T>
struct Singular {
  MatrixOf<T> left, right;
  std::vector<float> values;
};
// For a matrix with no more columns than rows, which it overwrites.
template <class T>
Singular<T> decompose(ViewOf<T> a);
// Overwrites a symmetric matrix with its eigenvectors, and returns the eigenvalues, ascending.
std::vector<float> diagonalize(ViewOf<float> a);

}  // namespace fmmgas
