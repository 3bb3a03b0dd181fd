// The loops of the 3D particle-mesh sum.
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

// Two complex numbers. A stencil's width is even, so its rows are made of these.
typedef double Duo __attribute__((vector_size(32), aligned(8), may_alias));

template <int N>
void spread_point(const double* weights, Index first, Index end, const double* charge,
                  double* corner, Index plane, Index row) {
  const double *const y = weights + kWidestStencil, *const z = y + kWidestStencil;
  Duo line[N];
  for (int n = 0; n < N; ++n)
    line[n] = Duo{charge[0], charge[1], charge[0], charge[1]} *
              Duo{z[2 * n], z[2 * n], z[2 * n + 1], z[2 * n + 1]};
  for (Index i = first; i < end; ++i)
    for (int j = 0; j < 2 * N; ++j) {
      Duo* const to = reinterpret_cast<Duo*>(corner + i * plane + j * row);
      const double weight = weights[i] * y[j];
      for (int n = 0; n < N; ++n) to[n] += line[n] * weight;
    }
}

template <int N>
void gather_point(const double* weights, const double* corner, Index plane, Index row,
                  double* out) {
  const double *const y = weights + kWidestStencil, *const z = y + kWidestStencil;
  Duo line[N] = {}, total = {};
  for (int i = 0; i < 2 * N; ++i)
    for (int j = 0; j < 2 * N; ++j) {
      const Duo* const from = reinterpret_cast<const Duo*>(corner + i * plane + j * row);
      const double weight = weights[i] * y[j];
      for (int n = 0; n < N; ++n) line[n] += from[n] * weight;
    }
  for (int n = 0; n < N; ++n)
    total += line[n] * Duo{z[2 * n], z[2 * n], z[2 * n + 1], z[2 * n + 1]};
  out[0] = total[0] + total[2], out[1] = total[1] + total[3];
}

#define FMMGAS_BY_WIDTH(loop) \
  (width <= 4    ? loop<2>    \
   : width == 6  ? loop<3>    \
   : width == 8  ? loop<4>    \
   : width == 10 ? loop<5>    \
   : width == 12 ? loop<6>    \
   : width == 14 ? loop<7>    \
                 : loop<8>)

}  // namespace
}  // namespace fmmgas
