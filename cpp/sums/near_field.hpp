// The direct part of a 2D fast multipole sum. Charges and fields are in the tree's order.
#pragma once
#include "sums/quadtree.hpp"

namespace fmmgas {

void add_near_field(const Quadtree& tree, double k, const Complex* charges, Complex* field,
                    int threads);

}  // namespace fmmgas
