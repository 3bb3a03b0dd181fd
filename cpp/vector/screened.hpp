// The loops of the 3D particle-mesh sum.
#pragma once
#include "pairs.hpp"

namespace fmmgas {
namespace {

void screened_sum(double k, const Points& x, Split q, const double* y, const Screen& screen,
                  double* total) {
  const double inverse = 1 / screen.reach;
  Complex field{};
  for (Index i = 0; i < x.size; i += kPack) {
    const Pack z2 = PointPack<3>(x, i).z2(k, y), t2 = z2 * (4 * inverse * inverse) - 2.0;
    // Clenshaw's recurrence.
    Pack above = pack(0), here = pack(screen.series[screen.terms - 1]);
    for (Index n = screen.terms - 2; n > 0; --n) {
      const Pack next = t2 * here + (screen.series[n] - above);
      above = here, here = next;
    }
    const Pack smooth = (t2 * here * 0.5 + (screen.series[0] - above)) * inverse;
    const Pack reciprocal = rsqrt(z2), z = root_from_inverse(z2, reciprocal);
    const Pack near = where_below(t2, 2, polar(reciprocal - smooth, z).re, pack(0));
    accumulate(field,
               {where_below(z2, kCoincident, 0.0 - smooth, near),
                where_below(z2, kCoincident, pack(-1), pack(0))},
               load_charges(q, i, x.size));
  }
  total[0] += sum(field.re);
  total[1] += sum(field.im);
}

void add_rows(Index count, const double* weights, Index n, const double* from, Index from_stride,
              double* to, Index to_stride) {
  for (Index j = 0; j < count; ++j, from += from_stride, to += to_stride) {
    Index i = 0;
    for (; i + kLanes <= n; i += kLanes) store(to + i, load(to + i) + load(from + i) * weights[j]);
    for (; i < n; ++i) to[i] += from[i] * weights[j];
  }
}

}  // namespace
}  // namespace fmmgas
