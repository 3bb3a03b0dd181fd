#include "sums/near_field.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// Sources copied side by side, so that the loops over them are long.
class Batch {
 public:
  Batch(const Quadtree& tree, double k, const Complex* charges, Complex* field)
      : tree_(tree), k_(k), charges_(charges), field_(field) {}

  // Adds the field of the sources from begin to end on `targets`; if `mutual`, theirs on the
  // sources too, for the pairs in which the source comes first. Some of it waits for a flush.
  void add(Index begin, Index end, Range targets, bool mutual) {
    const Points all = tree_.sources.all();
    for (Index s = begin; s < end; ++s) {
      x_[count_] = all.axis[0][s], y_[count_] = all.axis[1][s], index_[count_] = s;
      re_[count_] = charges_[s].real(), im_[count_] = charges_[s].imag();
      if (++count_ == kSize) flush(targets, mutual);
    }
  }

  // If `mutual`, those sources that are among the targets came last, and in order.
  void flush(Range targets, bool mutual) {
    if (!count_) return;
    Watch::check();
    const Kernels& loops = kernels();
    const Split back = mutual ? Split{back_re_, back_im_} : Split{};
    if (mutual) std::fill_n(back_re_, count_, 0), std::fill_n(back_im_, count_, 0);
    for (Index t = targets.begin; t < targets.end; ++t) {
      const Index later = mutual ? std::max<Index>(index_[count_ - 1] + 1 - t, 0) : 0;
      if (later < count_)
        loops.green_sum(k_, {2, count_ - later, {x_, y_, nullptr}}, {re_, im_},
                        tree_.targets[t].data(), parts(field_ + t),
                        mutual ? parts(charges_ + t) : nullptr, back);
    }
    for (Index i = 0; mutual && i < count_; ++i)
      field_[index_[i]] += Complex(back_re_[i], back_im_[i]);
    count_ = 0;
  }

 private:
  static constexpr Index kSize = 640;
  const Quadtree& tree_;
  double k_;
  const Complex* charges_;
  Complex* field_;
  Index count_ = 0, index_[kSize];
  alignas(64) double x_[kSize], y_[kSize], re_[kSize], im_[kSize], back_re_[kSize], back_im_[kSize];
};

}  // namespace

void add_near_field(const Quadtree& tree, double k, const Complex* charges, Complex* field,
                    int threads) {
  // A task owns the field on a run of leaves. A pair within it is evaluated once, for both ends.
  const Index leaves = tree.leaves.size();
  const Index piece = tree.mutual ? std::min<Index>(leaves / threads + 1, 1024) : 16;
  parallel_ranges(leaves, piece, threads, [&](Index begin, Index end) {
    const Range own =
        tree.mutual ? Range{tree.leaves[begin].targets.begin, tree.leaves[end - 1].targets.end}
                    : Range{};
    Batch batch(tree, k, charges, field);
    for (Index l = begin; l < end; ++l) {
      const auto& [targets, near] = tree.leaves[l];
      for (const Range r : near) {
        batch.add(r.begin, std::min(r.end, own.begin), targets, false);
        batch.add(std::max(r.begin, own.end), r.end, targets, false);
      }
      batch.flush(targets, false);
      if (!tree.mutual) continue;
      for (const Range r : near)
        batch.add(std::max(r.begin, own.begin), std::min(r.end, targets.begin), targets, true);
      batch.add(targets.begin, targets.end, targets, true);
      batch.flush(targets, true);
    }
  });
}

}  // namespace fmmgas
