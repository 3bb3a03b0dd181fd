// What all leaves share: the tables of the empty square of side pi, whose walls let no flux pass.
// solvers/leaves/cell.py makes them, and defines the modes and the end functions.
//
// Here g = -G, so that g is positive near its source.
#pragma once
#include <vector>

#include "core/blas.hpp"

namespace fmmgas {

constexpr double kSide = 3.14159265358979323846;

// A scatterer as a wall sees it.
struct Foot {
  double depth, along;
};

class Cell {
 public:
  // To sum so many modes takes about as long as to look up their sum.
  static constexpr Index kListed = 48;

  struct Tables {
    double k;
    double folds;  // exp(-folds) counts as nothing.
    Index low;     // The modes under this one are unknowns of every wall.
    // The periodic Green function less Re g, and the high modes' Green function less 2 Re g.
    Surface periodic, high;
    // A column for each high mode, and a row for each end function: the fluxes, then the probes.
    View ends;
    Index fluxes;
    // The fluxes' inner products with all end functions: of the same end, and of the other.
    View same_end, other_end;
    const double* flux_rates;
    const double* low_scales;
    View low_block;  // The Green function between the low modes of all four walls.
  };
  explicit Cell(const Tables& given);

  Index probes() const { return tables.ends.rows - tables.fluxes; }
  // out[i] = the Green function between (x_i, y_i) and the point `to`, less Re g where they meet.
  void green(Index n, const double* x, const double* y, const double* to, double* out) const;
  // out[i] = the inner product of the high modes that `feet[i]` and `to` drive on a wall. It writes
  // only those for which the first kListed modes are not enough.
  void high_products(const Foot* feet, Index count, Foot to, double* out) const;
  // out[e] += the inner products of a foot's high modes with `count` end functions from `first`
  // on, at the end e. `listed` gets the first kListed of those modes.
  void end_products(Foot foot, Index first, const Index count[2], double* const out[2],
                    double* listed) const;
  // out[m] = the field at the foot, of the wall's low mode m.
  void low_fields(Foot foot, double* out) const;

  const Tables tables;

 private:
  void add_values(const Surface& smooth, double singular, Index n, const double* x, const double* y,
                  double* out) const;
  const std::vector<double>& window(double angle) const;

  // Of the high modes: their decay, and their size on the wall. Of the low ones: their decay or
  // wavenumber across the leaf.
  std::vector<double> rates_, sizes_, low_rates_;
  std::vector<std::vector<double>> windows_;
};

}  // namespace fmmgas
