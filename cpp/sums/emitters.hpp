// Sums of charges and dipoles that give the wave and its gradient, for several sets of strengths.
//
// An emitter sends out q h + p.grad h, where the gradient is in the target and over k. Arrays are
// C-ordered by set, part and point. The parts are the charge or the wave, and then each axis's
// dipole or slope if there are any.
#pragma once
#include "core/arrays.hpp"
#include "sums/quadtree.hpp"

namespace fmmgas {

struct EmitterJob {
  const Complex* strengths;
  Complex* waves;
  Index sets;
  int given, wanted;
};

// The strengths as the vector loops read them.
class SortedStrengths {
 public:
  // Point i is the job's order[i]; with no order it is the job's own.
  SortedStrengths(const EmitterJob& job, Index size, const Index* order);
  // The spans' waves at y go to that place among the job's `targets`, less `correct(set, waves)`.
  template <class Correct>
  void sum(double k, const Points& x, const std::vector<Span>& spans, const Point& y,
           const Damping* step, Index place, Index targets, Correct correct) const {
    for (Index first = 0; first < job_.sets; first += kMostSets) {
      const int sets = std::min<Index>(kMostSets, job_.sets - first);
      const Strengths q{values_.data() + 2 * first * job_.given * size_, size_, sets,
                        job_.given > 1, job_.wanted > 1};
      Complex totals[kMostSets * 4] = {};
      kernels().emitter_sum(k, x, q, spans.data(), spans.size(), y.data(), step, parts(totals));
      for (int set = 0; set < sets; ++set) {
        correct(first + set, totals + set * job_.wanted);
        for (int part = 0; part < job_.wanted; ++part)
          job_.waves[((first + set) * job_.wanted + part) * targets + place] +=
              totals[set * job_.wanted + part];
      }
    }
  }

 private:
  EmitterJob job_;
  Index size_;
  Buffer<double> values_;
};

// These add to the job's waves. A target that is a source leaves that source out.
void add_direct_emitters(Positions x, Positions y, double k, const EmitterJob& job, int threads);
// The neighbours' share. The job's points are in the tree's order.
void add_near_emitters(const Quadtree& tree, double k, const EmitterJob& job, int threads);

}  // namespace fmmgas
