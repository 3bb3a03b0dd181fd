// Products of real matrices that fit the cache. BLAS would copy them first, and would not stop at
// the diagonal of a symmetric result.
#pragma once
#include "simd.hpp"

namespace fmmgas {
namespace {

constexpr int kTileVectors = 3, kTileColumns = kLanes == 8 ? 8 : 4;

// A tile of a b^T, in registers. It has `rows` rows, which may leave its last vector part empty.
template <int Vectors, int Columns>
struct Tile {
  Vec sums[Columns][Vectors] = {};
  const Index last;

  FMMGAS_INLINE Tile(Index rows, Index depth, Block a, Block b)
      : last(rows - (Vectors - 1) * kLanes) {
    if (last == kLanes)
      multiply(depth, a, b, kLanes);
    else
      multiply(depth, a, b, last);
  }

  FMMGAS_INLINE void multiply(Index depth, Block a, Block b, Index filled) {
    for (; depth; --depth, a.data += a.stride, b.data += b.stride) {
      Vec left[Vectors];
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v)
        left[v] = load(a.data + v * kLanes, v + 1 < Vectors ? kLanes : filled, 0);
#pragma GCC unroll 8
      for (int c = 0; c < Columns; ++c)
#pragma GCC unroll 3
        for (int v = 0; v < Vectors; ++v) sums[c][v] += left[v] * b.data[c];
    }
  }

  // Column c of `to` becomes that of `from` less the tile's, and so does the tile's own.
  FMMGAS_INLINE void subtract(int c, Block from, Block to) {
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) {
      const Index n = v + 1 < Vectors ? kLanes : last;
      sums[c][v] = load(from.at(v * kLanes, c).data, n, 0) - sums[c][v];
      store(to.at(v * kLanes, c).data, n, sums[c][v]);
    }
  }
};

template <int Vectors, int Columns = kTileColumns>
void subtract_strip(Index rows, Index cols, Index depth, Block a, Block b, Block from, Block to) {
  Index j = 0;
  for (; j + Columns <= cols; j += Columns) {
    Tile<Vectors, Columns> tile(rows, depth, a, b.at(j, 0));
#pragma GCC unroll 8
    for (int c = 0; c < Columns; ++c) tile.subtract(c, from.at(0, j), to.at(0, j));
  }
  if constexpr (Columns > 1)
    if (j < cols)
      subtract_strip<Vectors, Columns / 2>(rows, cols - j, depth, a, b.at(j, 0), from.at(0, j),
                                           to.at(0, j));
}

template <int Vectors, int Columns = kTileColumns>
void substitute_strip(Index rows, Index j, Index cols, Block lower, Block x) {
  for (; j + Columns <= cols; j += Columns) {
    Tile<Vectors, Columns> tile(rows, j, x, lower.at(j, 0));
#pragma GCC unroll 8
    for (int c = 0; c < Columns; ++c) {
      tile.subtract(c, x.at(0, j), x.at(0, j));
#pragma GCC unroll 8
      for (int later = c + 1; later < Columns; ++later)
#pragma GCC unroll 3
        for (int v = 0; v < Vectors; ++v)
          tile.sums[later][v] += tile.sums[c][v] * *lower.at(j + later, j + c).data;
    }
  }
  if constexpr (Columns > 1) substitute_strip<Vectors, Columns / 2>(rows, j, cols, lower, x);
}

template <int N>
struct Count {
  static constexpr int value = N;
};

// work(the strip's vectors, its first row, its rows)
template <class Work>
FMMGAS_INLINE void in_strips(Index rows, Work work) {
  for (Index i = 0; i < rows; i += kTileVectors * kLanes) {
    if (const Index left = rows - i; left > 2 * kLanes)
      work(Count<3>(), i, left < 3 * kLanes ? left : 3 * kLanes);
    else if (left > kLanes)
      work(Count<2>(), i, left);
    else
      work(Count<1>(), i, left);
  }
}

void subtract_block(Index rows, Index cols, Index depth, Block a, Block b, Block from, Block to,
                    Index slope) {
  in_strips(rows, [&](auto vectors, Index i, Index height) {
    const Index width = i + height < slope * cols ? (i + height + slope - 1) / slope : cols;
    subtract_strip<vectors.value>(height, width, depth, a.at(i, 0), b, from.at(i, 0), to.at(i, 0));
  });
}

void substitute(Index rows, Index cols, Block lower, Block x) {
  in_strips(rows, [&](auto vectors, Index i, Index height) {
    substitute_strip<vectors.value>(height, 0, cols, lower, x.at(i, 0));
  });
}

}  // namespace
}  // namespace fmmgas
