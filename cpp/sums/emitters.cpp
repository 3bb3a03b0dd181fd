#include "sums/emitters.hpp"

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// So many sources, with all their strengths, stay in the cache while some targets go by.
constexpr Index kInCache = 1024, kTargetsAtOnce = 64;
constexpr auto kUncorrected = [](Index, Complex*) {};

}  // namespace

SortedStrengths::SortedStrengths(const EmitterJob& job, Index size, const Index* order)
    : job_(job), size_(size), values_(2 * job.sets * job.given * size) {
  for (Index row = 0; row < job.sets * job.given; ++row) {
    double* const real = values_.data() + 2 * row * size;
    for (Index i = 0; i < size; ++i) {
      const Complex value = job.strengths[row * size + (order ? order[i] : i)];
      real[i] = value.real(), real[size + i] = value.imag();
    }
  }
}

void add_direct_emitters(Positions x, Positions y, double k, const EmitterJob& job, int threads) {
  const PointList points(x);
  const SortedStrengths strengths(job, x.size, nullptr);
  parallel_ranges(y.size, kTargetsAtOnce, threads, [&](Index top, Index bottom) {
    std::vector<Span> spans(1);
    for (Index j = 0; j < x.size; j += kInCache) {
      Watch::check();
      spans[0] = {j, std::min(x.size, j + kInCache)};
      for (Index i = top; i < bottom; ++i)
        strengths.sum(k, points.all(), spans, y[i], nullptr, i, y.size, kUncorrected);
    }
  });
}

void add_near_emitters(const Quadtree& tree, double k, const EmitterJob& job, int threads) {
  const SortedStrengths strengths(job, tree.sources.size(), nullptr);
  parallel_ranges(tree.leaves.size(), 16, threads, [&](Index begin, Index end) {
    std::vector<Span> spans;
    for (Index l = begin; l < end; ++l) {
      Watch::check();
      const auto& [targets, near] = tree.leaves[l];
      spans.clear();
      for (const Range r : near) spans.push_back({r.begin, r.end});
      for (Index t = targets.begin; t < targets.end; ++t)
        strengths.sum(k, tree.sources.all(), spans, tree.targets[t], nullptr, t,
                      tree.targets.size(), kUncorrected);
    }
  });
}

}  // namespace fmmgas
