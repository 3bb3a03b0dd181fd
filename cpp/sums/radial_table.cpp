#include "sums/radial_table.hpp"

#include <cmath>

#include "core/front.hpp"
#include "core/parallel.hpp"

namespace fmmgas {
namespace {

Complex value(const RadialTable& table, double x) {
  int exponent = 3;
  const double within = x < 4 ? 8 * std::frexp(x, &exponent) - 4 : x - 4,
               whole = std::floor(within);
  const double cell = 4 * (exponent - 1) + whole - table.first;
  if (!(x > 0 && cell >= 0 && cell < table.cells)) return 0;
  const Complex* const c = table.powers + RadialTable::kTerms * Index(cell);
  const double u = 2 * (within - whole) - 1, u2 = u * u, u4 = u2 * u2;
  const auto cubic = [&](int p) { return (c[p] + u * c[p + 1]) + u2 * (c[p + 2] + u * c[p + 3]); };
  return cubic(0) + u4 * (cubic(4) + u4 * cubic(8));
}

}  // namespace

void tabulate(const RadialTable& table, Positions targets, Positions sources, Complex* out,
              int threads) {
  const bool mutual = targets.data == sources.data && targets.size == sources.size;
  parallel_ranges(targets.size, 32, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i)
      for (Index j = mutual ? i : 0; j < sources.size; ++j) {
        const Point a = targets[i], b = sources[j];
        const double dx = a[0] - b[0], dy = a[1] - b[1], dz = a[2] - b[2];
        out[i * sources.size + j] =
            value(table, std::sqrt(dx * dx + dy * dy + dz * dz) / table.unit);
      }
  });
  if (mutual) mirror(ViewOf<Complex>{out, sources.size, sources.size, sources.size});
}

}  // namespace fmmgas
