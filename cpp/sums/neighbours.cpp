#include "sums/neighbours.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// A Chebyshev series as `Screen` has it, by T_(n + r) = 2 T_n T_r - T_(n - r).
std::vector<double> in_groups(std::vector<double> series) {
  series.resize((series.size() + 3) / 4 * 4);
  for (Index n = series.size() - 1; n > 4; --n)
    if (const Index r = n % 4) series[n - 2 * r] -= series[n], series[n] *= 2;
  return series;
}

}  // namespace

Neighbours::Neighbours(Positions sources, Positions targets, Layout layout, int threads)
    : layout_(std::move(layout)),
      mutual_(sources.data == targets.data && sources.size == targets.size),
      sources_(sorted(sources, threads)),
      targets_(mutual_ ? Sorted() : sorted(targets, threads)) {}

Index Neighbours::cell(double at, int axis) const {
  return std::clamp((at - layout_.low[axis]) / layout_.sides[axis], 0.0, layout_.cells[axis] - 1.0);
}

Neighbours::Sorted Neighbours::sorted(Positions points, int threads) const {
  Sorted result;
  std::vector<Index> keys(points.size);
  parallel_ranges(points.size, kValuesInTask, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i)
      for (int d = 0; d < 3; ++d) {
        if (!std::isfinite(points[i][d])) throw std::invalid_argument("a point is not finite");
        keys[i] = keys[i] * layout_.cells[d] + cell(points[i][d], d);
      }
  });
  sort_by_keys(keys, layout_.cells[0] * layout_.cells[1] * layout_.cells[2], result.order,
               result.starts);
  result.points = PointList(points, result.order);
  for (Index i = 0; i < kSpanMargin; ++i) result.points.push_back(layout_.low);
  return result;
}

const Index* Neighbours::home_of(const Point& p) const {
  return &sources_.starts[(cell(p[0], 0) * layout_.cells[1] + cell(p[1], 1)) * layout_.cells[2] +
                          cell(p[2], 2)];
}

Index Neighbours::spans_around(const Point& p, Index end, bool earlier,
                               std::vector<Span>& spans) const {
  const double reach = layout_.reach;
  const auto square = [&](Index i, int d) {
    const double gap = std::max(
        std::abs(p[d] - layout_.low[d] - (i + 0.5) * layout_.sides[d]) - layout_.sides[d] / 2, 0.0);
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
      const Index* const starts = &sources_.starts[(i * layout_.cells[1] + j) * layout_.cells[2]];
      const double half = std::sqrt(room);
      const Span span{starts[cell(p[2] - half, 2)],
                      std::min(starts[cell(p[2] + half, 2) + 1], end)};
      if (span.begin < span.end) spans.push_back(span), count += span.end - span.begin;
    }
  }
  return count;
}

void Neighbours::short_range(const Complex* charges, Index count, Complex* out, int threads) const {
  const Index n = sources(), slab = layout_.cells[1] * layout_.cells[2];
  const std::vector<double>& series = layout_.series;
  const std::vector<double> groups = in_groups(series);
  const Screen screen{layout_.reach, layout_.singular, groups.data(), Index(groups.size() / 4)};
  std::vector<SplitVector> q(count, SplitVector(n + kSpanMargin));
  parallel_ranges(n, kValuesInTask, threads, [&](Index begin, Index end) {
    for (Index s = begin; s < end; ++s)
      for (Index c = 0; c < count; ++c) q[c].set(s, charges[sources_.order[s] * count + c]);
  });
  // The grid gives a point this much of its own charge: the series at 0, and Im h.
  Complex own(0, 1);
  for (std::size_t term = 0; term < series.size(); ++term)
    own += term % 2 ? -series[term] : series[term];
  // A task takes a slab of cells. What its pairs add to earlier points waits in a window of its
  // own.
  std::vector<std::vector<SplitVector>> windows(layout_.cells[0]);
  const Index depth = layout_.reach / layout_.sides[0] + 2;
  const auto first_of = [&](Index row) {
    return sources_.starts[std::max<Index>(row - depth, 0) * slab];
  };
  parallel_for(layout_.cells[0], threads, [&](Index row) {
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
        if (mutual_)
          windows[row][c].set(t - first, windows[row][c][t - first] + total);
        else
          out[targets_.order[t] * count + c] = total;
      }
    }
  });
  parallel_for(mutual_ ? layout_.cells[0] : 0, threads, [&](Index row) {
    for (Index s = sources_.starts[row * slab]; s < sources_.starts[(row + 1) * slab]; ++s)
      for (Index c = 0; c < count; ++c) {
        Complex total = 0;
        for (Index later = row; later < std::min(row + depth + 1, layout_.cells[0]); ++later)
          total += windows[later][c][s - first_of(later)];
        out[sources_.order[s] * count + c] = total;
      }
  });
}

void Neighbours::add_short_emitters(double k, const Damping& step, Complex own, Complex bend,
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
