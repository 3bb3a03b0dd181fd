// A complex function of the distance, as piecewise polynomials: the Green function at complex k.
//
// Up to 4 units, each octave has four even cells, which follows a singularity at 0. From there on
// the cells are one unit wide. Cell 0 begins at one unit.
#pragma once
#include "core/arrays.hpp"

namespace fmmgas {

struct RadialTable {
  static constexpr Index kTerms = 12;
  double unit;
  Index first, cells;
  const Complex* powers;  // By cell, and by the power of a coordinate from -1 to 1.
};

// out is (targets, sources), C-ordered. Distances that the table lacks give 0.
void tabulate(const RadialTable& table, Positions targets, Positions sources, Complex* out,
              int threads);

}  // namespace fmmgas
