#include "dissection/merge.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace fmmgas {
namespace {

// Writes the block of the sum that starts at (top, left): on the diagonal, or wholly under it.
void gather(const std::vector<Part>& parts, Index top, Index left, View out, int threads) {
  const bool lower = top == left;
  // So many columns stay in the cache from their zeros to their last term.
  parallel_ranges(out.cols, 32, threads, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j)
      std::fill(out.column(j) + (lower ? begin : 0), out.column(j) + out.rows, 0);
    for (const auto& [matrix, runs] : parts)
      for (const Run& across : runs) {
        const Index first = std::max(across.to - left, begin);
        const Index width = std::min(across.to + across.size - left, end) - first;
        if (width <= 0) continue;
        const Index column = across.from + first - (across.to - left);
        for (const Run& down : runs) {
          if (down.to < std::max(top, across.to) || down.to >= top + out.rows) continue;
          const View to = out.block(down.to - top, first, down.size, width);
          if (down.from < across.from) {
            transpose(matrix.block(column, down.from, width, down.size), to, true);
            continue;
          }
          const View from = matrix.block(down.from, column, down.size, width);
          for (Index j = 0; j < width; ++j)
            for (Index i = std::max<Index>(column + j - down.from, 0); i < down.size; ++i)
              to(i, j) += from(i, j);
        }
      }
  });
}

}  // namespace

void merge(const std::vector<Part>& parts, Index inner, View kept, View response, int threads) {
  const SubnormalsAsZero mode;
  const Matrix own(inner, inner), y(kept.rows, inner), z(kept.rows, inner);
  gather(parts, 0, 0, own, threads);
  const Pivots pivots(own, threads);
  gather(parts, inner, 0, z, threads);
  pivots.split(z, y, z, threads);
  gather(parts, inner, inner, kept, threads);
  subtract_product(z, y, kept, kept, true, threads);
  if (response.rows) pivots.respond(z, response, threads);
}

}  // namespace fmmgas
