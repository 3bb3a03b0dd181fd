#include "dissection/merge.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// Adds a part to the columns [begin, end) of the sum's block that starts at (top, left).
template <class From, class T>
void add(ViewOf<From> matrix, const std::vector<Run>& runs, Index top, Index left, Index begin,
         Index end, ViewOf<T> out) {
  for (const Run& across : runs) {
    const Index first = std::max(across.to - left, begin);
    const Index width = std::min(across.to + across.size - left, end) - first;
    if (width <= 0) continue;
    const Index column = across.from + first - (across.to - left);
    for (const Run& down : runs) {
      if (down.to < std::max(top, across.to) || down.to >= top + out.rows) continue;
      const ViewOf<T> to = out.block(down.to - top, first, down.size, width);
      if (down.from < across.from) {
        transpose(matrix.block(column, down.from, width, down.size), to, true);
        continue;
      }
      const ViewOf<From> from = matrix.block(down.from, column, down.size, width);
      for (Index j = 0; j < width; ++j)
        for (Index i = std::max<Index>(column + j - down.from, 0); i < down.size; ++i)
          to(i, j) += from(i, j);
    }
  }
}

// Writes that block, which lies on the diagonal or wholly under it.
template <class T>
void gather(const std::vector<Part>& parts, Index top, Index left, ViewOf<T> out, int threads) {
  // So many columns stay in the cache from their zeros to their last term.
  parallel_ranges(out.cols, 32, threads, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j)
      std::fill(out.column(j) + (top == left ? begin : 0), out.column(j) + out.rows, T());
    for (const auto& [matrix, runs] : parts)
      if (const View* real = std::get_if<View>(&matrix))
        add(*real, runs, top, left, begin, end, out);
      else
        add(std::get<ViewOf<T>>(matrix), runs, top, left, begin, end, out);
  });
}

}  // namespace

template <class T>
void merge(const std::vector<Part>& parts, Index inner, ViewOf<T> kept, ViewOf<T> response,
           int threads) {
  const SubnormalsAsZero mode;
  const MatrixOf<T> own(inner, inner), y(kept.rows, inner), z(kept.rows, inner);
  gather(parts, 0, 0, own, threads);
  const Pivots<T> pivots(own, threads);
  gather(parts, inner, 0, z, threads);
  pivots.split(z, y, z, threads);
  gather(parts, inner, inner, kept, threads);
  subtract_product(z, y, kept, kept, true, threads);
  if (response.rows) pivots.respond(z, response, threads);
}

template void merge(const std::vector<Part>&, Index, View, View, int);
template void merge(const std::vector<Part>&, Index, ViewOf<Complex>, ViewOf<Complex>, int);

}  // namespace fmmgas
