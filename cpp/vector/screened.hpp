// The loops over the neighbours of the 3D particle-mesh sum.
#pragma once
#include "pairs.hpp"

namespace fmmgas {
namespace {

// Clenshaw's recurrence waits on its own results, so this many vectors go through it in step, as
// far as the registers hold them.
constexpr int kInStep = kLanes == 8 ? 4 : 2;

Index screened_values(const Points& x, const double* y, const Span* spans, Index count,
                      const Screen& screen, double* values) {
  Vec lanes;
  for (int i = 0; i < kLanes; ++i) lanes[i] = i;
  const Vec beyond = splat(1);
  const double scale = 1 / screen.reach;
  Index size = 0;
  for (const Span* span = spans; span < spans + count; ++span)
    for (Index i = span->begin; i < span->end; i += kLanes, size += kLanes) {
      Vec square{};
      for (int d = 0; d < 3; ++d) {
        const Vec offset = (load(x.axis[d] + i) - y[d]) * scale;
        square += offset * offset;
      }
      store(values + size, ((lanes < double(span->end - i)) & (square < 1)) ? square : beyond);
    }
  for (int v = 0; v < kInStep; ++v) store(values + size + v * kLanes, beyond);
  for (Index i = 0; i < size; i += kInStep * kLanes) {
    // Chebyshev's polynomials of the degrees 1 to 3, and twice that of degree 4.
    Vec inverse[kInStep], t[4][kInStep], above[kInStep], here[kInStep];
    for (int v = 0; v < kInStep; ++v) {
      const Vec square = load(values + i + v * kLanes);
      inverse[v] = square > 0 ? rsqrt(square) : Vec{};
      const Vec u = square * inverse[v] * 2 - 1, second = 2 * u * u - 1;
      t[0][v] = u, t[1][v] = second, t[2][v] = 2 * u * second - u;
      t[3][v] = 4 * second * second - 2, above[v] = here[v] = Vec{};
    }
    const auto cubic = [&](const double* c, int v) {
      return c[0] - above[v] + c[1] * t[0][v] + c[2] * t[1][v] + c[3] * t[2][v];
    };
    for (Index group = screen.groups - 1; group > 0; --group)
      for (int v = 0; v < kInStep; ++v) {
        const Vec next = cubic(screen.series + 4 * group, v) + t[3][v] * here[v];
        above[v] = here[v], here[v] = next;
      }
    for (int v = 0; v < kInStep; ++v) {
      const Vec smooth = cubic(screen.series, v) + t[3][v] * here[v] * 0.5;
      double* const own = values + i + v * kLanes;
      store(own, load(own) < 1 ? inverse[v] * screen.singular - smooth : Vec{});
    }
  }
  return size;
}

void span_sum(const double* values, const Span* spans, Index count, Split q, double* total,
              const double* charge, Split back, Index first) {
  Vec re{}, im{};
  const Vec a = splat(back.re ? charge[0] : 0), b = splat(back.re ? charge[1] : 0);
  for (const Span* span = spans; span < spans + count; ++span)
    for (Index i = span->begin; i < span->end; i += kLanes, values += kLanes) {
      const Vec h = load(values);
      re += h * load(q.re + i), im += h * load(q.im + i);
      if (!back.re) continue;
      double *const to_re = back.re + (i - first), *const to_im = back.im + (i - first);
      store(to_re, load(to_re) + h * a), store(to_im, load(to_im) + h * b);
    }
  total[0] += sum(re), total[1] += sum(im);
}

}  // namespace
}  // namespace fmmgas
