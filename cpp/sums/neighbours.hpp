// The short-range part of the 3D particle-mesh sum. fmmgas/sums/mesh.py has the method.
#pragma once
#include "sums/emitters.hpp"

namespace fmmgas {

class Neighbours {
 public:
  struct Layout {
    // The lowest corner of the points' box, and the sides of the cells into which it is cut.
    Point low, sides;
    std::array<Index, 3> cells;
    // As `Screen` has them, but the series is a plain one.
    double reach, singular;
    std::vector<double> series;
  };
  // The targets may be the sources themselves, and a pair is then evaluated once.
  Neighbours(Positions sources, Positions targets, Layout layout, int threads);

  const Layout& layout() const { return layout_; }
  Index sources() const { return sources_.order.size(); }
  Index targets() const { return observed().order.size(); }
  // The short-range part, for `count` vectors side by side. Where a target is a source, it takes
  // off what the grid adds for that pair.
  void short_range(const Complex* charges, Index count, Complex* out, int threads) const;
  // The same for emitters. The grid gives a point `own` of its charge, and `bend` of its dipole.
  void add_short_emitters(double k, const Damping& step, Complex own, Complex bend,
                          const EmitterJob& job, int threads) const;

 private:
  // Points by their cells, in C order.
  struct Sorted {
    PointList points{3};
    std::vector<Index> order, starts;
  };

  Index cell(double at, int axis) const;
  Sorted sorted(Positions points, int threads) const;
  const Sorted& observed() const { return mutual_ ? sources_ : targets_; }
  // The sources that may lie within reach of p, of those before `end`. Returns how many they are.
  // With `earlier`, it need not look at the slabs after p's own.
  Index spans_around(const Point& p, Index end, bool earlier, std::vector<Span>& spans) const;
  // The start of the sources in p's cell, followed by their end.
  const Index* home_of(const Point& p) const;

  Layout layout_;
  bool mutual_;
  Sorted sources_, targets_;
};

}  // namespace fmmgas
