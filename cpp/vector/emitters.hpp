// The wave and the gradient that charges and dipoles give at one point.
#pragma once
#include "pairs.hpp"

namespace fmmgas {
namespace {

// A radial function, its derivative over z, and that one's derivative over z.
struct Radial {
  Complex value, first, second;
};

FMMGAS_INLINE Complex scaled(Complex a, Pack b) { return {a.re * b, a.im * b}; }

template <int Dim>
FMMGAS_INLINE Radial green_with_slopes(Pack z2) {
  const Complex h = green<Dim>(z2);
  // Where the points coincide this is 0, and so is all that follows.
  const Pack inverse = where_below(z2, kCoincident, pack(0), rsqrt(z2)), over = inverse * inverse;
  Complex g;
  if constexpr (Dim == 3) {
    g = {0.0 - h.re * over - h.im * inverse, h.re * inverse - h.im * over};
  } else {
    const unsigned near = lanes_below(z2, 64);
    g = near == kAllLanes ? Complex{}
                          : scaled(far_hankel(z2, kModulus1, kPhase1, -kPi / 4), 0.0 - inverse);
    if (near) {
      const Pack t = z2 * (1. / 32) - 1.0, j1 = horner(kNearJ1, t);
      const Pack y1 = (log(z2 * (1. / 64)) * j1 - over * 2.0) * (1 / kPi) + horner(kNearY1, t);
      g = {where_below(z2, kCoincident, pack(0), where_below(z2, 64, y1, g.re)),
           where_below(z2, kCoincident, pack(0), where_below(z2, 64, 0.0 - j1, g.im))};
    }
  }
  // By Helmholtz's equation.
  return {h, g, scaled({h.re + g.re * Dim, h.im + g.im * Dim}, 0.0 - over)};
}

FMMGAS_INLINE Pack chebyshev(const double* series, Index terms, Pack t) {
  Pack above = pack(0), here = pack(0);
  for (Index n = terms - 1; n > 0; --n) {
    const Pack next = (series[n] - above) + (t + t) * here;
    above = here, here = next;
  }
  return (series[0] - above) + t * here;
}

// The real part of h times 1 - S, with derivatives up to that order.
template <int Order>
FMMGAS_INLINE Radial damped(Radial free, Pack z2, const Damping& step) {
  const double scale = 1 / step.reach;
  const Pack x2 = z2 * (scale * scale), t = where_below(x2, 1, x2 * 2.0 - 1.0, pack(1));
  const Pack inverse = where_below(z2, kCoincident, pack(0), rsqrt(z2));
  const Pack within = where_below(x2, 1, pack(1), pack(0)), x = z2 * inverse * scale;
  const Pack rest = (1.0 - x * chebyshev(step.series[0], step.terms, t)) * within;
  Radial out{};
  out.value.re = rest * free.value.re;
  if constexpr (Order > 0) {
    const Pack slope = chebyshev(step.series[1], step.terms, t) * inverse * within * -scale;
    out.first.re = rest * free.first.re + slope * free.value.re;
    if constexpr (Order > 1) {
      const Pack bend = x * chebyshev(step.series[2], step.terms, t) * within * -(scale * scale);
      out.second.re = rest * free.second.re + slope * free.first.re * 2.0 +
                      (bend - slope) * free.value.re * (inverse * inverse);
    }
  }
  return out;
}

template <int Dim, bool Dipoles, bool Gradient>
void emitters_at(double k, const Points& x, const Strengths& q, const Span* spans, Index count,
                 const double* y, const Damping* step, double* total) {
  constexpr int kGiven = Dipoles ? 1 + Dim : 1, kWanted = Gradient ? 1 + Dim : 1;
  Complex sums[kMostSets][kWanted] = {};
  for (const Span* span = spans; span < spans + count; ++span) {
    Points own = x;
    own.size = span->end;
    for (Index i = span->begin; i < span->end; i += kPack) {
      const PointPack<Dim> points(own, i);
      Pack u[Dim], z2 = pack(0);
      for (int d = 0; d < Dim; ++d) u[d] = 0.0 - points.offset(k, y, d), z2 = z2 + u[d] * u[d];
      Radial h = green_with_slopes<Dim>(z2);
      if (Dim == 3 && step) h = damped<Dipoles + Gradient>(h, z2, *step);
      for (int set = 0; set < q.sets; ++set) {
        const auto strength = [&](int part) {
          double* const re = q.data + 2 * (set * kGiven + part) * q.stride;
          return load_charges({re, re + q.stride}, i, span->end);
        };
        const Complex charge = strength(0);
        Complex along{}, radial{};
        accumulate(sums[set][0], h.value, charge);
        if constexpr (Gradient) accumulate(radial, h.first, charge);
        if constexpr (Dipoles) {
          for (int d = 0; d < Dim; ++d) {
            const Complex dipole = strength(1 + d);
            along = {along.re + dipole.re * u[d], along.im + dipole.im * u[d]};
            if constexpr (Gradient) accumulate(sums[set][1 + d], h.first, dipole);
          }
          accumulate(sums[set][0], h.first, along);
          if constexpr (Gradient) accumulate(radial, h.second, along);
        }
        if constexpr (Gradient)
          for (int d = 0; d < Dim; ++d) {
            Complex& slope = sums[set][1 + d];
            slope = {slope.re + radial.re * u[d], slope.im + radial.im * u[d]};
          }
      }
    }
  }
  for (int set = 0; set < q.sets; ++set)
    for (int part = 0; part < kWanted; ++part, total += 2)
      total[0] += sum(sums[set][part].re), total[1] += sum(sums[set][part].im);
}

template <int Dim>
void emitter_sum(double k, const Points& x, const Strengths& q, const Span* spans, Index count,
                 const double* y, const Damping* step, double* total) {
  const auto loop = q.dipoles
                        ? q.gradient ? emitters_at<Dim, true, true> : emitters_at<Dim, true, false>
                    : q.gradient ? emitters_at<Dim, false, true>
                                 : emitters_at<Dim, false, false>;
  loop(k, x, q, spans, count, y, step, total);
}

}  // namespace
}  // namespace fmmgas
