// Loops over the pairs that one point forms with many.
#pragma once
#include "special.hpp"

namespace fmmgas {
namespace {

// A pack of points from position i. Lanes past the end repeat the last point.
template <int Dim>
struct PointPack {
  Pack axis[Dim];
  FMMGAS_INLINE PointPack(const Points& x, Index i) {
#pragma GCC unroll 3
    for (int d = 0; d < Dim; ++d)
      axis[d] = load_pack(x.axis[d] + i, x.size - i, x.axis[d][x.size - 1]);
  }
  // Differences are taken before k scales them, so close pairs keep their digits.
  FMMGAS_INLINE Pack offset(double k, const double* y, int d) const { return (axis[d] - y[d]) * k; }
  FMMGAS_INLINE Pack z2(double k, const double* y) const {
    const Pack u = offset(k, y, 0), v = offset(k, y, 1);
    if constexpr (Dim == 2)
      return u * u + v * v;
    else
      return u * u + v * v + offset(k, y, 2) * offset(k, y, 2);
  }
};

FMMGAS_INLINE Complex load_charges(Split q, Index i, Index size) {
  return {load_pack(q.re + i, size - i, 0), load_pack(q.im + i, size - i, 0)};
}

FMMGAS_INLINE void accumulate(Complex& total, Complex a, Complex b) {
  total = {total.re + a.re * b.re - a.im * b.im, total.im + a.re * b.im + a.im * b.re};
}

template <int Dim>
void green_column(double k, const Points& x, const double* y, Split out) {
  if (!out.im) {
    for (Index i = 0; i < x.size; i += kPack)
      store(out.re + i, x.size - i, green<Dim>(PointPack<Dim>(x, i).z2(k, y)).re);
    return;
  }
  for (Index i = 0; i < x.size; i += kPack) {
    const Complex h = green<Dim>(PointPack<Dim>(x, i).z2(k, y));
    store(out.re + i, x.size - i, h.re);
    store(out.im + i, x.size - i, h.im);
  }
}

template <int Dim>
void gram_column(double k, const Points& x, const double* y, double weight, const double* images,
                 int image_count, double* out) {
  for (Index i = 0; i < x.size; i += kPack) {
    const PointPack<Dim> points(x, i);
    Pack total = green<Dim>(points.z2(k, y), 1).im * weight;
    for (int m = 0; m < image_count; ++m)
      total = total + green<Dim>(points.z2(k, images + 3 * m)).re;
    store(out + i, x.size - i, total);
  }
}

FMMGAS_INLINE void add_back(Complex h, const double* charge, Split back, Index i, Index size) {
  Complex other = load_charges(back, i, size);
  accumulate(other, h, {pack(charge[0]), pack(charge[1])});
  store(back.re + i, size - i, other.re);
  store(back.im + i, size - i, other.im);
}

template <int Dim>
void green_sum(double k, const Points& x, Split q, const double* y, double* total,
               const double* charge, Split back) {
  Complex field{};
  for (Index i = 0; i < x.size; i += kPack) {
    const Complex h = green<Dim>(PointPack<Dim>(x, i).z2(k, y));
    accumulate(field, h, load_charges(q, i, x.size));
    if (back.re) add_back(h, charge, back, i, x.size);
  }
  total[0] += sum(field.re);
  total[1] += sum(field.im);
}

void stored_sum(Index n, Split stored, Split q, double* total, const double* charge, Split back) {
  Complex field{};
  for (Index i = 0; i < n; i += kPack) {
    const Complex h = load_charges(stored, i, n);
    accumulate(field, h, load_charges(q, i, n));
    add_back(h, charge, back, i, n);
  }
  total[0] += sum(field.re);
  total[1] += sum(field.im);
}

template <int Dim>
void pair_moments(double k, const Points& x, Split q, const double* y, const double* charge,
                  double* total) {
  Pack moments[Dim + 1] = {};
  for (Index i = 0; i < x.size; i += kPack) {
    const PointPack<Dim> points(x, i);
    const Pack z2 = points.z2(k, y);
    Complex product{};
    accumulate(product, load_charges(q, i, x.size), {pack(charge[0]), pack(-charge[1])});
    moments[0] = moments[0] + product.re * green<Dim>(z2, 1).im;
    const Pack weight = product.im * dipole_weight<Dim>(z2);
#pragma GCC unroll 3
    for (int d = 0; d < Dim; ++d) moments[d + 1] = moments[d + 1] + weight * points.offset(k, y, d);
  }
  for (int d = 0; d <= Dim; ++d) total[d] += 2 * sum(moments[d]);
}

template <int Dim>
FMMGAS_INLINE Complex plane_wave(const Points& x, Index i, const double* wave) {
  const PointPack<Dim> points(x, i);
  Pack phase = points.axis[0] * wave[0] + points.axis[1] * wave[1];
  if constexpr (Dim == 3) phase = phase + points.axis[2] * wave[2];
  return polar(pack(1), phase);
}

template <int Dim>
void wave_sum(const Points& x, Split q, const double* wave, double* total) {
  Complex field{};
  for (Index i = 0; i < x.size; i += kPack)
    accumulate(field, plane_wave<Dim>(x, i, wave), load_charges(q, i, x.size));
  total[0] += sum(field.re);
  total[1] += sum(field.im);
}

template <int Dim>
void two_way_wave_sum(const Points& x, Split q, const double* wave, double* total, double* back) {
  Complex even{}, odd{};
  for (Index i = 0; i < x.size; i += kPack) {
    const Complex turn = plane_wave<Dim>(x, i, wave), charge = load_charges(q, i, x.size);
    even = {even.re + charge.re * turn.re, even.im + charge.im * turn.re};
    odd = {odd.re - charge.im * turn.im, odd.im + charge.re * turn.im};
  }
  total[0] += sum(even.re + odd.re), total[1] += sum(even.im + odd.im);
  back[0] += sum(even.re - odd.re), back[1] += sum(even.im - odd.im);
}

}  // namespace
}  // namespace fmmgas
