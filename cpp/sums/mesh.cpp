#include "sums/mesh.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

Index first_node(double u, Stencil stencil) { return std::ceil(u - 0.5 * stencil.width); }

struct Weights {
  Index first[3];
  double along[3][Stencil::kWidest];

  Weights(Point u, Stencil stencil, Shape shape) {
    for (int d = 0; d < 3; ++d) {
      first[d] = first_node(u[d], stencil);
      if (first[d] < 0 || first[d] + stencil.width > shape[d])
        throw std::invalid_argument("a point lies off the grid");
      for (int i = 0; i < stencil.width; ++i) {
        const double t = 2 * (first[d] + i - u[d]) / stencil.width;
        const double root = std::sqrt(std::max(1 - t * t, 0.0));
        along[d][i] = std::exp(-stencil.sharpness * t * t / (1 + root));
      }
    }
  }

  Index corner(Index plane, Shape shape) const {
    return (plane * shape[1] + first[1]) * shape[2] + first[2];
  }
};

}  // namespace

void spread(Positions u, const Complex* charges, Stencil stencil, Shape shape, Complex* grid,
            int threads) {
  const int width = stencil.width;
  // A task owns a slab of planes.
  parallel_ranges(shape[0], shape[0] / threads + 1, threads, [&](Index top, Index bottom) {
    for (Index p = 0; p < u.size; ++p) {
      if (p % 1024 == 0) Watch::check();
      const Index first = first_node(u[p][0], stencil);
      if (first >= bottom || first + width <= top) continue;
      const Weights weights(u[p], stencil, shape);
      for (Index i = std::max(first, top); i < std::min(first + width, bottom); ++i) {
        Complex line[Stencil::kWidest];
        const Complex charge = charges[p] * weights.along[0][i - first];
        for (int n = 0; n < width; ++n) line[n] = charge * weights.along[2][n];
        kernels().add_rows(width, weights.along[1], 2 * width, parts(line), 0,
                           parts(grid + weights.corner(i, shape)), 2 * shape[2]);
      }
    }
  });
}

void gather(Positions u, const Complex* grid, Stencil stencil, Shape shape, Complex* out,
            int threads) {
  const int width = stencil.width;
  parallel_ranges(u.size, 1024, threads, [&](Index begin, Index end) {
    for (Index p = begin; p < end; ++p) {
      const Weights weights(u[p], stencil, shape);
      Complex line[Stencil::kWidest];
      for (int i = 0; i < width; ++i) {
        double row[Stencil::kWidest];
        for (int j = 0; j < width; ++j) row[j] = weights.along[0][i] * weights.along[1][j];
        kernels().add_rows(width, row, 2 * width,
                           parts(grid + weights.corner(weights.first[0] + i, shape)), 2 * shape[2],
                           parts(line), 0);
      }
      out[p] = 0;
      for (int n = 0; n < width; ++n) out[p] += line[n] * weights.along[2][n];
    }
  });
}

void short_range_sum(const Columns& columns, Positions targets, double k, const Screen& screen,
                     const Complex* charges, Complex* out, int threads) {
  const PointList sources(columns.sources);
  SplitVector q(charges, sources.size());
  const double reach = screen.reach / k, side = columns.side;
  const double* z = sources.all().axis[2];
  const auto cell = [&](double at, Index count) {
    return Index(std::clamp(at / side, 0.0, count - 1.0));
  };
  const auto gap = [&](double at, Index i) {
    return std::max(std::abs(at - (i + 0.5) * side) - side / 2, 0.0);
  };
  parallel_ranges(targets.size, 64, threads, [&](Index begin, Index end) {
    for (Index t = begin; t < end; ++t) {
      const Point p = targets[t];
      const double x = p[0] - columns.x, y = p[1] - columns.y;
      out[t] = 0;
      for (Index i = cell(x - reach, columns.rows); i <= cell(x + reach, columns.rows); ++i)
        for (Index j = cell(y - reach, columns.columns); j <= cell(y + reach, columns.columns);
             ++j) {
          const double left = reach * reach - gap(x, i) * gap(x, i) - gap(y, j) * gap(y, j);
          if (left <= 0) continue;
          const Index* start = columns.starts + i * columns.columns + j;
          const Index low =
              std::lower_bound(z + start[0], z + start[1], p[2] - std::sqrt(left)) - z;
          const Index high = std::upper_bound(z + low, z + start[1], p[2] + std::sqrt(left)) - z;
          kernels().screened_sum(k, sources.range(low, high), q.from(low), p.data(), screen,
                                 parts(out + t));
        }
    }
  });
}

}  // namespace fmmgas
