#include "guides/standing.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

constexpr int kDegrees = GuideTable::kDegrees, kMostAcross = kDegrees * (kDegrees + 1) / 2;

// How far a target is from one image of a source, along one axis.
struct Offset {
  double length;
  Complex factor;
  Index cell;
  double chebyshev[kDegrees];

  void set(double apart, Complex weight, const std::vector<double>& edges) {
    length = edges[0] ? apart : std::abs(apart), factor = weight;
    cell = std::upper_bound(edges.begin() + 1, edges.end() - 1, length) - edges.begin() - 1;
    const double low = edges[cell], high = edges[cell + 1];
    const double t = ((length - low) - (high - length)) / (high - low);
    chebyshev[0] = 1, chebyshev[1] = t;
    for (int n = 2; n < kDegrees; ++n) chebyshev[n] = 2 * t * chebyshev[n - 1] - chebyshev[n - 2];
  }
};

// Sets the offsets across one axis, and returns how many there are. Each point is measured from a
// wall first, so that two points beside it keep all the digits of their distance.
int set_across(const GuideTable& table, int axis, double target, double source, Offset out[2]) {
  const std::vector<double>& edges = table.edges[axis];
  const double width = table.widths[axis];
  if (table.mirror) {
    const double wall = std::copysign(width / 2, target + source);
    out[0].set(target - source, 1, edges);
    out[1].set((wall - target) + (wall - source), table.mirror, edges);
    return 2;
  }
  const double shift = width * std::round((target - source) / width);
  const double phase = table.bloch[axis] * shift;
  out[0].set((target - shift / 2) - (source + shift / 2), phase ? std::polar(1.0, phase) : 1.0,
             edges);
  return 1;
}

template <int dim>
double polynomial(const double* series, const Offset& x, const Offset& y, const Offset& z) {
  double across[kMostAcross] = {}, sum = 0;
  for (int degree = 0; degree < kDegrees; ++degree) {
    const int left = kDegrees - degree, count = dim == 3 ? left * (left + 1) / 2 : left;
    for (int i = 0; i < count; ++i) across[i] += x.chebyshev[degree] * series[i];
    series += count;
  }
  for (int total = 0, i = 0; total < kDegrees; ++total) {
    double part = 0;
    for (int n = 0; n <= (dim == 3 ? total : 0); ++n)
      part += across[i++] * y.chebyshev[total - n] * z.chebyshev[n];
    sum += part;
  }
  return sum;
}

template <int dim>
Complex one_image(const GuideTable& table, const Offset& x, const Offset& y, const Offset& z) {
  constexpr Index kTerms = GuideTable::terms(dim);
  Index cell = x.cell * (table.edges[1].size() - 1) + y.cell;
  if (dim == 3) cell = cell * (table.edges[2].size() - 1) + z.cell;
  const double* series = table.series + cell * table.parts * kTerms;
  double real = polynomial<dim>(series, x, y, z);
  const double imaginary = table.parts == 2 ? polynomial<dim>(series + kTerms, x, y, z) : 0;
  const double square = x.length * x.length + y.length * y.length + z.length * z.length;
  if (const double phase = table.k * std::sqrt(square); phase > 0)
    real += dim == 3 ? std::cos(phase) / phase : -::y0(phase);
  return y.factor * z.factor * Complex(real, imaginary);
}

template <int dim>
void row(const GuideTable& table, Point target, Positions sources, Complex* out) {
  Offset x, ys[2], zs[2] = {{0, 1, 0, {1}}, {}};
  for (Index j = 0; j < sources.size; ++j) {
    const Point source = sources[j];
    x.set(target[0] - source[0], 1, table.edges[0]);
    const int y_count = set_across(table, 1, target[1], source[1], ys);
    const int z_count = dim == 3 ? set_across(table, 2, target[2], source[2], zs) : 1;
    out[j] = 0;
    for (int m = 0; m < y_count; ++m)
      for (int n = 0; n < z_count; ++n) out[j] += one_image<dim>(table, x, ys[m], zs[n]);
  }
}

}  // namespace

void standing_waves(const GuideTable& table, Positions targets, Positions sources, Complex* out,
                    int threads) {
  const Index piece = kValuesInTask / std::max<Index>(sources.size, 1) + 1;
  parallel_ranges(targets.size, piece, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i)
      (table.dim == 3 ? row<3> : row<2>)(table, targets[i], sources, out + i * sources.size);
  });
}

}  // namespace fmmgas
