// The matrix of one leaf: the Green function of the empty square, between its points and the
// fluxes through its walls.
#pragma once
#include <array>

#include "dissection/cell.hpp"

namespace fmmgas {

// A wall's basis, as `wall_basis` returns it, and the row of this leaf's first point.
struct Side {
  View basis;
  Index first;
};

// The sides are at x = 0, x = pi, y = 0 and y = pi, and a flux is along +x or +y. `out` is a lower
// triangle, with the points and then each side's low and high unknowns. `diagonal` is added for the
// first points. Only the first `charges` points emit: between the others it writes 0.
void leaf_matrix(const Cell& cell, Positions points, const std::vector<double>& diagonal,
                 Index charges, const std::array<Side, 4>& sides, View out);

}  // namespace fmmgas
