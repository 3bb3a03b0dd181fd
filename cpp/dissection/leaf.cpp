#include "dissection/leaf.hpp"

#include <algorithm>

namespace fmmgas {
namespace {

// The flux that leaves the leaf, for a unit flux along the axis.
double outward(int side) { return side % 2 ? 1 : -1; }

}  // namespace

void leaf_matrix(const Cell& cell, Positions points, const std::vector<double>& diagonal,
                 Index charges, const std::array<Side, 4>& sides, View out) {
  const Index n = points.size, low = cell.tables.low, probes = cell.probes();
  Index starts[5] = {n};
  for (int s = 0; s < 4; ++s) starts[s + 1] = starts[s] + low + sides[s].basis.cols;
  const PointList list(points);
  for (Index j = 0; j < n; ++j) {
    const Points below = list.range(j, n);
    if (j < charges)
      cell.green(below.size, below.axis[0], below.axis[1], points[j].data(), &out(j, j));
    else
      std::fill_n(&out(j, j), below.size, 0);
    if (j < Index(diagonal.size())) out(j, j) += diagonal[j];
    for (int s = 0; s < 4; ++s) {
      const double across = points[j][s / 2];
      double* const fields = &out(starts[s], j);
      cell.low_fields({s % 2 ? kSide - across : across, points[j][1 - s / 2]}, fields);
      for (Index m = 0; m < low; ++m) fields[m] *= outward(s);
      for (Index i = 0; i < sides[s].basis.cols; ++i)
        fields[low + i] = outward(s) * sides[s].basis(sides[s].first + j, i);
    }
  }
  for (Index j = n; j < out.cols; ++j) std::fill(&out(j, j), out.column(j) + out.rows, 0);
  for (int s = 0; s < 4; ++s) {
    for (Index i = starts[s] + low; i < starts[s + 1]; ++i) out(i, i) = 1;
    for (int t = s; t < 4; ++t)
      for (Index m = 0; m < low; ++m)
        std::copy_n(&cell.tables.low_block(t * low, s * low + m), low,
                    &out(starts[t], starts[s] + m));
  }
  // Side s meets side t at the end t - 2 of s, which is the end s of t.
  for (int s = 0; s < 2; ++s)
    for (int t = 2; t < 4; ++t) {
      const View upright = sides[s].basis.row_range((t - 2) * probes, (t - 1) * probes);
      const View level = sides[t].basis.row_range(s * probes, (s + 1) * probes);
      const View block = out.block(starts[t], starts[s], low + level.cols, low + upright.cols);
      const double sign = outward(s) * outward(t);
      // The first probes are the other side's low modes, and the rest carry its high ones.
      for (Index m = 0; m < low; ++m) {
        for (Index i = 0; i < upright.cols; ++i)
          block(m, low + i) = (m & s ? -sign : sign) * upright(m, i);
        for (Index i = 0; i < level.cols; ++i)
          block(low + i, m) = (m & (t - 2) ? -sign : sign) * level(m, i);
      }
      gemm("TN", sign, level.row_range(low, probes), upright.row_range(low, probes), 0,
           block.block(low, low, level.cols, upright.cols));
    }
}

}  // namespace fmmgas
