// The loops of a cube's matrix; fmmgas/solvers/cubes/cell.py has the method.
#pragma once
#include "core/blas.hpp"

namespace fmmgas {

// The short part of Ewald's split is table(r) + 1 / (4 pi max(r, core)), up to the table's end.
struct ShortPart {
  const double* table;
  Index size;
  double step, core;
};

// Adds it between the points and their mirror images in the walls of a cube from 0 to `side`. Its
// range must be under a side. Both triangles of `out` are written.
void add_short_part(const ShortPart& part, Positions points, double side, ViewOf<float> out);

}  // namespace fmmgas
