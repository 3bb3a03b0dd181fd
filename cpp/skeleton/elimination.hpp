// Elimination of one box's redundant points, and its part in a solve.
//
// With T from the interpolation and the box's symmetric block D, skeleton first:
//     Xsr = Dsr - Dss T,   Xrr = Drr - Dsr^T T - T^T Xsr,   W = Xsr Xrr^-1,   Dss -= W Xsr^T.
// Xrr and Dss are kept exactly symmetric: an asymmetry grows from level to level.
#pragma once
#include "core/blas.hpp"

namespace fmmgas {

// A real matrix, or the real and the imaginary part of a complex one.
using Planes = std::vector<Matrix>;

// A matrix kept for solves, in single or double precision.
class StoredMatrix {
 public:
  StoredMatrix() = default;
  StoredMatrix(View source, bool single);
  // y -= A x, or y -= A^T x
  void subtract_product(bool transposed, Split x, Split y) const;
  // The same for many vectors, which are the rows of x and y.
  void subtract_product(bool transposed, View x, View y) const;
  Index bytes() const { return rows_ * cols_ * (single_ ? 4 : 8); }

 private:
  Index rows_ = 0, cols_ = 0;
  bool single_ = false;
  Buffer<char> entries_;
};

// The same for a symmetric matrix, of which little more than half is kept unless `whole`.
class StoredSymmetric {
 public:
  StoredSymmetric() = default;
  StoredSymmetric(View source, bool single, bool whole);
  template <class Vectors>
  void subtract_product(Vectors& x, Vectors& y) const;
  Index bytes() const;

 private:
  struct Panel {
    Index begin, end;
    StoredMatrix diagonal, below;
  };
  std::vector<Panel> panels_;
};

class Elimination {
 public:
  Elimination() = default;
  // `kept` is Dss and becomes its Schur complement; `dropped` is the columns [Dsr; Drr].
  // A nearly resonant box amplifies rounding, so W and the inverse are stored in single precision
  // only if the blocks' entries stay under `single_below`.
  Elimination(std::vector<Index> skeleton, std::vector<Index> redundant, Matrix weights,
              const Planes& kept, Planes dropped, double single_below, int threads);
  // In place, for `count` vectors side by side: v is (points, count), C-ordered.
  void upward(Complex* v, Index count) const;
  void downward(Complex* v, Index count) const;
  const std::vector<Index>& skeleton() const { return skeleton_; }
  Index front() const { return skeleton_.size() + redundant_.size(); }
  Index bytes() const;

 private:
  template <class Vectors, class... Count>
  void upward_on(Complex* v, Count... count) const;
  template <class Vectors, class... Count>
  void downward_on(Complex* v, Count... count) const;

  std::vector<Index> skeleton_, redundant_;
  StoredMatrix t_;
  // By plane.
  std::vector<StoredMatrix> w_;
  std::vector<StoredSymmetric> inverse_;
};

}  // namespace fmmgas
