// The basis in which the flux through the wall between two leaves is sought.
//
// Besides the low modes, it spans the high modes that each nearby point drives, and those of any
// flux that is smooth near the wall's ends. A pivoted Cholesky factorization of their inner
// products makes it orthonormal in energy. The solution is stationary in the basis, so what is
// left out changes the matrix only by its squared norm, which is under `tolerance`.
#pragma once
#include "dissection/cell.hpp"

namespace fmmgas {

// Returns a column for each function of the basis: its inner products with the probes at the first
// end, with those at the second, and its field at each of `feet`. `clearance` is the distance from
// each end to the nearest point.
Matrix wall_basis(const Cell& cell, const std::vector<Foot>& feet, const double clearance[2],
                  double tolerance);

}  // namespace fmmgas
