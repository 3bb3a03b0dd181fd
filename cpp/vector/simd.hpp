// Vectors of doubles on GCC's and Clang's vector extensions.
//
// Nothing in this folder may instantiate a template of the standard library: the linker could
// pick that copy, with its wider instructions, for the whole module.
#pragma once
#include <cstdint>
#include <cstring>

#include "core/kernels.hpp"
#if defined(__AVX2__)
#include <immintrin.h>
#endif

#define FMMGAS_INLINE inline __attribute__((always_inline))

namespace fmmgas {
namespace {

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

typedef double Vec __attribute__((vector_size(8 * kLanes)));
typedef float Floats __attribute__((vector_size(4 * kLanes)));
typedef std::uint64_t Bits __attribute__((vector_size(8 * kLanes)));

FMMGAS_INLINE Vec splat(double x) { return x - Vec{}; }

FMMGAS_INLINE Vec load(const double* p) {
  Vec v;
  std::memcpy(&v, p, sizeof v);
  return v;
}

FMMGAS_INLINE Vec load(const float* p) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(p));
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(p));
#else
  Floats v;
  std::memcpy(&v, p, sizeof v);
  return __builtin_convertvector(v, Vec);
#endif
}

FMMGAS_INLINE void store(double* p, Vec v) { std::memcpy(p, &v, sizeof v); }

#if defined(__AVX2__) && !defined(__AVX512F__)
FMMGAS_INLINE __m256i first_lanes(Index n) {
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(n), _mm256_setr_epi64x(0, 1, 2, 3));
}
#endif

// The first n numbers, then `fill`.
FMMGAS_INLINE Vec load(const double* p, Index n, double fill) {
  if (n >= kLanes) return load(p);
  Vec v = splat(fill);
#if defined(__AVX512F__)
  if (n > 0) v = _mm512_mask_loadu_pd(v, (1u << n) - 1, p);
#elif defined(__AVX2__)
  const __m256i mask = first_lanes(n);
  if (n > 0) v = _mm256_blendv_pd(v, _mm256_maskload_pd(p, mask), _mm256_castsi256_pd(mask));
#else
  for (int i = 0; i < n; ++i) v[i] = p[i];
#endif
  return v;
}

FMMGAS_INLINE void store(double* p, Index n, Vec v) {
  if (n >= kLanes) return store(p, v);
#if defined(__AVX512F__)
  if (n > 0) _mm512_mask_storeu_pd(p, (1u << n) - 1, v);
#else
  for (int i = 0; i < n; ++i) p[i] = v[i];
#endif
}

FMMGAS_INLINE double sum(Vec v) {
#if defined(__AVX512F__)
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
#elif defined(__AVX2__)
  return (v[0] + v[2]) + (v[1] + v[3]);
#else
  return v[0] + v[1];
#endif
}

// A bit for each lane that is under `limit`.
FMMGAS_INLINE unsigned lanes_below(Vec v, double limit) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(v, splat(limit), _CMP_LT_OQ);
#elif defined(__AVX2__)
  return _mm256_movemask_pd((Vec)(v < limit));
#else
  return (v[0] < limit) | (v[1] < limit) << 1;
#endif
}

FMMGAS_INLINE Vec rsqrt(Vec x) {
#if defined(__AVX512F__)
  // One fourth-order step from 14 bits is several times quicker than a root and a division.
  const Vec y = _mm512_maskz_rsqrt14_pd(0xff, x), e = 1.0 - x * y * y;
  return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
#else
  Vec root;
  for (int i = 0; i < kLanes; ++i) root[i] = __builtin_sqrt(x[i]);
  return 1.0 / root;
#endif
}

// Two vectors in step, so that one's latency hides behind the other's.
struct Pack {
  Vec a, b;
};
constexpr int kPack = 2 * kLanes;

#define FMMGAS_OPERATOR(op)                                                           \
  FMMGAS_INLINE Pack operator op(Pack x, Pack y) { return {x.a op y.a, x.b op y.b}; } \
  FMMGAS_INLINE Pack operator op(Pack x, double y) { return {x.a op y, x.b op y}; }   \
  FMMGAS_INLINE Pack operator op(double x, Pack y) { return {x op y.a, x op y.b}; }
FMMGAS_OPERATOR(+)
FMMGAS_OPERATOR(-)
FMMGAS_OPERATOR(*)
FMMGAS_OPERATOR(/)
#undef FMMGAS_OPERATOR

FMMGAS_INLINE Pack pack(double x) { return {splat(x), splat(x)}; }
FMMGAS_INLINE Pack load_pack(const double* p, Index n, double fill) {
  if (n >= kPack) return {load(p), load(p + kLanes)};
  return {load(p, n, fill), load(p + kLanes, n - kLanes, fill)};
}
FMMGAS_INLINE void store(double* p, Index n, Pack v) {
  store(p, n, v.a);
  store(p + kLanes, n - kLanes, v.b);
}
FMMGAS_INLINE double sum(Pack v) { return sum(v.a + v.b); }
FMMGAS_INLINE Pack rsqrt(Pack x) { return {rsqrt(x.a), rsqrt(x.b)}; }
FMMGAS_INLINE unsigned lanes_below(Pack v, double limit) {
  return lanes_below(v.a, limit) | lanes_below(v.b, limit) << kLanes;
}
constexpr unsigned kAllLanes = (1u << kPack) - 1;

// x < limit ? yes : no
FMMGAS_INLINE Pack where_below(Pack x, double limit, Pack yes, Pack no) {
  return {x.a < limit ? yes.a : no.a, x.b < limit ? yes.b : no.b};
}

}  // namespace
}  // namespace fmmgas
