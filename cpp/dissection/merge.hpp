// One step of nested dissection: add the matrices of some boxes, and eliminate what they alone
// share.
#pragma once
#include "dissection/assembly.hpp"

namespace fmmgas {

using Part = PartOf<double>;

// The sum is [A B^T; B C], where A has `inner` rows, and no run crosses from A to C. Writes
// C - B A^-1 B^T to `kept`, and B A^-1 to `response` unless that has no rows. T is Complex if any
// part is.
template <class T>
void merge(const std::vector<Part>& parts, Index inner, ViewOf<T> kept, ViewOf<T> response,
           int threads);

}  // namespace fmmgas
