// The basis of a cube's wall; fmmgas/solvers/preconditioners/thinned/walls.py has the method.
//
// A flux's *spectrum* is its series of cosines, scaled so that the sum of its squares is its energy
// on one side of the wall. Spectra are the columns of a matrix.
#pragma once
#include "cubes/leaf.hpp"

namespace fmmgas {

class CubeWall {
 public:
  // The energy is reckoned as if no wave were longer than that `wavenumber`'s.
  CubeWall(double k, double side, Index count, double wavenumber);

  Index count() const { return coarse_.cells; }
  // Of fluxes that are sampled at the centres of count x count cells. It overwrites them.
  void transform(ViewOf<float> fluxes) const { coarse_.transform(fluxes); }
  // Of each owner's flux. A point's first coordinate is its distance from the wall, with a sign.
  void spectra(const OwnedCharges& charges, ViewOf<float> out) const;

  struct Fit {
    // As `CubeLeaf::add` takes it, and about orthonormal in energy.
    MatrixOf<float> basis;
    // Between the owners, and then the far spectra: the energy of what the basis leaves out.
    MatrixOf<float> energies;
  };
  // It spans the owners' fluxes and the `far` spectra, but for energies under `least`. The first
  // `sharp` owners are sampled twice as finely, for what the cosines miss.
  Fit fit(const OwnedCharges& charges, Index sharp, ViewOf<float> far, float least) const;

 private:
  struct Grid {
    Grid(double side, Index cells, double wavenumber);
    void transform(ViewOf<float> fluxes) const;

    Index cells;
    MatrixOf<float> cosines;
    std::vector<float> scales;
  };
  // The spectra of the owners from `first` on, as many as `out` has columns.
  void sample(const Grid& grid, const OwnedCharges& charges, Index first, ViewOf<float> out) const;

  double k_, side_;
  Grid coarse_, fine_;
};

}  // namespace fmmgas
