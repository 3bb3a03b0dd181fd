#include "cubes/leaf.hpp"

#include <algorithm>
#include <cmath>

namespace fmmgas {

void add_short_part(const ShortPart& part, Positions points, double side, ViewOf<float> out) {
  const double range = part.step * (part.size - 2), limit = range * range, per_step = 1 / part.step;
  for (Index j = 0; j < points.size; ++j)
    for (Index i = j; i < points.size; ++i) {
      // On each axis: the squared distance to the point, and to its nearer image.
      double squares[3][2], total = 0;
      for (int d = 0; d < 3; ++d) {
        const double a = points.data[3 * i + d], b = points.data[3 * j + d];
        const double mirrored = std::min(a + b, 2 * side - a - b);
        squares[d][0] = (a - b) * (a - b), squares[d][1] = mirrored * mirrored;
      }
      if (!(squares[0][0] + squares[1][0] + squares[2][0] < limit)) continue;
      double within[8];
      int count = 0;
      for (int image = 0; image < 8; ++image) {
        within[count] = squares[0][image & 1] + squares[1][image >> 1 & 1] + squares[2][image >> 2];
        count += within[count] < limit;
      }
      for (int image = 0; image < count; ++image) {
        const double r = std::sqrt(within[image]), place = r * per_step;
        const double* const at = part.table + Index(place);
        total += at[0] + (place - Index(place)) * (at[1] - at[0]) +
                 1 / (4 * M_PI * std::max(r, part.core));
      }
      out(i, j) += total;
      if (i != j) out(j, i) += total;
    }
}

}  // namespace fmmgas
