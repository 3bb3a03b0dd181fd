// The sum of some boxes' matrices, block by block. Squares and cubes share it.
#pragma once
#include <variant>
#include <vector>

#include "core/front.hpp"
#include "core/parallel.hpp"

namespace fmmgas {

// `size` unknowns of a part, from `from` on, are those of the sum from `to` on.
struct Run {
  Index from, to, size;
};

template <class R>
struct PartOf {
  std::variant<ViewOf<R>, ViewOf<std::complex<R>>> matrix;
  std::vector<Run> runs;
};

// Adds a part to the columns [begin, end) of the sum's block that starts at (top, left).
template <class From, class T>
void add_part(ViewOf<From> matrix, const std::vector<Run>& runs, Index top, Index left, Index begin,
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
template <class R, class T>
void gather(const std::vector<PartOf<R>>& parts, Index top, Index left, ViewOf<T> out,
            int threads) {
  // So many columns stay in the cache from their zeros to their last term.
  parallel_ranges(out.cols, 32, threads, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j)
      std::fill(out.column(j) + (top == left ? begin : 0), out.column(j) + out.rows, T());
    for (const auto& [matrix, runs] : parts)
      if (const auto* real = std::get_if<ViewOf<R>>(&matrix))
        add_part(*real, runs, top, left, begin, end, out);
      else
        add_part(std::get<ViewOf<T>>(matrix), runs, top, left, begin, end, out);
  });
}

}  // namespace fmmgas
