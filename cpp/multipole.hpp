// The passes of the 2D fast multipole sum; fmmgas/sums/multipole.py runs them in order.
// Charges and fields are in the tree's order. An expansion is a row of `width` complex numbers.
#pragma once
#include "quadtree.hpp"

namespace fmmgas {

// How a level's leaves hold their expansions: as cylindrical waves of orders up to width / 2,
// over scale^|m|; or, if `sampled`, as plane waves at `width` even angles.
struct Basis {
  double k, scale;
  Index width;
  bool sampled;
};

// Writes the rows of the level's leaves.
void form_multipoles(const Quadtree& tree, int level, Basis basis, const Complex* charges,
                     Complex* rows, int threads);
// Adds the field of the rows of the level's leaves.
void evaluate_locals(const Quadtree& tree, int level, Basis basis, const Complex* rows,
                     Complex* field, int threads);
// Adds the direct part of the sum.
void near_sum(const Quadtree& tree, double k, const Complex* charges, Complex* field, int threads);

// out[target] += in[source] @ operators[kind], for links sorted by target. An operator is a
// C-ordered (in_width, out_width) matrix or, if `diagonal`, a vector.
void translate(const Link* links, Index count, const Complex* operators, bool diagonal,
               const Complex* in, Index in_width, Complex* out, Index out_width, int threads);

// out[m] = H_m(z) scale^m for m < count, by the upward recurrence from out[0] and out[1].
void extend_hankel(long double z, double scale, Complex* out, Index count);

}  // namespace fmmgas
