// The stored factors of the 3D preconditioner, and their use.
//
// A step is [L 0; Z 1] [D 0; 0 1] [L 0; Z 1]^T on some of the unknowns. Each column of L, and each
// of Z, is kept as 24-bit codes and one scale, and the rows of Z have scales too. That is as
// accurate as the elimination was, in three quarters of the memory. 16 bits are not enough: a box's
// resonances magnify their rounding.
#pragma once
#include <cstdint>

#include "core/front.hpp"

namespace fmmgas {

// A view of one step's record: this header; the inverse of D, as its diagonal and the entries under
// it; the scales of L's columns, of Z's, and of Z's rows; and the codes by panels of columns, with
// any imaginary parts after the real ones.
class Step {
 public:
  static constexpr Index kPanel = 32;
  struct Header {
    std::int32_t inner, outer, planes, unused;
  };

  static Index bytes(Header header);
  // Writes a record of `bytes`, which must be aligned as a float is.
  template <class T>
  static void write(const Pivots<T>& pivots, ViewOf<T> multipliers, void* record);

  // `unknowns` has the inner ones in the pivots' order, and then the outer ones.
  Step(const void* record, const std::int32_t* unknowns);
  Index inner() const { return header_.inner; }
  Index size() const { return header_.inner + header_.outer; }
  Index unknown(Index i) const { return unknowns_[i]; }
  // x has a row for each of its unknowns, and the real and the imaginary part of each vector as
  // columns. The first applies the inverses of the left and the middle factor, to zeros in the
  // outer rows. The second applies the rest, and spoils those rows.
  void forward(ViewOf<float> x) const;
  void backward(ViewOf<float> x) const;

 private:
  class Panel;
  void scale_outer(ViewOf<float> x) const;

  Header header_;
  const SingleComplex *diagonal_, *below_;
  const float* scales_;
  const Code* codes_;
  const std::int32_t* unknowns_;
};

// No step of a round eliminates an unknown that another of that round has.
using Round = std::vector<Step>;

// Solves for `count` vectors at once. `values` has them side by side for each unknown.
void solve_by_rounds(const std::vector<Round>& rounds, SingleComplex* values, Index count,
                     int threads);

}  // namespace fmmgas
