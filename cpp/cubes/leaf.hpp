// The empty leaf: a cube whose walls reflect. Its Green function, between charges and wall fluxes.
//
// A flux through a wall is a series of products of cosines, `count` along each of the wall's two
// directions. Walls are numbered 2 axis + end, and a flux is along its positive axis. Between
// charges the function is split after Ewald, into the cube's own modes and a sum over images.
#pragma once
#include "core/blas.hpp"

namespace fmmgas {

// Weighted points, each a part of one of `count` scatterers. The owners ascend.
struct OwnedCharges {
  Positions points;
  const double* weights;
  const Index* owners;
  Index count;
};

class CubeLeaf {
 public:
  // The short part of the split is table(r) + 1 / (4 pi max(r, core)), up to the table's end, which
  // must be under a side. The rest is smoothed by a Gaussian of that `width`.
  struct Split {
    double width, step, core;
    std::vector<double> table;
  };
  // The cube's uniform mode answers as 1 / k^2, which for a long wave would drown single precision.
  // So that mode alone takes the wavenumber `uniform`, which is k or more.
  CubeLeaf(double k, double uniform, double side, Index count, Split split);

  Index count() const { return count_; }
  // A basis has a row for each of a wall's unknowns, and a column for each product of cosines.
  // Adds to the lower triangle of `out`, which has the owners first, and the walls from `top` on.
  void add(const OwnedCharges& charges, const std::array<ViewOf<float>, 6>& bases, Index top,
           ViewOf<float> out) const;

 private:
  // The wave that one product of cosines sends into the cube, against the depth.
  struct Profile {
    // One that travels has the value `far_end` at the far wall.
    float rate, scale, far_end;
    bool travels, echoes;
    float at(float depth, float side) const;
  };

  void add_smooth_part(const OwnedCharges& charges, ViewOf<float> cosines, ViewOf<float> out) const;
  void add_short_part(const OwnedCharges& charges, ViewOf<float> out) const;
  void add_fields(const OwnedCharges& charges, ViewOf<float> cosines, int wall, ViewOf<float> basis,
                  ViewOf<float> out) const;
  // For two walls, of which the first has the lower number. `out` has the second's rows.
  void add_between(int first, ViewOf<float> a, int second, ViewOf<float> b,
                   ViewOf<float> out) const;

  double side_;
  Index count_;
  Split split_;
  std::vector<float> norms_, smooth_;
  std::vector<std::array<Index, 3>> modes_;
  std::vector<Profile> profiles_;
  // Between walls that meet, by their ends: a square matrix for each cosine along their edge.
  MatrixOf<float> meeting_[4] = {MatrixOf<float>(), MatrixOf<float>(), MatrixOf<float>(),
                                 MatrixOf<float>()};
};

}  // namespace fmmgas
