// Direct sums for many sets of charges at once. A pair's Green function is evaluated once, and
// the rest is a matrix product. Charges and fields are (points, count), C-ordered.
#pragma once
#include "sums/quadtree.hpp"

namespace fmmgas {

// mutual_sum for `count` sets of charges.
void mutual_block_sum(Positions x, double k, const Complex* q, Index count, Complex* out,
                      int threads);
// add_near_field for `count` sets of charges, in the tree's order.
void add_near_block(const Quadtree& tree, double k, const Complex* q, Index count, Complex* field,
                    int threads);

}  // namespace fmmgas
