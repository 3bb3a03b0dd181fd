// One step of nested dissection: add the matrices of some boxes, and eliminate what they alone
// share.
#pragma once
#include <vector>

#include "dissection/front.hpp"

namespace fmmgas {

// `size` unknowns of a part, from `from` on, are those of the sum from `to` on.
struct Run {
  Index from, to, size;
};

struct Part {
  View matrix;
  std::vector<Run> runs;
};

// The sum is [A B^T; B C], where A has `inner` rows, and no run crosses from A to C. Writes
// C - B A^-1 B^T to `kept`, and B A^-1 to `response` unless that has no rows.
void merge(const std::vector<Part>& parts, Index inner, View kept, View response, int threads);

}  // namespace fmmgas
