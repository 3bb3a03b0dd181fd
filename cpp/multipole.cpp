#include "multipole.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "blas.hpp"
#include "parallel.hpp"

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

void near_sum(const Quadtree& tree, double k, const Complex* charges, Complex* field, int threads) {
  constexpr Index kBatch = 1024;
  const Kernels& loops = kernels();
  const Points sources = tree.sources.all();
  parallel_ranges(tree.leaves.size(), 16, threads, [&](Index begin, Index end) {
    double x[kBatch], y[kBatch], re[kBatch], im[kBatch];
    for (Index l = begin; l < end; ++l) {
      const Quadtree::Leaf& leaf = tree.leaves[l];
      Index count = 0;
      const auto flush = [&] {
        Watch::check();
        for (Index t = leaf.targets.begin; t < leaf.targets.end; ++t)
          loops.green_sum(k, {2, count, {x, y, nullptr}}, {re, im}, tree.targets[t].data(),
                          parts(field + t), nullptr, {});
        count = 0;
      };
      for (const Range near : leaf.near)
        for (Index s = near.begin; s < near.end; ++s) {
          x[count] = sources.axis[0][s], y[count] = sources.axis[1][s];
          re[count] = charges[s].real(), im[count] = charges[s].imag();
          if (++count == kBatch) flush();
        }
      flush();
    }
  });
}

void translate(const Link* links, Index count, const Complex* operators, bool diagonal,
               const Complex* in, Index in_width, Complex* out, Index out_width, int threads) {
  if (!count) return;
  const Kernels& loops = kernels();
  const Index targets = links[count - 1].target + 1;
  const auto first_link = [&](Index target) {
    return std::partition_point(links, links + count, [&](Link l) { return l.target < target; });
  };
  if (diagonal) {
    // By slices of the angles, so that the operators stay in the cache.
    constexpr Index kSlice = 256;
    const Index slices = (out_width + kSlice - 1) / kSlice, groups = (targets + 63) / 64;
    parallel_for(slices * groups, threads, [&](Index task) {
      const Index top = task % groups * 64, at = task / groups * kSlice;
      for (const Link *l = first_link(top), *end = first_link(top + 64); l != end; ++l)
        loops.multiply_add(
            std::min(kSlice, out_width - at), parts(operators + l->kind * out_width + at),
            parts(in + l->source * in_width + at), parts(out + l->target * out_width + at));
    });
    return;
  }
  const Index piece = std::clamp<Index>(targets / threads + 1, 16, 256);
  parallel_ranges(targets, piece, threads, [&](Index top, Index bottom) {
    std::vector<std::vector<Link>> by_kind;
    for (const Link *l = first_link(top), *end = first_link(bottom); l != end; ++l) {
      if (l->kind >= int(by_kind.size())) by_kind.resize(l->kind + 1);
      by_kind[l->kind].push_back(*l);
    }
    const Buffer<Complex> gathered((bottom - top) * in_width), result((bottom - top) * out_width);
    for (const std::vector<Link>& group : by_kind) {
      const Index n = group.size();
      if (!n) continue;
      for (Index i = 0; i < n; ++i)
        std::copy_n(in + group[i].source * in_width, in_width, gathered.data() + i * in_width);
      complex_gemm(out_width, n, in_width, operators + group[0].kind * in_width * out_width,
                   gathered.data(), result.data());
      for (Index i = 0; i < n; ++i)
        for (Index m = 0; m < out_width; ++m)
          out[group[i].target * out_width + m] += result.data()[i * out_width + m];
    }
  });
}

void extend_hankel(long double z, double scale, Complex* out, Index count) {
  std::complex<long double> below = out[0], here = out[1];
  const long double step = 2.0L * scale / z, square = (long double)scale * scale;
  for (Index m = 1; m + 1 < count; ++m) {
    below = std::exchange(here, here * (m * step) - below * square);
    out[m + 1] = here;
  }
}

}  // namespace fmmgas
