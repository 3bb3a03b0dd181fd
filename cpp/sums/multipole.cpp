#include "sums/multipole.hpp"

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// Calls visit(box index, range, its points from the centre and times k, work) for the leaves.
template <class Visit>
void for_leaves(const Quadtree::Level& level, Range Quadtree::Box::* member, const PointList& all,
                Basis basis, int threads, Visit visit) {
  const Index piece = std::max<Index>(1, 8192 / basis.width);
  parallel_ranges(level.boxes.size(), piece, threads, [&](Index begin, Index end) {
    const Buffer<double> work(basis.sampled ? 0 : 100 * (basis.width / 2 + 32));
    std::vector<double> x, y;
    for (Index b = begin; b < end; ++b) {
      const Quadtree::Box& box = level.boxes[b];
      const Range range = box.*member;
      if (box.children.size() || !range.size()) continue;
      x.resize(range.size()), y.resize(range.size());
      for (Index i = 0; i < range.size(); ++i) {
        const Point p = all[range.begin + i];
        x[i] = (p[0] - box.x) * basis.k, y[i] = (p[1] - box.y) * basis.k;
      }
      visit(b, range, Points{2, range.size(), {x.data(), y.data(), nullptr}}, work.data());
    }
  });
}

PointList even_directions(Basis basis, double sign) {
  PointList directions;
  for (Index a = 0; basis.sampled && a < basis.width; ++a) {
    const long double angle = 2 * 3.141592653589793238462643383279503L * a / basis.width;
    directions.push_back({sign * double(std::cos(angle)), sign * double(std::sin(angle)), 0});
  }
  return directions;
}

}  // namespace

void form_multipoles(const Quadtree& tree, int level, Basis basis, const Complex* charges,
                     Complex* rows, int threads) {
  const PointList directions = even_directions(basis, -1);
  const auto form = [&](Index b, Range range, const Points& x, double* work) {
    SplitVector q(charges + range.begin, range.size());
    Complex* row = rows + b * basis.width;
    if (!basis.sampled)
      return kernels().form_multipole(x, q.from(), basis.width / 2, basis.scale, parts(row), work);
    for (Index a = 0; a < basis.width; ++a) {
      row[a] = 0;
      kernels().wave_sum(x, q.from(), directions[a].data(), parts(row + a));
    }
  };
  for_leaves(tree.levels[level], &Quadtree::Box::sources, tree.sources, basis, threads, form);
}

void evaluate_locals(const Quadtree& tree, int level, Basis basis, const Complex* rows,
                     Complex* field, int threads) {
  const PointList directions = even_directions(basis, 1);
  const auto evaluate = [&](Index b, Range range, const Points& x, double* work) {
    const Complex* row = rows + b * basis.width;
    Complex* out = field + range.begin;
    if (basis.sampled) {
      SplitVector weights(basis.width);
      for (Index a = 0; a < basis.width; ++a) weights.set(a, row[a] / double(basis.width));
      for (Index i = 0; i < x.size; ++i)
        kernels().wave_sum(directions.all(), weights.from(),
                           Point{x.axis[0][i], x.axis[1][i], 0}.data(), parts(out + i));
    } else {
      SplitVector values(x.size);
      kernels().evaluate_local(x, parts(row), basis.width / 2, basis.scale, values.from(), work);
      for (Index i = 0; i < x.size; ++i) out[i] += values[i];
    }
  };
  for_leaves(tree.levels[level], &Quadtree::Box::targets, tree.targets, basis, threads, evaluate);
}

}  // namespace fmmgas
