// The plan of a 3D particle-mesh sum, and its loops over points. fmmgas/sums/mesh.py has the
// method.
#pragma once
#include "sums/emitters.hpp"

namespace fmmgas {

class MeshPlan {
 public:
  struct Layout {
    // The lowest corner of the points' box, and the grid's step and nodes.
    Point low;
    double step;
    std::array<Index, 3> shape;
    // A point at u, in steps, weighs on `width` nodes of each axis from ceil(u - width / 2) on, by
    // exp(sharpness (sqrt(1 - t^2) - 1)) at t = 2 (node - u) / width.
    int width;
    double sharpness;
    // As `Screen` has them, but the series is a plain one.
    double reach, singular;
    std::vector<double> series;
  };
  // The targets may be the sources themselves, and a pair is then evaluated once.
  MeshPlan(Positions sources, Positions targets, Layout layout);

  const Layout& layout() const { return layout_; }
  Index sources() const { return sources_.order.size(); }
  Index targets() const { return observed().order.size(); }
  // Writes the C-ordered grid. `dipoles` may be null, or has a row for each axis, and each sends
  // out the derivative of a charge's wave in its target.
  void spread(const Complex* charges, const Complex* dipoles, Complex* grid, int threads) const;
  // The transpose of `spread`, on the targets. `slopes` may be null, or gets a row for each axis.
  void gather(const Complex* grid, Complex* out, Complex* slopes, int threads) const;
  // The short-range part, for `count` vectors side by side. Where a target is a source, it takes
  // off what the grid adds for that pair.
  void short_range(const Complex* charges, Index count, Complex* out, int threads) const;
  // The same for emitters. The grid gives a point `own` of its charge, and `bend` of its dipole.
  void add_short_emitters(double k, const Damping& step, Complex own, Complex bend,
                          const EmitterJob& job, int threads) const;

 private:
  // Points by their cells, which are ordered as the grid's nodes are.
  struct Sorted {
    PointList points{3};
    std::vector<Index> order, starts;
  };
  struct Stencil;

  Index cell(double at, int axis) const;
  Sorted sorted(Positions points) const;
  const Sorted& observed() const { return mutual_ ? sources_ : targets_; }
  // The sources that may lie within reach of p, of those before `end`. Returns how many they are.
  // With `earlier`, it need not look at the slabs after p's own.
  Index spans_around(const Point& p, Index end, bool earlier, std::vector<Span>& spans) const;
  // The start of the sources in p's cell, followed by their end.
  const Index* home_of(const Point& p) const;

  Layout layout_;
  bool mutual_;
  Point sides_;
  std::array<Index, 3> cells_;
  Sorted sources_, targets_;
};

}  // namespace fmmgas
