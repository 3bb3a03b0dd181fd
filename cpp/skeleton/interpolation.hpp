// The interpolative decomposition of a box: which of its points can stand in for all the others,
// as seen from outside.
//
// The outside is a union of half-spaces, one behind each wall. The waves that can arrive from a
// half-space span the reproducing-kernel space of
//
//     Im h(k|x - y|) + Re h(k|x - mirror image of y|),
//
// which is positive semidefinite: the image term holds the evanescent waves, and an indefinite
// propagating part that the first term outweighs. So the Gram matrix comes in closed form, with
// no proxy surface, neighbour search or length scale, and its pivoted Cholesky factorization
// picks the skeleton. Squaring limits the tolerance to about 1e-7.
//
// Cost, for s of n points kept: n s^2 operations and n s kernel values per wall.
#pragma once
#include "core/blas.hpp"

namespace fmmgas {

struct Wall {
  int axis;
  double at;
};

struct Interpolation {
  std::vector<Index> order;  // the skeleton, then the redundant points
  Matrix weights;            // T: a field at the redundant points is T^T its skeleton values
};

Interpolation interpolate(PointList points, double k, const std::vector<Wall>& walls,
                          double tolerance, int threads);

}  // namespace fmmgas
