#include "sums/mesh.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// Cells in a reach, by axis. Narrow ones waste fewer pairs, and wide ones make longer loops. Along
// z a loop runs through many cells, so there they may be thin.
constexpr Index kCellsInReach[3] = {4, 4, 24};

// A Chebyshev series as `Screen` has it, by T_(n + r) = 2 T_n T_r - T_(n - r).
std::vector<double> in_groups(std::vector<double> series) {
  series.resize((series.size() + 3) / 4 * 4);
  for (Index n = series.size() - 1; n > 4; --n)
    if (const Index r = n % 4) series[n - 2 * r] -= series[n], series[n] *= 2;
  return series;
}

}  // namespace

struct MeshPlan::Stencil {
  Index first[3];
  double offsets[3], weights[3 * kWidestStencil];

  Stencil(const Point& p, const Layout& layout) {
    for (int d = 0; d < 3; ++d) {
      const double u = (p[d] - layout.low[d]) / layout.step;
      first[d] = std::ceil(u), offsets[d] = first[d] - u - layout.width / 2;
    }
    kernels().stencil_weights(layout.width, layout.sharpness, offsets, weights);
  }
  // Its derivative in the point's place along that axis.
  Stencil slope(int axis, const Layout& layout) const {
    Stencil other = *this;
    const double unit = 2.0 / layout.width;
    for (int i = 0; i < layout.width; ++i) {
      // At its ends a weight is under rounding, and the root is kept from vanishing.
      const double t = (offsets[axis] + i) * unit, root = std::sqrt(std::max(1 - t * t, 1e-4));
      other.weights[axis * kWidestStencil + i] *= layout.sharpness * t / root * unit / layout.step;
    }
    return other;
  }
  Index corner(const Layout& layout) const {
    return (first[0] * layout.shape[1] + first[1]) * layout.shape[2] + first[2];
  }
};

MeshPlan::MeshPlan(Positions sources, Positions targets, Layout layout)
    : layout_(std::move(layout)),
      mutual_(sources.data == targets.data && sources.size == targets.size) {
  for (int d = 0; d < 3; ++d) {
    sides_[d] = std::max(layout_.reach / kCellsInReach[d], layout_.step / 2);
    cells_[d] = (layout_.shape[d] - layout_.width) * layout_.step / sides_[d] + 1;
  }
  sources_ = sorted(sources);
  if (!mutual_) targets_ = sorted(targets);
}

Index MeshPlan::cell(double at, int axis) const {
  return std::clamp((at - layout_.low[axis]) / sides_[axis], 0.0, cells_[axis] - 1.0);
}

MeshPlan::Sorted MeshPlan::sorted(Positions points) const {
  Sorted result;
  std::vector<Index> keys(points.size);
  result.starts.assign(cells_[0] * cells_[1] * cells_[2] + 2, 0);
  for (Index i = 0; i < points.size; ++i) {
    for (int d = 0; d < 3; ++d) {
      const double u = (points[i][d] - layout_.low[d]) / layout_.step;
      if (!(u >= 0 && u <= layout_.shape[d] - layout_.width))
        throw std::invalid_argument("a point lies off the grid");
      keys[i] = keys[i] * cells_[d] + cell(points[i][d], d);
    }
    ++result.starts[keys[i] + 2];
  }
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  result.order.resize(points.size);
  for (Index i = 0; i < points.size; ++i) result.order[result.starts[keys[i] + 1]++] = i;
  result.points = PointList(points, result.order);
  for (Index i = 0; i < kSpanMargin; ++i) result.points.push_back(layout_.low);
  return result;
}

void MeshPlan::spread(const Complex* charges, const Complex* dipoles, Complex* grid,
                      int threads) const {
  const auto& shape = layout_.shape;
  const Index plane = shape[1] * shape[2], width = layout_.width, slab = cells_[1] * cells_[2];
  // A task owns a slab of planes.
  parallel_ranges(shape[0], shape[0] / threads + 1, threads, [&](Index top, Index bottom) {
    std::fill(grid + top * plane, grid + bottom * plane, 0);
    const auto row = [&](Index node) { return cell(layout_.low[0] + node * layout_.step, 0); };
    for (Index p = sources_.starts[row(top - width - 1) * slab];
         p < sources_.starts[(row(bottom) + 1) * slab]; ++p) {
      if (p % 1024 == 0) Watch::check();
      const Stencil stencil(sources_.points[p], layout_);
      const auto add = [&](const Stencil& weighed, Complex strength) {
        kernels().spread_point(width, weighed.weights, std::max<Index>(top - stencil.first[0], 0),
                               std::min(bottom - stencil.first[0], width), parts(&strength),
                               parts(grid + stencil.corner(layout_)), 2 * plane, 2 * shape[2]);
      };
      add(stencil, charges[sources_.order[p]]);
      for (int d = 0; dipoles && d < 3; ++d)
        if (const Complex dipole = dipoles[d * sources() + sources_.order[p]]; dipole != 0.0)
          add(stencil.slope(d, layout_), -dipole);
    }
  });
}

void MeshPlan::gather(const Complex* grid, Complex* out, Complex* slopes, int threads) const {
  const auto& shape = layout_.shape;
  parallel_ranges(targets(), 4096, threads, [&](Index begin, Index end) {
    for (Index p = begin; p < end; ++p) {
      const Stencil stencil(observed().points[p], layout_);
      const auto take = [&](const Stencil& weighed, Complex* to) {
        kernels().gather_point(layout_.width, weighed.weights,
                               parts(grid + stencil.corner(layout_)), 2 * shape[1] * shape[2],
                               2 * shape[2], parts(to + observed().order[p]));
      };
      take(stencil, out);
      for (int d = 0; slopes && d < 3; ++d) take(stencil.slope(d, layout_), slopes + d * targets());
    }
  });
}

