// The loops of the 3D particle-mesh sum; fmmgas/sums/mesh.py has the method.
#pragma once
#include "core/arrays.hpp"

namespace fmmgas {

// A point at u, in units of the grid's step, weighs on `width` nodes of each axis from
// ceil(u - width / 2) on, by exp(sharpness (sqrt(1 - t^2) - 1)) at t = 2 (node - u) / width.
struct Stencil {
  static constexpr int kWidest = 24;
  int width;
  double sharpness;
};

using Shape = std::array<Index, 3>;

// Adds the charges to a C-ordered grid.
void spread(Positions u, const Complex* charges, Stencil stencil, Shape shape, Complex* grid,
            int threads);
// The transpose of `spread`.
void gather(Positions u, const Complex* grid, Stencil stencil, Shape shape, Complex* out,
            int threads);

// Sources in square columns along z. Column (i, j) has those from starts[i columns + j] on, by z.
struct Columns {
  Positions sources;
  const Index* starts;
  Index rows, columns;
  double x, y, side;
};

// The sum of Kernels::screened_sum over the sources within reach of each target.
void short_range_sum(const Columns& columns, Positions targets, double k, const Screen& screen,
                     const Complex* charges, Complex* out, int threads);

}  // namespace fmmgas
