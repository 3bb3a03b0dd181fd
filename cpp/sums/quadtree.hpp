// The plan of a 2D fast multipole sum: an adaptive quadtree, and who meets whom at which level.
//
// Pairs of boxes are always of one level. A pair is summed directly where that is cheaper than
// expansions; otherwise it is translated if the boxes do not touch, and split if they do. So
// clusters, rings, lines and outliers all cost about N log N.
#pragma once
#include "core/arrays.hpp"

namespace fmmgas {

struct Range {
  Index begin = 0, end = 0;
  Index size() const { return end - begin; }
};

// A translation from one box to another. `kind` names the offset between their centres.
struct Link {
  int target, source, kind;
};

struct Quadtree {
  struct Box {
    double x, y;
    Range sources, targets;
    int parent = 0, quadrant = 0;
    Range children{};
  };
  struct Level {
    double side;
    std::vector<Box> boxes;
    std::vector<Link> links;  // by target; kind = 7 (dx + 3) + dy + 3, from source to target
  };
  struct Leaf {
    Range targets;
    std::vector<Range> near;  // the sources that it sums directly
  };

  // The root is the square of `side` around (x, y). link_cost[l] is the cost of a translation at
  // level l, in pairs of points; its length bounds the depth.
  Quadtree(Positions sources, Positions targets, double x, double y, double side,
           const std::vector<double>& link_cost);

  std::vector<Level> levels;
  std::vector<Leaf> leaves;  // in the order of their targets
  bool mutual;               // whether the targets are the sources
  std::vector<Index> source_order, target_order;
  PointList sources, targets;  // in the tree's order
  // The side of the largest leaves, but for the twentieth of the points that lie in the sparsest.
  double direct_reach = 0;
};

}  // namespace fmmgas
