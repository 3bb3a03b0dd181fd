// The loops of the 3D mesh's grid, in single or in double precision. They work on whole rows, so a
// Fourier transform takes kRowSize lines at once and never shuffles a vector.
#pragma once
#include "special.hpp"

namespace fmmgas {
namespace {

void stencil_weights(int width, double sharpness, const double* offsets, double* out) {
  Vec lanes;
  for (int i = 0; i < kLanes; ++i) lanes[i] = i;
  for (int d = 0; d < 3; ++d)
    for (int i = 0; i < width; i += kPack) {
      const Pack t = (Pack{lanes, lanes + double(kLanes)} + (offsets[d] + i)) * (2.0 / width);
      const Pack rest = where_below(t * t, 1 - 1e-30, 1.0 - t * t, pack(1e-30));
      const Pack exponent = (rest - 1.0) * sharpness / (1.0 + rest * rsqrt(rest));
      store(out + d * kWidestStencil + i, kPack, exp(exponent));
    }
}

// Takes the lanes of two vectors in turn, from the lane `kFirst` of each on.
template <class V, class Whole, int kCount, int kFirst, int... kPicks>
FMMGAS_INLINE V interleaved(V a, V b) {
  constexpr int kDone = sizeof...(kPicks);
  if constexpr (kDone < kCount) {
    return interleaved<V, Whole, kCount, kFirst, kPicks...,
                       kFirst + kDone / 2 + kDone % 2 * kCount>(a, b);
  } else {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, kPicks...);
#else
    return __builtin_shuffle(a, b, Whole{kPicks...});
#endif
  }
}

template <class T>
struct GridLoops {
  static constexpr int kWidth = sizeof(Vec) / sizeof(T), kVectors = kRowSize / kWidth;
  typedef T V __attribute__((vector_size(sizeof(Vec))));

  static FMMGAS_INLINE V get(const T* p) {
    V v;
    std::memcpy(&v, p, sizeof v);
    return v;
  }
  static FMMGAS_INLINE void put(T* p, V v) { std::memcpy(p, &v, sizeof v); }

  // A vector of complex numbers.
  struct Z {
    V re, im;
    FMMGAS_INLINE Z operator+(Z z) const { return {re + z.re, im + z.im}; }
    FMMGAS_INLINE Z operator-(Z z) const { return {re - z.re, im - z.im}; }
    FMMGAS_INLINE Z operator*(T x) const { return {re * x, im * x}; }
    template <class X>
    FMMGAS_INLINE Z times(X real, X imag) const {
      return {re * real - im * imag, re * imag + im * real};
    }
    FMMGAS_INLINE Z over_i() const { return {im, -re}; }
  };

  // With its two parts swapped, a transform is its own conjugate.
  template <bool kSwapped = false>
  static FMMGAS_INLINE Z get(const Row<T>& row, int vector) {
    const V re = get(row.re + vector * kWidth), im = get(row.im + vector * kWidth);
    return kSwapped ? Z{im, re} : Z{re, im};
  }
  template <bool kSwapped = false>
  static FMMGAS_INLINE void put(Row<T>& row, int vector, Z z) {
    put(row.re + vector * kWidth, kSwapped ? z.im : z.re);
    put(row.im + vector * kWidth, kSwapped ? z.re : z.im);
  }

  // The Fourier transform of R vectors, in place.
  template <int R>
  static FMMGAS_INLINE void butterfly(Z* z) {
    if constexpr (R == 3) {
      const Z sum = z[1] + z[2], middle = z[0] - sum * T(0.5),
              side = (z[1] - z[2]).over_i() * T(0.86602540378443864676);
      z[0] = z[0] + sum, z[1] = middle + side, z[2] = middle - side;
    } else if constexpr (R == 5) {
      constexpr T c1 = 0.30901699437494742410, c2 = -0.80901699437494742410,
                  s1 = 0.95105651629515357212, s2 = 0.58778525229247312917;
      const Z a = z[1] + z[4], b = z[2] + z[3], c = (z[1] - z[4]).over_i(),
              d = (z[2] - z[3]).over_i();
      const Z first = z[0] + a * c1 + b * c2, second = z[0] + a * c2 + b * c1,
              near = c * s1 + d * s2, far = c * s2 - d * s1;
      z[0] = z[0] + a + b;
      z[1] = first + near, z[4] = first - near, z[2] = second + far, z[3] = second - far;
    } else if constexpr (R > 1) {
      Z even[R / 2], odd[R / 2];
#pragma GCC unroll 4
      for (int i = 0; i < R / 2; ++i) even[i] = z[2 * i], odd[i] = z[2 * i + 1];
      butterfly<R / 2>(even), butterfly<R / 2>(odd);
#pragma GCC unroll 4
      for (int i = 0; i < R / 2; ++i) {
        Z turned = 4 * i >= R ? odd[i].over_i() : odd[i];
        if (R == 8 && i % 2) turned = (turned + turned.over_i()) * T(0.70710678118654752440);
        z[i] = even[i] + turned, z[i + R / 2] = even[i] - turned;
      }
    }
  }

  // One pass of Cooley and Tukey's over R parts of `size` rows. The way back is its adjoint.
  template <int R, bool kBack, bool kTurns>
  static FMMGAS_INLINE void pass(Row<T>* line, Index size, const T* turns, Index stride) {
    for (Index j = 0; j < size; ++j)
      for (int v = 0; v < kVectors; ++v) {
        Z z[R];
#pragma GCC unroll 8
        for (int r = 0; r < R; ++r) z[r] = get<kBack>(line[j + r * size], v);
        if (!kBack) butterfly<R>(z);
#pragma GCC unroll 8
        for (int r = 1; kTurns && r < R; ++r)
          z[r] = z[r].times(turns[2 * j * r * stride], turns[2 * j * r * stride + 1]);
        if (kBack) butterfly<R>(z);
#pragma GCC unroll 8
        for (int r = 0; r < R; ++r) put<kBack>(line[j + r * size], v, z[r]);
      }
  }

