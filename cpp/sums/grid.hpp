// The smooth part of the 3D particle-mesh sum: charges are spread on a grid, convolved by Fourier
// transforms, and gathered. fmmgas/sums/mesh.py has the method.
//
// The padded grid would be 8 times as large as the gas's box, and is never held. A *tile* is the
// nodes of kRowSize x kRowSize lines along y. Each tile that has points is filled and transformed
// along y while it is in the cache, and only the wavenumbers that the kernel has are kept. The
// plane of each such wavenumber is then convolved on its own, and the tiles are transformed back.
#pragma once
#include "core/arrays.hpp"

namespace fmmgas {

struct GridLayout {
  // The lowest corner of the points' box, and the grid's step.
  Point low;
  double step;
  // The nodes of each axis, which but for y fill whole tiles; and the transforms' lengths, which
  // have no prime factor over 5.
  std::array<Index, 3> nodes, periods;
  // A point at u, in steps, weighs on `width` nodes of each axis from ceil(u) on, by
  // exp(sharpness (sqrt(1 - t^2) - 1)) at t = 2 (node - u) / width - 1.
  int width;
  double sharpness;
  // For each wavenumber along y from 0 on, how many from 0 on the kernel has along x and along z.
  std::vector<std::array<Index, 2>> waves;
  // The wavenumbers along y are taken in so many turns, each of which spreads the charges anew.
  Index turns;
};

template <class T>
class Grid {
 public:
  // `spectrum` must outlive it. It goes by the wavenumber along y, the group of kRowSize along x,
  // and that along z; each axis has those of waves[0]. The targets may be the sources themselves.
  Grid(Positions sources, Positions targets, GridLayout layout, const Row<T>* spectrum,
       int threads);

  Index sources() const { return sources_.order.size(); }
  Index targets() const { return observed().order.size(); }
  // Adds the waves of one set of emitters to `waves`. Each array has 1 part or 4, as an EmitterJob.
  void add(double k, const Complex* strengths, int given, Complex* waves, int wanted,
           int threads) const;

 private:
  // Points in steps, by the tile of their first node, and then along y.
  struct Sorted {
    std::vector<Point> places;
    std::vector<Index> order, starts;
  };
  struct Axis {
    explicit Axis(Index length);
    Fourier<T> fourier() const { return {length, radices.data(), turns.data()}; }
    Index length;
    std::vector<int> radices;
    std::vector<T> turns;
    // Where the transform leaves each wavenumber from 0 upwards, and each from 0 downwards.
    std::vector<Index> places[2];
  };
  struct Stencil;
  class Work;

  Sorted sorted(Positions points, int threads) const;
  const Sorted& observed() const { return mutual_ ? sources_ : targets_; }
  // Calls visit(point) for each of those points that weighs on the tile.
  template <class Visit>
  void for_points_on(const Sorted& points, Index tile, Visit visit) const;

  GridLayout layout_;
  const Row<T>* spectrum_;
  bool mutual_;
  Index tiles_x_, tiles_z_;
  Axis axes_[3];
  Sorted sources_, targets_;
  // The tiles that have sources, and those that have targets, with the fullest first; and each
  // tile's place among those that have either, or -1.
  std::vector<Index> emitting_, observing_, slots_;
  std::vector<char> emits_;
  Index kept_ = 0;
};

}  // namespace fmmgas
