// sin, cos, exp, log, the Green function and its gradient, to a few rounding errors.
#pragma once
#include "fits.hpp"
#include "simd.hpp"

namespace fmmgas {
namespace {

constexpr double kPi = 3.14159265358979323846;
// Squared arguments under this count as a point's distance to itself.
constexpr double kCoincident = 1e-290;

struct Complex {
  Pack re, im;
};

// Even and odd powers apart: these loops wait on latency, and this halves the chain.
template <int N>
FMMGAS_INLINE Pack horner(const double (&c)[N], Pack x) {
  const Pack x2 = x * x;
  Pack y[2] = {pack(c[0]), pack(c[1])};
#pragma GCC unroll 32
  for (int i = 2; i < N - 1; ++i) y[i % 2] = y[i % 2] * x2 + c[i];
  return (y[N % 2] * x + c[N - 1]) + y[(N - 1) % 2] * x2;
}

// modulus exp(i (z + shift)). The small shift is added after z is reduced, to keep its digits;
// the reduction does not wait for it, but uses rough_shift, which is within 0.05.
FMMGAS_INLINE Complex polar(Pack modulus, Pack z, Pack shift = pack(0), double rough_shift = 0) {
  constexpr double kRound = 0x1.8p52;
  const Pack biased = z * (1 / kPi) + (rough_shift * (1 / kPi)) + kRound, n = biased - kRound;
  const Pack t = z - n * 0x1.921fb54p1 - n * 0x1.10b461p-29 - n * 0x1.a62633145c06ep-57 + shift;
  const Pack t2 = t * t;
  const Pack scale{(Vec)((Bits)modulus.a ^ (Bits)biased.a << 63),
                   (Vec)((Bits)modulus.b ^ (Bits)biased.b << 63)};
  return {scale * horner(kCos, t2), scale * t * horner(kSin, t2)};
}

// x = mantissa 2^exponent, with the mantissa between sqrt(1/2) and sqrt(2).
FMMGAS_INLINE void decompose(Vec x, Vec& mantissa, Vec& exponent) {
  const Bits biased = ((Bits)x + (0x3ff0000000000000u - 0x3fe6a09e667f3bcdu)) >> 52;
  mantissa = (Vec)((Bits)x - ((biased - 1023) << 52));
  exponent = (Vec)(biased | 0x4330000000000000u) - (0x1p52 + 1023);
}

FMMGAS_INLINE Pack log(Pack x) {
  Pack m, e;
  decompose(x.a, m.a, e.a);
  decompose(x.b, m.b, e.b);
  const Pack s = (m - 1.0) / (m + 1.0);
  return e * 0.6931471805599453094 + s * horner(kLog, s * s);
}

// For a result that is a normal number.
FMMGAS_INLINE Pack exp(Pack x) {
  constexpr double kRound = 0x1.8p52;
  constexpr double taylor[] = {1. / 6227020800,
                               1. / 479001600,
                               1. / 39916800,
                               1. / 3628800,
                               1. / 362880,
                               1. / 40320,
                               1. / 5040,
                               1. / 720,
                               1. / 120,
                               1. / 24,
                               1. / 6,
                               1. / 2,
                               1,
                               1};
  const Pack biased = x * 1.4426950408889634074 + kRound, n = biased - kRound;
  const Pack y = horner(taylor, x - n * 0x1.62e42fefp-1 - n * 0x1.473de6af278edp-34);
  return {(Vec)((Bits)y.a + ((Bits)biased.a << 52)), (Vec)((Bits)y.b + ((Bits)biased.b << 52))};
}

FMMGAS_INLINE Pack root_from_inverse(Pack z2, Pack inverse) {
  const Pack z = z2 * inverse;
  return z + (z2 - z * z) * (inverse * 0.5);
}

// i H_n(z) for z >= 8, from its modulus and phase.
template <int M, int P>
FMMGAS_INLINE Complex far_hankel(Pack z2, const double (&modulus)[M], const double (&phase)[P],
                                 double offset) {
  const Pack inverse = rsqrt(z2), z = root_from_inverse(z2, inverse), u = inverse * inverse;
  return polar(rsqrt(z) * horner(modulus, u), z, inverse * horner(phase, u) + offset, offset);
}

// h(z) from z^2. At z = 0 the real part is 0 and the imaginary part is `self`.
template <int Dim>
FMMGAS_INLINE Complex green(Pack z2, double self = 0) {
  Complex h;
  if constexpr (Dim == 3) {
    const Pack inverse = rsqrt(z2);
    h = polar(inverse, root_from_inverse(z2, inverse));
  } else {
    if (!lanes_below(z2, 48 * 48)) return far_hankel(z2, kDistantModulus0, kDistantPhase0, kPi / 4);
    const unsigned near = lanes_below(z2, 64);
    h = near == kAllLanes ? Complex{} : far_hankel(z2, kModulus0, kPhase0, kPi / 4);
    if (!near) return h;
    const Pack t = z2 * (1. / 32) - 1.0, j0 = horner(kNearJ0, t);
    const Pack minus_y0 = log(z2 * (1. / 64)) * (-1 / kPi) * j0 - horner(kNearY0, t);
    h = {where_below(z2, 64, minus_y0, h.re), where_below(z2, 64, j0, h.im)};
  }
  return {where_below(z2, kCoincident, pack(0), h.re),
          where_below(z2, kCoincident, pack(self), h.im)};
}

// -(d/dz Im h)/z, which is J1(z)/z in 2D and j1(z)/z in 3D.
template <int Dim>
FMMGAS_INLINE Pack dipole_weight(Pack z2) {
  if constexpr (Dim == 3) {
    constexpr double series[] = {-1. / 518918400, 1. / 3991680, -1. / 45360,
                                 1. / 840,        -1. / 30,     1. / 3};
    const Complex h = green<3>(z2);
    const Pack cosine = h.re * z2 * rsqrt(z2);
    return where_below(z2, 0.02, horner(series, z2), (h.im - cosine) / z2);
  } else {
    const Pack far = far_hankel(z2, kModulus1, kPhase1, -kPi / 4).im * rsqrt(z2);
    if (!lanes_below(z2, 64)) return far;
    return where_below(z2, 64, horner(kNearJ1, z2 * (1. / 32) - 1.0), far);
  }
}

}  // namespace
}  // namespace fmmgas
