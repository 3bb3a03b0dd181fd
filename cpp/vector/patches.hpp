// The product of a patch's inverse, which is kept as 8-bit codes, with a vector.
#pragma once
#include "singles.hpp"

namespace fmmgas {
namespace {

FMMGAS_INLINE Singles load_singles(const std::int8_t* p) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtepi32_ps(
      0xffff, _mm512_maskz_cvtepi8_epi32(0xffff, _mm_loadu_si128((const __m128i*)p)));
#elif defined(__AVX2__)
  return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i*)p)));
#else
  return Singles{float(p[0]), float(p[1]), float(p[2]), float(p[3])};
#endif
}

void add_symmetric(Index size, const Row<std::int8_t>* codes, const float* scales,
                   const Row<float>* x, Row<float>* y) {
  // The processor's own guesses stop at a page's end.
  constexpr Index kAhead = 64;
  for (Index left = 0; left < size * kRowSize; left += kColumnsAtOnce) {
    const Index top = left / kRowSize, lane = left % kRowSize;
    Singles real[kColumnsAtOnce], imag[kColumnsAtOnce], re[kColumnsAtOnce] = {},
                                                        im[kColumnsAtOnce] = {};
    for (int j = 0; j < kColumnsAtOnce; ++j) {
      real[j] = scales[left + j] * x[top].re[lane + j] - Singles{};
      imag[j] = scales[left + j] * x[top].im[lane + j] - Singles{};
    }
    for (Index row = top; row < size; ++row, codes += kColumnsAtOnce) {
      __builtin_prefetch(codes + kAhead), __builtin_prefetch(codes + kAhead + 2);
      for (int i = 0; i < kRowSize; i += kSingles) {
        const Singles a = load_singles(x[row].re + i), b = load_singles(x[row].im + i);
        Singles c = load_singles(y[row].re + i), d = load_singles(y[row].im + i);
#pragma GCC unroll 4
        for (int j = 0; j < kColumnsAtOnce; ++j) {
          const Singles u = load_singles(codes[j].re + i), v = load_singles(codes[j].im + i);
          c += u * real[j] - v * imag[j], d += u * imag[j] + v * real[j];
          re[j] = re[j] + u * a - v * b, im[j] = im[j] + u * b + v * a;
        }
        store(y[row].re + i, c), store(y[row].im + i, d);
      }
    }
    for (int j = 0; j < kColumnsAtOnce; ++j) {
      y[top].re[lane + j] += scales[left + j] * sum(re[j]);
      y[top].im[lane + j] += scales[left + j] * sum(im[j]);
    }
  }
}

}  // namespace
}  // namespace fmmgas
