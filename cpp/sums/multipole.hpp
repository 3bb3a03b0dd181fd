// The passes of the 2D fast multipole sum; fmmgas/sums/multipole.py runs them in order.
// Charges and fields are in the tree's order. An expansion is a row of `width` complex numbers.
#pragma once
#include "sums/quadtree.hpp"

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

}  // namespace fmmgas
