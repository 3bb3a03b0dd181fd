// An approximate inverse of the Foldy-Lax matrix, by symmetric recursive skeletonization
// (Martinsson and Rokhlin 2005; Ho and Greengard 2012).
//
// M/I0 = K + iJ, where J = Im h has a low rank and is seen whole by every skeleton. So without loss
// all is real but the root; with it, the eliminations are complex. In 2D it costs O(N^1.5) time and
// O(N log N) memory at a fixed k; skeletons grow in proportion to k once the wavelength is under
// the spacing.
#pragma once
#include <optional>

#include "skeleton/elimination.hpp"
#include "skeleton/interpolation.hpp"
#include "skeleton/symmetric.hpp"

namespace fmmgas {

class Skeleton {
 public:
  struct Options {
    double k, tolerance, single_below;
    Index leaf;
  };

  Skeleton(Positions x, const Diagonal& diagonal, const Options& options, int threads);
  // In place, for `count` right-hand sides that lie side by side: v is (size, count), C-ordered.
  void solve(Complex* v, Index count, int threads) const;
  Index size() const { return size_; }
  Index bytes() const;
  // For each box from the root on: the points that entered it, and those that it kept.
  std::vector<std::array<Index, 2>> fronts() const;

 private:
  // Box b has the children 2b and 2b + 1; the root is box 1.
  bool is_leaf(Index box) const { return 2 * box >= Index(boxes_.size()); }
  Planes factor(Index box, Index* begin, Index* end, Positions x, const Diagonal& diagonal,
                std::vector<Wall> walls, int threads);
  void upward(Index box, Complex* v, Index count, int threads) const;
  void downward(Index box, Complex* v, Index count, int threads) const;

  Options options_;
  Index size_, planes_;
  std::vector<Elimination> boxes_;
  // So many of each box's skeleton, its first, belong to scatterers that it holds only in part.
  std::vector<Index> pinned_;
  std::optional<SymmetricFactor> root_;
};

}  // namespace fmmgas
