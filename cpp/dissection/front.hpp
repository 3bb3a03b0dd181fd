// The elimination of some unknowns from a symmetric matrix [A B^T; B C], which leaves
// C - B A^-1 B^T. It never mixes the unknowns that are kept, so a small entry keeps its digits.
//
// In this folder only the lower triangle of a symmetric matrix has a meaning.
#pragma once
#include <vector>

#include "core/blas.hpp"

namespace fmmgas {

// A = P L D L^T P^T, where D has blocks of one and of two rows. The pivots are found by the rook's
// search (Ashcraft, Grimes and Lewis 1998), which bounds L.
class Pivots {
 public:
  // Overwrites `a`, and goes on using it.
  Pivots(View a, int threads);
  // Writes y = B P L^-T and z = y D^-1, so that B A^-1 B^T = z y^T. `z` may be `b`.
  void split(View b, View y, View z, int threads) const;
  // Writes B A^-1. Overwrites z.
  void respond(View z, View response, int threads) const;

 private:
  // Eliminates the next columns, from `first` on, and returns how many. Writes L D for them.
  Index factor_panel(Index first, View scaled);

  View a_;
  std::vector<Index> order_;
  // Of the inverse of D: the diagonal, and the entries under it.
  std::vector<double> diagonal_, below_;
};

// to = from - a b^T, or only its lower triangle. `from` may be `to`.
void subtract_product(View a, View b, View from, View to, bool lower, int threads);
// out = a^T, or out += a^T.
void transpose(View a, View out, bool add);
// Copies the lower triangle to the upper one.
void mirror(View a);

// Far walls of a deep gas couple by numbers that underflow, and some processors take a hundred
// times as long over those. Threads that start meanwhile inherit the mode.
class SubnormalsAsZero {
 public:
  SubnormalsAsZero();
  ~SubnormalsAsZero();

 private:
  [[maybe_unused]] unsigned mode_ = 0;
};

}  // namespace fmmgas
