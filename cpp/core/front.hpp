// The elimination of some unknowns from a symmetric matrix [A B^T; B C], which leaves
// C - B A^-1 B^T. It never mixes the unknowns that are kept, so a small entry keeps its digits.
//
// Only the lower triangle of a symmetric matrix has a meaning.
#pragma once
#include <algorithm>
#include <vector>

#include "core/blas.hpp"

namespace fmmgas {

// These take a real or a complex T, in double or in single precision. A complex matrix is symmetric
// too, and not Hermitian.

// A = P L D L^T P^T, where D has blocks of one and of two rows. The pivots are found by the rook's
// search (Ashcraft, Grimes and Lewis 1998), which bounds L.
template <class T>
class Pivots {
 public:
  // Overwrites `a`, and goes on using it.
  Pivots(ViewOf<T> a, int threads);
  // Writes y = B P L^-T and z = y D^-1, so that B A^-1 B^T = z y^T. `z` may be `b`.
  void split(ViewOf<T> b, ViewOf<T> y, ViewOf<T> z, int threads) const;
  // Writes B A^-1.
  void respond(ViewOf<T> z, ViewOf<T> response, int threads) const;

  // Under its diagonal is L.
  ViewOf<T> lower() const { return a_; }
  const std::vector<Index>& order() const { return order_; }
  // Of the inverse of D: the diagonal, and the entries under it.
  const std::vector<T>& diagonal() const { return diagonal_; }
  const std::vector<T>& below() const { return below_; }

 private:
  // Eliminates the next columns, from `first` on, and returns how many. Writes L D for them.
  Index factor_panel(Index first, ViewOf<T> scaled);

  ViewOf<T> a_;
  std::vector<Index> order_;
  std::vector<T> diagonal_, below_;
};

// to = from - a b^T, or only its lower triangle. `from` may be `to`.
void subtract_product(View a, View b, View from, View to, bool lower, int threads);
void subtract_product(ViewOf<Complex> a, ViewOf<Complex> b, ViewOf<Complex> from,
                      ViewOf<Complex> to, bool lower, int threads);
template <class T>
void subtract_product(ViewOf<T> a, ViewOf<T> b, ViewOf<T> from, ViewOf<T> to, bool lower,
                      int threads);

// Without the standard's care for infinities, which would keep a loop from being vectorized.
inline double times(double a, double b) { return a * b; }
inline float times(float a, float b) { return a * b; }
template <class R>
std::complex<R> times(std::complex<R> a, std::complex<R> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}
inline double rough_size(double a) { return std::abs(a); }
template <class R>
R rough_size(std::complex<R> a) {
  return std::max(std::abs(a.real()), std::abs(a.imag()));
}

// out = a^T, or out += a^T.
template <class From, class T>
void transpose(ViewOf<From> a, ViewOf<T> out, bool add) {
  constexpr Index kTile = 16;
  for (Index top = 0; top < out.rows; top += kTile)
    for (Index j = 0; j < out.cols; ++j)
      for (Index i = top; i < std::min(top + kTile, out.rows); ++i)
        out(i, j) = add ? out(i, j) + a(j, i) : T(a(j, i));
}

// Copies the lower triangle to the upper one.
template <class T>
void mirror(ViewOf<T> a) {
  constexpr Index kTile = 16;
  for (Index left = 0; left < a.cols; left += kTile) {
    const Index right = std::min(left + kTile, a.cols);
    transpose(a.block(right, left, a.rows - right, right - left),
              a.block(left, right, right - left, a.rows - right), false);
    for (Index j = left; j < right; ++j)
      for (Index i = left; i < j; ++i) a(i, j) = a(j, i);
  }
}

// Far walls of a deep gas couple by numbers that underflow, and some processors take a hundred
// times as long over those. The helpers of its loops take the mode too.
class SubnormalsAsZero {
 public:
  SubnormalsAsZero();
  ~SubnormalsAsZero();

 private:
  [[maybe_unused]] unsigned mode_ = 0;
};

}  // namespace fmmgas