const Index* MeshPlan::home_of(const Point& p) const {
  return &sources_.starts[(cell(p[0], 0) * cells_[1] + cell(p[1], 1)) * cells_[2] + cell(p[2], 2)];
}

Index MeshPlan::spans_around(const Point& p, Index end, bool earlier,
                             std::vector<Span>& spans) const {
  const double reach = layout_.reach;
  const auto square = [&](Index i, int d) {
    const double gap =
        std::max(std::abs(p[d] - layout_.low[d] - (i + 0.5) * sides_[d]) - sides_[d] / 2, 0.0);
    return gap * gap;
  };
  const Index left = cell(p[1] - reach, 1), right = cell(p[1] + reach, 1),
              last = cell(p[0] + reach * !earlier, 0);
  Index count = 0;
  spans.clear();
  for (Index i = cell(p[0] - reach, 0); i <= last; ++i) {
    const double across = reach * reach - square(i, 0);
    for (Index j = left; j <= right; ++j) {
      const double room = across - square(j, 1);
      if (room <= 0) continue;
      const Index* const starts = &sources_.starts[(i * cells_[1] + j) * cells_[2]];
      const double half = std::sqrt(room);
      const Span span{starts[cell(p[2] - half, 2)],
                      std::min(starts[cell(p[2] + half, 2) + 1], end)};
      if (span.begin < span.end) spans.push_back(span), count += span.end - span.begin;
    }
  }
  return count;
}

void MeshPlan::short_range(const Complex* charges, Index count, Complex* out, int threads) const {
  const Index n = sources(), slab = cells_[1] * cells_[2];
  const std::vector<double>& series = layout_.series;
  const std::vector<double> groups = in_groups(series);
  const Screen screen{layout_.reach, layout_.singular, groups.data(), Index(groups.size() / 4)};
  std::vector<SplitVector> q(count, SplitVector(n + kSpanMargin));
  for (Index s = 0; s < n; ++s)
    for (Index c = 0; c < count; ++c) q[c].set(s, charges[sources_.order[s] * count + c]);
  // The grid gives a point this much of its own charge: the series at 0, and Im h.
  Complex own(0, 1);
  for (std::size_t term = 0; term < series.size(); ++term)
    own += term % 2 ? -series[term] : series[term];
  // A task takes a slab of cells. What its pairs add to earlier points waits in a window of its
  // own.
  std::vector<std::vector<SplitVector>> windows(cells_[0]);
  const auto first_of = [&](Index row) {
    return sources_.starts[std::max<Index>(row - kCellsInReach[0] - 1, 0) * slab];
  };
  parallel_for(cells_[0], threads, [&](Index row) {
    const Index begin = observed().starts[row * slab], end = observed().starts[(row + 1) * slab],
                first = first_of(row);
    if (mutual_) windows[row].assign(count, SplitVector(end - first + kSpanMargin));
    std::vector<Span> spans;
    std::vector<double> values;
    for (Index t = begin; t < end; ++t) {
      if (t % 256 == 0) Watch::check();
      const Point p = observed().points[t];
      const Index found = spans_around(p, mutual_ ? t : n, mutual_, spans);
      values.resize(std::max<Index>(values.size(), found + (spans.size() + 4) * kSpanMargin));
      kernels().screened_values(sources_.points.all(), p.data(), spans.data(), spans.size(), screen,
                                values.data());
      const Index* const home = home_of(p);
      for (Index c = 0; c < count; ++c) {
        const Complex charge = mutual_ ? q[c][t] : 0;
        Complex total = -own * charge;
        for (Index s = home[0]; !mutual_ && s < home[1]; ++s)
          if (sources_.points[s] == p) total -= Complex(0, 1) * q[c][s];
        kernels().span_sum(values.data(), spans.data(), spans.size(), q[c].from(), parts(&total),
                           parts(&charge), mutual_ ? windows[row][c].from() : Split{}, first);
        out[observed().order[t] * count + c] = total;
      }
    }
  });
  for (Index row = 0; mutual_ && row < cells_[0]; ++row)
    for (Index s = first_of(row), first = s; s < sources_.starts[(row + 1) * slab]; ++s)
      for (Index c = 0; c < count; ++c)
        out[sources_.order[s] * count + c] += windows[row][c][s - first];
}

void MeshPlan::add_short_emitters(double k, const Damping& step, Complex own, Complex bend,
                                  const EmitterJob& job, int threads) const {
  const Index n = sources();
  const SortedStrengths strengths(job, n, sources_.order.data());
  parallel_ranges(targets(), 256, threads, [&](Index begin, Index end) {
    std::vector<Span> spans;
    for (Index t = begin; t < end; ++t) {
      const Point p = observed().points[t];
      const Index* const home = home_of(p);
      const auto correct = [&](Index set, Complex* waves) {
        for (Index s = home[0]; s < home[1]; ++s)
          if (sources_.points[s] == p)
            for (int part = 0; part < std::min(job.given, job.wanted); ++part)
              waves[part] -= (part ? bend : own) *
                             job.strengths[(set * job.given + part) * n + sources_.order[s]];
      };
      spans_around(p, n, false, spans);
      strengths.sum(k, sources_.points.all(), spans, p, &step, observed().order[t], targets(),
                    correct);
    }
  });
}

}  // namespace fmmgas
