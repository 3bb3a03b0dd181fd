// A real matrix, in single or double precision, times a complex vector in double.
#pragma once
#include "simd.hpp"

namespace fmmgas {
namespace {

template <int Cols, class Real>
FMMGAS_INLINE void subtract_columns(const Real* a, Index rows, Split x, Split y) {
  double xr[Cols], xi[Cols];
  for (int c = 0; c < Cols; ++c) xr[c] = x.re[c], xi[c] = x.im[c];
  Index i = 0;
  for (; i + kLanes <= rows; i += kLanes) {
    Vec re = load(y.re + i), im = load(y.im + i);
#pragma GCC unroll 8
    for (int c = 0; c < Cols; ++c) {
      __builtin_prefetch(a + Cols * rows + i * Cols + c * kLanes);
      const Vec entry = load(a + c * rows + i);
      re -= entry * xr[c], im -= entry * xi[c];
    }
    store(y.re + i, re), store(y.im + i, im);
  }
  for (; i < rows; ++i)
    for (int c = 0; c < Cols; ++c)
      y.re[i] -= a[c * rows + i] * xr[c], y.im[i] -= a[c * rows + i] * xi[c];
}

template <int Cols, class Real>
FMMGAS_INLINE void subtract_dots(const Real* a, Index rows, Split x, Split y) {
  Vec re[Cols] = {}, im[Cols] = {};
  Index i = 0;
  for (; i + kLanes <= rows; i += kLanes) {
    const Vec xr = load(x.re + i), xi = load(x.im + i);
#pragma GCC unroll 8
    for (int c = 0; c < Cols; ++c) {
      __builtin_prefetch(a + Cols * rows + i * Cols + c * kLanes);
      const Vec entry = load(a + c * rows + i);
      re[c] += entry * xr, im[c] += entry * xi;
    }
  }
#pragma GCC unroll 8
  for (int c = 0; c < Cols; ++c) {
    double r = sum(re[c]), s = sum(im[c]);
    for (Index j = i; j < rows; ++j) r += a[c * rows + j] * x.re[j], s += a[c * rows + j] * x.im[j];
    y.re[c] -= r, y.im[c] -= s;
  }
}

template <class Real>
void subtract_product(const Real* a, Index rows, Index cols, bool transposed, Split x, Split y) {
  Index c = 0;
  if (transposed) {
    for (; c + 4 <= cols; c += 4) subtract_dots<4>(a + c * rows, rows, x, {y.re + c, y.im + c});
    for (; c < cols; ++c) subtract_dots<1>(a + c * rows, rows, x, {y.re + c, y.im + c});
  } else {
    for (; c + 4 <= cols; c += 4) subtract_columns<4>(a + c * rows, rows, {x.re + c, x.im + c}, y);
    for (; c < cols; ++c) subtract_columns<1>(a + c * rows, rows, {x.re + c, x.im + c}, y);
  }
}

}  // namespace
}  // namespace fmmgas
