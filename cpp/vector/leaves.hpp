// The dissection's loops: a tabulated function of two variables, and two steps of a factorization.
#pragma once
#include "simd.hpp"

namespace fmmgas {
namespace {

void surface_values(const Surface& surface, Index n, const double* x, const double* y,
                    double* out) {
  typedef double Four __attribute__((vector_size(32), aligned(8)));
  static_assert(Surface::kTerms == 12);
  const Index last = surface.cells - 1;
  for (Index i = 0; i < n; ++i) {
    const double a = x[i] * surface.cells_per_unit, b = y[i] * surface.cells_per_unit;
    const Index row = a < last ? Index(a) : last, column = b < last ? Index(b) : last;
    const double u = 2 * (a - row) - 1, v = 2 * (b - column) - 1, v2 = v * v, v4 = v2 * v2;
    const Four* c =
        reinterpret_cast<const Four*>(surface.powers) + 36 * (row * surface.cells + column);
    Four low = c[33], middle = c[34], high = c[35];
#pragma GCC unroll 11
    for (int p = 30; p >= 0; p -= 3)
      low = low * u + c[p], middle = middle * u + c[p + 1], high = high * u + c[p + 2];
    const Four all = low + v4 * (middle + v4 * high);
    out[i] = (all[0] + v * all[1]) + v2 * (all[2] + v * all[3]);
  }
}

template <int Vectors>
FMMGAS_INLINE void combine_columns(Index count, const double* weights, Index n, const double* from,
                                   Index stride, double* out) {
  Vec sums[Vectors];
  for (int v = 0; v < Vectors; ++v) sums[v] = load(out + v * kLanes, n - v * kLanes, 0);
  for (Index j = 0; j < count; ++j, from += stride)
#pragma GCC unroll 8
    for (int v = 0; v < Vectors; ++v)
      sums[v] += weights[j] * (Vectors > 1 ? load(from + v * kLanes) : load(from, n, 0));
  for (int v = 0; v < Vectors; ++v) store(out + v * kLanes, n - v * kLanes, sums[v]);
}

void combine_rows(Index count, const double* weights, Index n, const double* from, Index stride,
                  double* out) {
  Index i = 0;
  for (; i + 8 * kLanes <= n; i += 8 * kLanes)
    combine_columns<8>(count, weights, n - i, from + i, stride, out + i);
  for (; i + 3 * kLanes <= n; i += 3 * kLanes)
    combine_columns<3>(count, weights, n - i, from + i, stride, out + i);
  for (; i < n; i += kLanes) combine_columns<1>(count, weights, n - i, from + i, stride, out + i);
}

Index subtract_outer(Index rows, Index cols, double* a, Index stride, const double* u,
                     const double* v) {
  Index best = 0;
  double record = -1;
  for (Index j = 0; j < cols; ++j, a += stride) {
    Vec largest[2] = {};
    for (Index i = 0; i < rows; i += kPack)
      for (int half = 0; half < 2; ++half) {
        const Vec entry = load(a + i + half * kLanes) - v[j] * load(u + i + half * kLanes);
        const Vec size = (Vec)((Bits)entry << 1 >> 1);
        store(a + i + half * kLanes, entry);
        largest[half] = size > largest[half] ? size : largest[half];
      }
    const Vec both = largest[0] > largest[1] ? largest[0] : largest[1];
    if (lanes_below(-both, -record))
      for (int lane = 0; lane < kLanes; ++lane)
        if (both[lane] > record) record = both[lane], best = j;
  }
  return best;
}

}  // namespace
}  // namespace fmmgas
