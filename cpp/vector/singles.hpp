// The loops of the 3D preconditioner, in single precision and on 24-bit codes.
#pragma once
#include "simd.hpp"

namespace fmmgas {
namespace {

constexpr int kSingles = 2 * kLanes;
typedef float Singles __attribute__((vector_size(4 * kSingles)));

FMMGAS_INLINE Singles load_singles(const float* p) {
  Singles v;
  std::memcpy(&v, p, sizeof v);
  return v;
}

// The number times 256, as the highest bytes of 32 bits have it.
FMMGAS_INLINE float value(const Code& code) {
  return std::int32_t(code.bytes[0] << 8 | code.bytes[1] << 16 |
                      std::uint32_t{code.bytes[2]} << 24);
}

#if defined(__AVX2__)
FMMGAS_INLINE __m256 load_eight(const Code* p) {
  const __m256i spread = _mm256_broadcastsi128_si256(
      _mm_setr_epi8(-1, 0, 1, 2, -1, 3, 4, 5, -1, 6, 7, 8, -1, 9, 10, 11));
  const __m256i bytes = _mm256_loadu2_m128i((const __m128i*)(p + 4), (const __m128i*)p);
  return _mm256_cvtepi32_ps(_mm256_shuffle_epi8(bytes, spread));
}
#endif

FMMGAS_INLINE Singles load_singles(const Code* p) {
#if defined(__AVX512F__)
  return _mm512_maskz_insertf32x8(0xffff, _mm512_castps256_ps512(load_eight(p)), load_eight(p + 8),
                                  1);
#elif defined(__AVX2__)
  return load_eight(p);
#else
  return Singles{value(p[0]), value(p[1]), value(p[2]), value(p[3])};
#endif
}

FMMGAS_INLINE void store(float* p, Singles v) { std::memcpy(p, &v, sizeof v); }

// By halves, since one running total would wait on itself.
FMMGAS_INLINE float sum(Singles v) {
  typedef float Four __attribute__((vector_size(16)));
  Four parts[kSingles / 4], total{};
  std::memcpy(parts, &v, sizeof v);
  for (const Four part : parts) total += part;
  return (total[0] + total[2]) + (total[1] + total[3]);
}

// As whole numbers, the bits of magnitudes keep their order, and NaN is the largest.
float largest_single(Index n, const float* values) {
  std::int32_t most = 0;
  for (Index i = 0; i < n; ++i) {
    std::int32_t bits;
    std::memcpy(&bits, values + i, sizeof bits);
    bits &= 0x7fffffff;
    most = bits > most ? bits : most;
  }
  float largest;
  std::memcpy(&largest, &most, sizeof largest);
  return largest;
}

void encode(Index n, const float* values, Index stride, float factor, Code* codes) {
  for (Index i = 0; i < n; ++i) {
    const float x = values[i * stride] * factor;
    const std::int32_t whole = x + __builtin_copysignf(0.5f, x);
    std::memcpy(codes + i, &whole, sizeof(Code));
  }
}

void decode(Index rows, Index cols, const Code* codes, Index stride, float* out, Index out_stride) {
  for (Index j = 0; j < cols; ++j, codes += stride, out += out_stride) {
    Index i = 0;
    for (; i + kSingles <= rows; i += kSingles) store(out + i, load_singles(codes + i));
    for (; i < rows; ++i) out[i] = value(codes[i]);
  }
}

template <int N>
FMMGAS_INLINE void subtract_columns(Index rows, const Code* codes, Index stride, const float* a,
                                    const float* b, float* re, float* im) {
  Singles first[N], second[N];
  for (int j = 0; j < N; ++j) first[j] = a[j] - Singles{}, second[j] = b[j] - Singles{};
  Index i = 0;
  for (; i + kSingles <= rows; i += kSingles) {
    Singles x = load_singles(re + i), y = load_singles(im + i);
    for (int j = 0; j < N; ++j) {
      const Singles entries = load_singles(codes + i + j * stride);
      x -= entries * first[j], y -= entries * second[j];
    }
    // The next columns follow these in memory, and the processor would not guess so.
    __builtin_prefetch(codes + N * (stride + i));
    store(re + i, x), store(im + i, y);
  }
  for (; i < rows; ++i)
    for (int j = 0; j < N; ++j)
      re[i] -= value(codes[i + j * stride]) * a[j], im[i] -= value(codes[i + j * stride]) * b[j];
}

void subtract_codes(Index rows, Index cols, const Code* codes, Index stride, const float* a,
                    const float* b, float* re, float* im) {
  Index j = 0;
  for (; j + 4 <= cols; j += 4)
    subtract_columns<4>(rows, codes + j * stride, stride, a + j, b + j, re, im);
  for (; j < cols; ++j) subtract_columns<1>(rows, codes + j * stride, stride, a + j, b + j, re, im);
}

template <int N>
FMMGAS_INLINE void dot_columns(Index rows, const Code* codes, Index stride, const float* re,
                               const float* im, float* a, float* b) {
  Singles first[N] = {}, second[N] = {};
  Index i = 0;
  for (; i + kSingles <= rows; i += kSingles) {
    const Singles x = load_singles(re + i), y = load_singles(im + i);
    for (int j = 0; j < N; ++j) {
      const Singles entries = load_singles(codes + i + j * stride);
      first[j] += entries * x, second[j] += entries * y;
    }
    __builtin_prefetch(codes + N * (stride + i));
  }
  for (int j = 0; j < N; ++j) a[j] = sum(first[j]), b[j] = sum(second[j]);
  for (; i < rows; ++i)
    for (int j = 0; j < N; ++j)
      a[j] += value(codes[i + j * stride]) * re[i], b[j] += value(codes[i + j * stride]) * im[i];
}

void dot_codes(Index rows, Index cols, const Code* codes, Index stride, const float* re,
               const float* im, float* a, float* b) {
  Index j = 0;
  for (; j + 4 <= cols; j += 4)
    dot_columns<4>(rows, codes + j * stride, stride, re, im, a + j, b + j);
  for (; j < cols; ++j) dot_columns<1>(rows, codes + j * stride, stride, re, im, a + j, b + j);
}

void add_flux(Index n, const float* __restrict squares, float square, float k, float factor,
              float* __restrict out) {
  constexpr float kRound = 0x1.8p23f, kHalfTurn = 3.14159265f;
  for (Index i = 0; i < n; ++i) {
    const float r2 = squares[i] + square, r = __builtin_sqrtf(r2), z = k * r;
    const float turns = (z * (1 / kHalfTurn) + kRound) - kRound, t = z - turns * kHalfTurn,
                u = t * t;
    // Taylor's series, which are good to 4e-6 up to a quarter turn.
    const float cosine =
        1 -
        u * (1 / 2.f - u * (1 / 24.f - u * (1 / 720.f - u * (1 / 40320.f - u * (1 / 3628800.f)))));
    const float sine =
        t * (1 - u * (1 / 6.f - u * (1 / 120.f - u * (1 / 5040.f - u * (1 / 362880.f)))));
    out[i] += float(1 - 2 * (int(turns) & 1)) * factor * (cosine + z * sine) / (r2 * r);
  }
}

}  // namespace
}  // namespace fmmgas
