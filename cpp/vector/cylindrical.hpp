// Cylindrical waves R_m(x) = J_m(|x|) exp(i m arg x) / scale^|m|, for |x| up to a few hundred.
//
// With w = (x + iy)/2, R_m = f_m (w/scale)^m / m!, where f_m is near 1 for small |x| and obeys
// f_(m-1) = f_m - |w|^2 f_(m+1) / (m (m+1)). Miller's backward recurrence on f needs no root, no
// angle and no rescaling. R_-m = (-1)^m conj(R_m).
#pragma once
#include "simd.hpp"

namespace fmmgas {
namespace {

// Calls visit(m, Re R_m, Im R_m) for m = 0..order, on the points from position i.
template <class Visit>
FMMGAS_INLINE void regular_waves(const Points& x, Index i, int order, double scale, double* work,
                                 Visit visit) {
  const Pack u = load_pack(x.axis[0] + i, x.size - i, 0) * 0.5;
  const Pack v = load_pack(x.axis[1] + i, x.size - i, 0) * 0.5, t = u * u + v * v;
  Pack above = pack(1), f = pack(1), norm = pack(0);
  for (int m = (order + 20) & ~1; m > 0; m -= 2) {
    norm = f + norm * (t * (1.0 / ((m + 1) * (m + 2))));
    above = f - above * (t * (1.0 / (m * (m + 1))));
    store(work + m * kPack, kPack, f);
    store(work + (m - 1) * kPack, kPack, above);
    f = above - f * (t * (1.0 / ((m - 1) * m)));
  }
  store(work, kPack, f);
  // J_0 + 2 J_2 + 2 J_4 + ... = 1
  Pack re = 1.0 / (f + norm * t), im = pack(0);
  for (int m = 0; m <= order; ++m) {
    const Pack value = load_pack(work + m * kPack, kPack, 0);
    visit(m, value * re, value * im);
    const double step = 1 / (scale * (m + 1));
    const Pack a = u * step, b = v * step, next = re * a - im * b;
    im = re * b + im * a;
    re = next;
  }
}

// out_m = sum of q conj(R_m)
void form_multipole(const Points& x, Split q, int order, double scale, double* out, double* work) {
  double* sums = work + (order + 22) * kPack;
  std::memset(sums, 0, sizeof(Vec) * 4 * (order + 1));
  for (Index i = 0; i < x.size; i += kPack) {
    const Pack qr = load_pack(q.re + i, x.size - i, 0), qi = load_pack(q.im + i, x.size - i, 0);
    regular_waves(x, i, order, scale, work, [&](int m, Pack re, Pack im) {
      const auto add = [&](int slot, Pack a, Pack b) {
        double* p = sums + (4 * m + slot) * kLanes;
        store(p, load(p) + a.a * b.a + a.b * b.b);
      };
      add(0, qr, re), add(1, qi, im), add(2, qi, re), add(3, qr, im);
    });
  }
  for (int m = 0; m <= order; ++m) {
    double s[4];
    for (int slot = 0; slot < 4; ++slot) s[slot] = sum(load(sums + (4 * m + slot) * kLanes));
    const double sign = m % 2 ? -1 : 1;
    out[2 * (order - m)] = sign * (s[0] - s[1]);
    out[2 * (order - m) + 1] = sign * (s[2] + s[3]);
    out[2 * (order + m)] = s[0] + s[1];
    out[2 * (order + m) + 1] = s[2] - s[3];
  }
}

// out += sum of local_m R_m
void evaluate_local(const Points& x, const double* local, int order, double scale, Split out,
                    double* work) {
  for (Index i = 0; i < x.size; i += kPack) {
    Pack fr = load_pack(out.re + i, x.size - i, 0), fi = load_pack(out.im + i, x.size - i, 0);
    regular_waves(x, i, order, scale, work, [&](int m, Pack re, Pack im) {
      const double sign = m == 0 ? 0 : m % 2 ? -1 : 1;
      const double *up = local + 2 * (order + m), *down = local + 2 * (order - m);
      fr = fr + (re * (up[0] + sign * down[0]) - im * (up[1] - sign * down[1]));
      fi = fi + (re * (up[1] + sign * down[1]) + im * (up[0] - sign * down[0]));
    });
    store(out.re + i, x.size - i, fr);
    store(out.im + i, x.size - i, fi);
  }
}

void multiply_add(Index n, const double* __restrict a, const double* __restrict b,
                  double* __restrict out) {
  for (Index i = 0; i < 2 * n; i += 2) {
    out[i] += a[i] * b[i] - a[i + 1] * b[i + 1];
    out[i + 1] += a[i] * b[i + 1] + a[i + 1] * b[i];
  }
}

void turn(Index n, const double* turns, Index half, const double* row, double* turned,
          Index apart) {
  for (Index i = 0; i < n; i += kLanes) {
    const Vec c = load(turns + i, n - i, 0), s = load(turns + half + i, n - i, 0);
    const Vec a = load(row + i, n - i, 0), b = load(row + half + i, n - i, 0);
    store(turned + i, n - i, a * c + b * s);
    store(turned + apart + i, n - i, b * c - a * s);
  }
}

void add_turned_back(Index n, const double* turns, Index half, double* row, const double* turned,
                     Index apart) {
  for (Index i = 0; i < n; i += kLanes) {
    const Vec c = load(turns + i, n - i, 0), s = load(turns + half + i, n - i, 0);
    const Vec a = load(turned + i, n - i, 0), b = load(turned + apart + i, n - i, 0);
    store(row + i, n - i, load(row + i, n - i, 0) + (a * c - b * s));
    store(row + half + i, n - i, load(row + half + i, n - i, 0) + (b * c + a * s));
  }
}

}  // namespace
}  // namespace fmmgas
