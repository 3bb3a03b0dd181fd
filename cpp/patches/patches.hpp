// A sum of small symmetric matrices, each on some of the points: the patches' windowed inverses.
//
// They are far from the true inverse anyway, so an entry under the diagonal is kept as two 8-bit
// codes, with a scale for its column. That was measured to cost no iteration; 4 bits cost a third.
#pragma once
#include "core/blas.hpp"

namespace fmmgas {

class PatchSum {
 public:
  // `members` lists the `size` points of each of `count` patches, out of n.
  PatchSum(Index n, const Index* members, Index count, Index size);

  Index points() const { return starts_.size() - 2; }
  Index count() const { return filled_.size(); }
  Index size() const { return size_; }
  // Stores a patch's matrix, from its lower triangle, times those weights on both sides. Threads
  // may do so for different patches at once.
  void set(Index patch, ViewOf<SingleComplex> matrix, const float* weights);
  // Replaces each of so many vectors, which lie side by side, with its product.
  void apply(Complex* vectors, Index width, int threads) const;

 private:
  // A patch's rows, and those of its codes.
  Index size_, rows_, codes_each_ = 0;
  std::vector<Index> members_;
  // The places in `members_`, listed by their points.
  std::vector<Index> places_, starts_;
  std::vector<char> filled_;
  std::vector<float> scales_;
  std::vector<SingleComplex> diagonals_;
  Buffer<Row<std::int8_t>> codes_;
};

}  // namespace fmmgas