  // Transforms `count` lines of `length` rows that follow each other, each to its end before the
  // next, so that the later passes stay in the cache.
  template <int R, bool kBack>
  static void lines(const Fourier<T>& axis, const int* radices, Row<T>* line, Index length,
                    Index count) {
    const Index size = length / R, stride = axis.length / length;
    for (; count--; line += length) {
      if (size == 1) {
        pass<R, kBack, false>(line, 1, nullptr, 0);
        continue;
      }
      if (kBack) by_radix<kBack>(axis, radices + 1, line, size, R);
      pass<R, kBack, true>(line, size, axis.turns, stride);
      if (!kBack) by_radix<kBack>(axis, radices + 1, line, size, R);
    }
  }

  template <bool kBack>
  static void by_radix(const Fourier<T>& axis, const int* radices, Row<T>* line, Index length,
                       Index count) {
    (*radices == 8   ? lines<8, kBack>
     : *radices == 5 ? lines<5, kBack>
     : *radices == 4 ? lines<4, kBack>
     : *radices == 3 ? lines<3, kBack>
                     : lines<2, kBack>)(axis, radices, line, length, count);
  }

  static void transform(const Fourier<T>& axis, Row<T>* line, bool back) {
    (back ? by_radix<true> : by_radix<false>)(axis, axis.radices, line, axis.length, 1);
  }

  static void copy(Index count, const Row<T>* from, const Index* from_places, Index from_stride,
                   Row<T>* to, const Index* to_places, Index to_stride) {
    for (Index i = 0; i < count; ++i) {
      Row<T>& out = to[(to_places ? to_places[i] : i) * to_stride];
      for (int v = 0; v < kVectors; ++v)
        put(out, v, from ? get(from[(from_places ? from_places[i] : i) * from_stride], v) : Z{});
    }
  }

  static void multiply(Index count, const Row<T>* factors, Row<T>* line, const Index* places) {
    for (Index i = 0; i < count; ++i)
      for (int v = 0; v < kVectors; ++v) {
        const Z factor = get(factors[i], v);
        put(line[places[i]], v, get(line[places[i]], v).times(factor.re, factor.im));
      }
  }

  // Each round of interleaving moves one bit of the row's number into the lane's.
  static FMMGAS_INLINE void transpose_square(V* v) {
    using Whole = decltype(V{} < V{});
#pragma GCC unroll 4
    for (int round = 1; round < kWidth; round *= 2) {
      V next[kWidth];
#pragma GCC unroll 8
      for (int i = 0; i < kWidth / 2; ++i) {
        next[2 * i] = interleaved<V, Whole, kWidth, 0>(v[i], v[i + kWidth / 2]);
        next[2 * i + 1] = interleaved<V, Whole, kWidth, kWidth / 2>(v[i], v[i + kWidth / 2]);
      }
#pragma GCC unroll 16
      for (int i = 0; i < kWidth; ++i) v[i] = next[i];
    }
  }

  static void transpose(Row<T>* line, const Index* places, Row<T>* square, bool back) {
    for (int part = 0; part < 2; ++part)
      for (int top = 0; top < kRowSize; top += kWidth)
        for (int left = 0; left < kRowSize; left += kWidth) {
          const auto at = [&](bool in_square, int row, int lane) {
            Row<T>& own = in_square ? square[row] : line[places[row]];
            return (part ? own.im : own.re) + lane;
          };
          V v[kWidth];
#pragma GCC unroll 16
          for (int i = 0; i < kWidth; ++i) v[i] = get(at(back, top + i, left));
          transpose_square(v);
#pragma GCC unroll 16
          for (int i = 0; i < kWidth; ++i) put(at(!back, left + i, top), v[i]);
        }
  }

  static void spread(const Footprint<T>& at, const double* charge, Row<T>* corner, Index stride) {
    for (int v = at.left / kWidth; v * kWidth < at.right; ++v) {
      const V z = get(at.z + v * kWidth);
      const Z line{z * T(charge[0]), z * T(charge[1])};
      for (int i = 0; i < at.lines; ++i) {
        const Z weighed = line * at.x[i];
        Row<T>* const rows = corner + i * stride;
        for (int j = 0; j < at.rows; ++j) put(rows[j], v, get(rows[j], v) + weighed * at.y[j]);
      }
    }
  }

  static void gather(const Footprint<T>& at, const Row<T>* corner, Index stride, double* total) {
    Z all{};
    for (int v = at.left / kWidth; v * kWidth < at.right; ++v) {
      Z plane{};
      for (int i = 0; i < at.lines; ++i) {
        Z line{};
        for (int j = 0; j < at.rows; ++j) line = line + get(corner[i * stride + j], v) * at.y[j];
        plane = plane + line * at.x[i];
      }
      const V z = get(at.z + v * kWidth);
      all = all + Z{plane.re * z, plane.im * z};
    }
    T re = 0, im = 0;
    for (int i = 0; i < kWidth; ++i) re += all.re[i], im += all.im[i];
    total[0] += re, total[1] += im;
  }

  static constexpr GridKernels<T> table() {
    return {transform, copy, multiply, transpose, spread, gather};
  }
};

}  // namespace
}  // namespace fmmgas
