// One step of nested dissection: add the matrices of some boxes, and eliminate what they alone
// share. It never mixes the unknowns that are kept, so a small entry keeps its digits.
#pragma once
#include <vector>

#include "core/blas.hpp"

namespace fmmgas {

// `size` unknowns of a part, from `from` on, are those of the sum from `to` on.
struct Run {
  Index from, to, size;
};

struct Part {
  View matrix;  // Symmetric, and stored whole.
  std::vector<Run> runs;
};

// The sum is [A B; B^T C], and no run crosses from A to C. Writes A^-1 B to `response`, and
// C - B^T A^-1 B to `kept`.
void merge(const std::vector<Part>& parts, View response, View kept, int threads);

// c -= a^T b, for a product that is symmetric. It reads c's lower triangle, and writes all of c.
void subtract_symmetric(View a, View b, View c, int threads);
// Copies the lower triangle to the upper one, or else the other way.
void mirror(View a, bool downwards, int threads);

}  // namespace fmmgas
