// Register tiles of the complex symmetric factorization M = L L^T. The diagonal holds 1/L_jj.
#pragma once
#include "simd.hpp"

namespace fmmgas {
namespace {

// As many accumulators as the registers hold: AVX2 has 16, AVX-512 and NEON 32.
constexpr int kStripVectors = kLanes == 4 ? 1 : 2;
constexpr int kStrip = kStripVectors * kLanes, kColumn = 2 * kStrip;

template <int Cols>
FMMGAS_INLINE void update_columns(double* out, const double* a, const double* b, Index count) {
  Vec re[Cols][kStripVectors], im[Cols][kStripVectors];
#pragma GCC unroll 8
  for (int e = 0; e < Cols * kStripVectors; ++e) {
    const int c = e / kStripVectors, v = e % kStripVectors;
    re[c][v] = load(out + c * kColumn + v * kLanes);
    im[c][v] = load(out + c * kColumn + kStrip + v * kLanes);
  }
  for (Index n = 0; n < count; ++n, a += kColumn, b += kColumn) {
#pragma GCC unroll 8
    for (int e = 0; e < Cols * kStripVectors; ++e) {
      const int c = e / kStripVectors, v = e % kStripVectors;
      const Vec ar = load(a + v * kLanes), ai = load(a + kStrip + v * kLanes);
      re[c][v] = re[c][v] - ar * b[c] + ai * b[kStrip + c];
      im[c][v] = im[c][v] - ar * b[kStrip + c] - ai * b[c];
    }
  }
#pragma GCC unroll 8
  for (int e = 0; e < Cols * kStripVectors; ++e) {
    const int c = e / kStripVectors, v = e % kStripVectors;
    store(out + c * kColumn + v * kLanes, re[c][v]);
    store(out + c * kColumn + kStrip + v * kLanes, im[c][v]);
  }
}

void tile_update(double* tile, const double* a, const double* b, Index count) {
  constexpr Index kInCache = 3072 / kColumn / 2;
  for (Index n = 0; n < count; n += kInCache)
    for (int c = 0; c < kStrip; c += 4)
      update_columns<4>(tile + c * kColumn, a + n * kColumn, b + n * kColumn + c,
                        count - n < kInCache ? count - n : kInCache);
}

// (re, im) = 1/sqrt(re + i im), with a pivot that is too small pushed away from zero.
FMMGAS_INLINE void inverse_root(double& re, double& im, double smallest) {
  double modulus = __builtin_hypot(re, im);
  if (modulus < smallest) re = 0, im = modulus = smallest;
  const double large = __builtin_sqrt((modulus + __builtin_fabs(re)) / 2), small = im / (2 * large);
  const bool right = re >= 0;
  re = (right ? large : small) / modulus;
  im = -(right ? small : large) / modulus;
}

void tile_solve(double* tile, const double* diagonal, double smallest_pivot) {
  for (int c = 0; c < kStrip; ++c) {
    double* column = tile + c * kColumn;
    if (c % 4 == 0) update_columns<4>(column, tile, diagonal + c, c);
    const int first = c - c % 4;
    update_columns<1>(column, tile + first * kColumn, diagonal + first * kColumn + c, c % 4);
    double pr = diagonal[c * kColumn + c], pi = diagonal[c * kColumn + kStrip + c];
    if (tile == diagonal) inverse_root(pr, pi, smallest_pivot);
    for (int v = 0; v < kStrip; v += kLanes) {
      const Vec re = load(column + v), im = load(column + kStrip + v);
      store(column + v, re * pr - im * pi);
      store(column + kStrip + v, re * pi + im * pr);
    }
    if (tile == diagonal) {
      for (int r = 0; r < c; ++r) column[r] = column[kStrip + r] = 0;
      column[c] = pr, column[kStrip + c] = pi;
    }
  }
}

FMMGAS_INLINE void multiply(double& re, double& im, const double* entry) {
  const double next = re * entry[0] - im * entry[kStrip];
  im = re * entry[kStrip] + im * entry[0];
  re = next;
}

void strip_forward(const double* strip, Index s, Split x) {
  const double* column = strip;
  const Index top = s * kStrip;
  Vec re[kStripVectors], im[kStripVectors];
  for (int v = 0; v < kStripVectors; ++v)
    re[v] = load(x.re + top + v * kLanes), im[v] = load(x.im + top + v * kLanes);
  for (Index j = 0; j < top + kStrip; ++j, column += kColumn) {
    if (j >= top) {
      const Index r = j - top;
      x.re[j] = re[r / kLanes][r % kLanes], x.im[j] = im[r / kLanes][r % kLanes];
      multiply(x.re[j], x.im[j], column + r);
    }
#pragma GCC unroll 2
    for (int v = 0; v < kStripVectors; ++v) {
      const Vec lr = load(column + v * kLanes), li = load(column + kStrip + v * kLanes);
      re[v] -= lr * x.re[j] - li * x.im[j], im[v] -= lr * x.im[j] + li * x.re[j];
    }
  }
}

void strip_backward(const double* strip, Index s, Split x) {
  const Index top = s * kStrip;
  for (Index j = top + kStrip - 1; j >= top; --j) {
    multiply(x.re[j], x.im[j], strip + j * kColumn + j - top);
    for (Index i = top; i < j; ++i) {
      double re = x.re[j], im = x.im[j];
      multiply(re, im, strip + i * kColumn + j - top);
      x.re[i] -= re, x.im[i] -= im;
    }
  }
  for (Index j = 0; j < top; ++j) {
    Vec re{}, im{};
#pragma GCC unroll 2
    for (int v = 0; v < kStrip; v += kLanes) {
      const Vec lr = load(strip + j * kColumn + v), li = load(strip + j * kColumn + kStrip + v);
      const Vec xr = load(x.re + top + v), xi = load(x.im + top + v);
      re += lr * xr - li * xi, im += lr * xi + li * xr;
    }
    x.re[j] -= sum(re), x.im[j] -= sum(im);
  }
}

}  // namespace
}  // namespace fmmgas
