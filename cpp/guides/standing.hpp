// The Hermitian part of h in a guide, between points that are near each other along it.
//
// In a periodic guide it is Re h of the nearest image, plus a smooth rest that is tabulated.
// problem/space/ewald.py makes the table. Real walls add mirror images to a guide twice as wide.
#pragma once
#include <vector>

#include "core/arrays.hpp"

namespace fmmgas {

struct GuideTable {
  // The polynomials have a total degree under this.
  static constexpr int kDegrees = 12;
  static constexpr Index terms(int dim) {
    return kDegrees * (kDegrees + 1) / 2 * (dim == 3 ? kDegrees + 2 : 3) / 3;
  }

  int dim;
  double k;
  // By axis, the cells' edges. If the first is 0, the rest is even along that axis.
  std::vector<double> edges[3];
  // By cell, by real or imaginary part, and by term: Chebyshev series, which go by their degree
  // in x, then by their total degree across, and then by their degree in z.
  const double* series;
  int parts;
  // By axis; the first is not used.
  double widths[3], bloch[3];
  // The sign of a mirror image, or 0 if the walls are periodic.
  double mirror;
};

// Writes a row for each target. A point's own free wave is left out.
void standing_waves(const GuideTable& table, Positions targets, Positions sources, Complex* out,
                    int threads);

}  // namespace fmmgas
