#include "sums/translation.hpp"

#include <algorithm>
#include <utility>

#include "core/blas.hpp"
#include "core/parallel.hpp"

namespace fmmgas {
namespace {

const Link* first_link(const Link* links, Index count, Index target) {
  return std::partition_point(links, links + count, [&](Link l) { return l.target < target; });
}

// Calls visit(group, its links, their number) on at most `most` links at a time, all of one group.
// No two threads get links with the same target.
template <class Group, class Visit>
void for_groups(const Link* links, Index count, Index most, int threads, Group group_of,
                Visit visit) {
  const Index targets = count ? links[count - 1].target + 1 : 0;
  const Index piece = std::clamp<Index>(targets / threads + 1, 4, most);
  parallel_ranges(targets, piece, threads, [&](Index top, Index bottom) {
    std::vector<std::vector<Link>> groups;
    for (const Link *l = first_link(links, count, top), *end = first_link(links, count, bottom);
         l != end; ++l) {
      const std::size_t group = group_of(*l);
      if (group >= groups.size()) groups.resize(group + 1);
      groups[group].push_back(*l);
    }
    for (std::size_t g = 0; g < groups.size(); ++g)
      for (Index at = 0, size = groups[g].size(); at < size; at += most)
        visit(g, groups[g].data() + at, std::min(most, size - at));
  });
}

}  // namespace

void translate(const Link* links, Index count, const Complex* operators, bool diagonal,
               const Complex* in, Index in_width, Complex* out, Index out_width, int threads) {
  if (!count) return;
  if (diagonal) {
    // By slices of the angles, so that the operators stay in the cache.
    constexpr Index kSlice = 256;
    const Kernels& loops = kernels();
    const Index slices = (out_width + kSlice - 1) / kSlice;
    const Index groups = links[count - 1].target / 64 + 1;
    parallel_for(slices * groups, threads, [&](Index task) {
      const Index top = task % groups * 64, at = task / groups * kSlice;
      for (const Link *l = first_link(links, count, top), *end = first_link(links, count, top + 64);
           l != end; ++l)
        loops.multiply_add(
            std::min(kSlice, out_width - at), parts(operators + l->kind * out_width + at),
            parts(in + l->source * in_width + at), parts(out + l->target * out_width + at));
    });
    return;
  }
  const auto apply = [&](Index kind, const Link* group, Index n) {
    const Buffer<Complex> gathered(n * in_width), result(n * out_width);
    for (Index i = 0; i < n; ++i)
      std::copy_n(in + group[i].source * in_width, in_width, gathered.data() + i * in_width);
    complex_gemm(out_width, n, in_width, operators + kind * in_width * out_width, gathered.data(),
                 result.data());
    for (Index i = 0; i < n; ++i)
      for (Index m = 0; m < out_width; ++m)
        out[group[i].target * out_width + m] += result.data()[i * out_width + m];
  };
  for_groups(links, count, 256, threads, [](Link l) { return l.kind; }, apply);
}

void translate_on_axis(const Link* links, Index count, const Axes& axes, const Complex* in,
                       Complex* out, int threads) {
  const Kernels& loops = kernels();
  const Index half = axes.half;
  const auto apply = [&](Index length, const Link* group, Index n) {
    const auto [operators, terms] = axes.operators[length];
    const Index part = n * terms;
    const Buffer<Complex> work(4 * part);
    Complex *turned = work.data(), *moved = turned + 2 * part;
    for (Index i = 0; i < n; ++i)
      loops.turn(2 * terms, axes.turns + group[i].kind * 4 * half, 2 * half,
                 parts(in + group[i].source * 2 * half), parts(turned + i * terms), 2 * part);
    for (const Index p : {0, 1})
      complex_gemm(terms, n, terms, operators + p * terms * terms, turned + p * part,
                   moved + p * part);
    for (Index i = 0; i < n; ++i)
      loops.add_turned_back(2 * terms, axes.turns + group[i].kind * 4 * half, 2 * half,
                            parts(out + group[i].target * 2 * half), parts(moved + i * terms),
                            2 * part);
  };
  for_groups(links, count, 96, threads, [&](Link l) { return axes.lengths[l.kind]; }, apply);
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
