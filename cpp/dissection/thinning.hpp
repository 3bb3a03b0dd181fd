// Thinning the wall between two boxes: it is eliminated exactly, and what then couples the two is
// carried by fewer, new unknowns. That coupling's rank is at most about half the wall's size.
//
// With the new unknowns held at zero, each box still meets the true medium behind the wall. No
// empty strip is left along it, which would conduct the wave further than the gas does.
#pragma once
#include <array>

#include "core/front.hpp"

namespace fmmgas {

template <class T>
struct Neighbour {
  ViewOf<T> matrix;  // The unknowns of four walls, and then the ports.
  std::array<Index, 4> sizes;
  int wall;
};

template <class T>
class Thinning {
 public:
  // It drops couplings under `tolerance`, relative to the largest that reaches each other wall.
  Thinning(const std::array<Neighbour<T>, 2>& pair, double tolerance);
  Index rank() const { return rank_; }
  void write(int box, ViewOf<T> out) const;
  // The old wall's unknowns are minus this one's transpose, times both boxes' other unknowns and
  // ports. Nothing can be written after it.
  void respond(ViewOf<T> response) const { pivots_.respond(z_.columns(0, size_), response, 1); }

 private:
  ViewOf<T> own_part(ViewOf<T> both, int box) const {
    return box ? both.row_range(others_[0], both.rows) : both.row_range(0, others_[0]);
  }
  Pivots<T> factor_wall();
  std::vector<double> scales(int box) const;
  void factor_coupling(const std::vector<double>& left, const std::vector<double>& right,
                       double tolerance);

  std::array<Neighbour<T>, 2> pair_;
  Index size_, ports_, starts_[2], others_[2], rank_ = 0;
  MatrixOf<T> own_;
  Pivots<T> pivots_;
  // A row for each other unknown of both boxes. The columns are those that `Pivots::split` writes,
  // and then each new unknown's links: as they are in y, and negated in z.
  MatrixOf<T> y_, z_;
};

}  // namespace fmmgas
