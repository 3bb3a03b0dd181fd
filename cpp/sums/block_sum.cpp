#include "sums/block_sum.hpp"

#include <algorithm>

#include "core/blas.hpp"
#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// A table of so many sources by so many targets stays in the second-level cache.
constexpr Index kSources = 256, kTargets = 64;

class BlockSum {
 public:
  BlockSum(const PointList& sources, double k, const Complex* q, Index count)
      : all_(sources.all()), k_(k), q_(q), count_(count), charges_(kSources * count) {}

  // Adds the field of the sources in `near` on the `chosen` targets.
  void add(const std::vector<Range>& near, const PointList& targets, Range chosen, Complex* field) {
    for (const Range range : near)
      for (Index s = range.begin; s < range.end; ++s) {
        for (int d = 0; d < all_.dim; ++d) axis_[d][size_] = all_.axis[d][s];
        std::copy_n(q_ + s * count_, count_, charges_.data() + size_ * count_);
        if (++size_ == kSources) flush(targets, chosen, field);
      }
    if (size_) flush(targets, chosen, field);
  }

 private:
  void flush(const PointList& targets, Range chosen, Complex* field) {
    const Points sources{all_.dim, size_, {axis_[0], axis_[1], axis_[2]}};
    for (Index top = chosen.begin; top < chosen.end; top += kTargets) {
      Watch::check();
      const Index height = std::min(kTargets, chosen.end - top);
      for (Index t = 0; t < height; ++t) {
        kernels().green_column(k_, sources, targets[top + t].data(), {re_, im_});
        for (Index s = 0; s < size_; ++s) table_.data()[t * size_ + s] = {re_[s], im_[s]};
      }
      complex_gemm(count_, height, size_, charges_.data(), table_.data(), field + top * count_, 1);
    }
    size_ = 0;
  }

  Points all_;
  double k_;
  const Complex* q_;
  Index count_, size_ = 0;
  Buffer<Complex> charges_, table_{kSources * kTargets};
  alignas(64) double axis_[3][kSources], re_[kSources], im_[kSources];
};

}  // namespace

void mutual_block_sum(Positions x, double k, const Complex* q, Index count, Complex* out,
                      int threads) {
  const PointList points(x);
  std::fill_n(out, x.size * count, 0);
  parallel_ranges(x.size, 8 * kTargets, threads, [&](Index begin, Index end) {
    BlockSum(points, k, q, count).add({{0, x.size}}, points, {begin, end}, out);
  });
}

void add_near_block(const Quadtree& tree, double k, const Complex* q, Index count, Complex* field,
                    int threads) {
  parallel_ranges(tree.leaves.size(), 64, threads, [&](Index begin, Index end) {
    BlockSum sum(tree.sources, k, q, count);
    for (Index l = begin; l < end; ++l)
      sum.add(tree.leaves[l].near, tree.targets, tree.leaves[l].targets, field);
  });
}

}  // namespace fmmgas
