// Thinning the wall between two boxes: it is eliminated exactly, and what then couples the two is
// carried by fewer, new unknowns. That coupling's rank is at most about half the wall's size.
//
// With the new unknowns held at zero, each box still meets the true medium behind the wall. No
// empty strip is left along it, which would conduct the wave further than the gas does.
#pragma once
#include <array>

#include "core/blas.hpp"

namespace fmmgas {

struct Neighbour {
  View matrix;  // The unknowns of four walls, and then the ports.
  std::array<Index, 4> sizes;
  int wall;
};

class Thinning {
 public:
  // It drops couplings under `tolerance`, relative to the largest that reaches each other wall.
  Thinning(const std::array<Neighbour, 2>& pair, double tolerance);
  Index rank() const { return rank_; }
  // The old wall's unknowns are minus this times both boxes' other unknowns and ports.
  View response() const { return response_; }
  void write(int box, View out) const;

 private:
  View own_part(View both, int box) const {
    return box ? both.columns(others_[0], both.cols) : both.columns(0, others_[0]);
  }
  std::vector<double> scales(int box) const;
  void factor_coupling(double tolerance);

  std::array<Neighbour, 2> pair_;
  Index size_, ports_, starts_[2], others_[2], rank_ = 0;
  Matrix rows_, response_;
  // A row of others_[box] numbers for each new unknown.
  std::vector<double> links_[2];
};

}  // namespace fmmgas
