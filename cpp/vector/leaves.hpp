// The dissection's loops: a tabulated function of two variables, and two steps of a factorization.
#pragma once
#include "special.hpp"

namespace fmmgas {
namespace {

void surface_values(const Surface& surface, Index n, const double* x, const double* y,
                    double* out) {
  typedef double Four __attribute__((vector_size(32), aligned(8)));
  const Index last = surface.cells - 1;
  for (Index i = 0; i < n; ++i) {
    const double a = x[i] * surface.cells_per_unit, b = y[i] * surface.cells_per_unit;
    const Index row = a < last ? Index(a) : last, column = b < last ? Index(b) : last;
    const double u = 2 * (a - row) - 1, v = 2 * (b - column) - 1, v2 = v * v, v4 = v2 * v2;
    const double u2 = u * u, u4 = u2 * u2;
    const Four* c = reinterpret_cast<const Four*>(surface.powers +
                                                  Surface::kTerms * (row * surface.cells + column));
    // In cubics of u, which do not wait for each other.
    Four parts[6];
#pragma GCC unroll 6
    for (int p = 0; p < 6; ++p, c += 4) parts[p] = ((c[3] * u + c[2]) * u + c[1]) * u + c[0];
    const Four all = (parts[0] + u4 * (parts[1] + u4 * parts[2])) +
                     v4 * ((parts[3] + u4 * parts[4]) + v4 * parts[5]);
    out[i] = (all[0] + v * all[1]) + v2 * (all[2] + v * all[3]);
  }
}

FMMGAS_INLINE Pack counting_from(Index first) {
  Vec steps;
  for (int lane = 0; lane < kLanes; ++lane) steps[lane] = lane;
  return Pack{steps, steps + double(kLanes)} + double(first);
}

void cosine_products(Index n, const double* rates, double depth, double angle, double* out) {
  for (Index i = 0; i < n; i += kPack) {
    const Pack across = polar(pack(1), load_pack(rates + i, n - i, 0) * depth).re;
    store(out + i, n - i, polar(across, counting_from(i) * angle).re);
  }
}

void damped_cosines(Index n, const double* rates, double depth, Index first, double angle,
                    double* out) {
  for (Index i = 0; i < n; i += kPack) {
    const Pack across = exp(load_pack(rates + i, n - i, 0) * -depth);
    store(out + i, n - i, polar(across, counting_from(first + i) * angle).re);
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
