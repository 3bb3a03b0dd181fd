/* The Foldy-Lax system in 113-bit arithmetic, on the C library's Bessel functions.
 * extended.py refines a double-precision LU solution with the residuals computed here. */
#define __STDC_WANT_IEC_60559_TYPES_EXT__
#define _GNU_SOURCE
#include <complex.h>
#include <math.h>
#include <stdlib.h>

typedef _Float128 real;
typedef _Complex _Float128 number;

/* The first `fixed` points are the sources, and the others the scatterers. Each has x, y and z. */
typedef struct {
  long dim, fixed, n;
  const double *x;
  real k;
  number *hankel, *a, *incident;
} System;

static number *entry(const System *s, long i, long j) {
  return i > j ? s->hankel + i * (i + 1) / 2 + j : s->hankel + j * (j + 1) / 2 + i;
}

static number turn(real phase) {
  real sine, cosine;
  sincosf128(phase, &sine, &cosine);
  return CMPLXF128(cosine, sine);
}

static number between(const System *s, const double *x, const double *y) {
  real square = 0;
  for (int axis = 0; axis < 3; ++axis) square += ((real)x[axis] - y[axis]) * ((real)x[axis] - y[axis]);
  real z = s->k * sqrtf128(square);
  return s->dim == 2 ? CMPLXF128(-y0f128(z), j0f128(z)) : turn(z) / z;
}

static number plane_wave(const System *s, const double *u, const double *x) {
  real along = 0, square = 0;
  for (int axis = 0; axis < 3; ++axis) along += (real)u[axis] * x[axis], square += (real)u[axis] * u[axis];
  return square ? turn(s->k * along / sqrtf128(square)) : 0;
}

/* `values` has the sources' charges and then 1/(F I0). `direction` is a plane wave's, or zero. */
System *create(long dim, long fixed, long n, const double *x, double k,
               const double complex *values, const double *direction) {
  System *s = malloc(sizeof *s);
  *s = (System){dim, fixed, n, x, k, malloc(sizeof(number) * n * (n + 1) / 2),
                calloc(n, sizeof(number)), calloc(n, sizeof(number))};
  for (long i = 0; i < n; ++i) {
    *(i < fixed ? s->a + i : entry(s, i, i)) = values[i];
    s->incident[i] = plane_wave(s, direction, x + 3 * i);
    for (long j = 0; j < i; ++j) *entry(s, i, j) = between(s, x + 3 * i, x + 3 * j);
  }
  return s;
}

void destroy(System *s) { free(s->hankel), free(s->a), free(s->incident), free(s); }

/* Adds `step` to the amplitudes, and writes the residual of M/I0. */
void refine(System *s, const double complex *step, double complex *residual) {
  for (long i = s->fixed; i < s->n; ++i) s->a[i] += step[i - s->fixed];
  for (long i = s->fixed; i < s->n; ++i) {
    number sum = s->incident[i];
    for (long j = 0; j < s->n; ++j)
      if (s->a[j] != 0) sum -= *entry(s, i, j) * s->a[j];
    residual[i - s->fixed] = sum;
  }
}

void amplitudes(const System *s, double complex *out) {
  for (long i = s->fixed; i < s->n; ++i) out[i - s->fixed] = s->a[i];
}

/* ψ/I0 at `count` points. */
void field(const System *s, const double *direction, long count, const double *y,
           double complex *out) {
  for (long m = 0; m < count; ++m) {
    number sum = plane_wave(s, direction, y + 3 * m);
    for (long j = 0; j < s->n; ++j) sum -= s->a[j] * between(s, y + 3 * m, s->x + 3 * j);
    out[m] = sum;
  }
}

/* A in the opposites of `count` directions. */
void far_field(const System *s, long count, const double *u, double complex *out) {
  for (long m = 0; m < count; ++m) {
    number sum = 0;
    for (long j = 0; j < s->n; ++j) sum += s->a[j] * plane_wave(s, u + 3 * m, s->x + 3 * j);
    out[m] = sum;
  }
}
