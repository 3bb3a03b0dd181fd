/* The 2D Foldy-Lax system in 113-bit arithmetic, on the C library's Bessel functions.
 * extended.py refines a double-precision LU solution with the residuals computed here. */
#define __STDC_WANT_IEC_60559_TYPES_EXT__
#define _GNU_SOURCE
#include <complex.h>
#include <math.h>
#include <stdlib.h>

typedef _Float128 real;
typedef _Complex _Float128 number;

/* Point 0 is the source, with the charge 1; the others are the scatterers. */
typedef struct {
  long n;
  const double *x;
  real k;
  number *hankel, *a;
} System;

static number *entry(const System *s, long i, long j) {
  return i > j ? s->hankel + i * (i + 1) / 2 + j : s->hankel + j * (j + 1) / 2 + i;
}

System *create(long n, const double *x, double k, double detuning) {
  System *s = malloc(sizeof *s);
  *s = (System){n, x, k, malloc(sizeof(number) * n * (n + 1) / 2), calloc(n, sizeof(number))};
  s->a[0] = 1;
  for (long i = 0; i < n; ++i) {
    *entry(s, i, i) = CMPLXF128(detuning, 1);
    for (long j = 0; j < i; ++j) {
      real z = k * hypotf128((real)x[2 * i] - x[2 * j], (real)x[2 * i + 1] - x[2 * j + 1]);
      *entry(s, i, j) = CMPLXF128(-y0f128(z), j0f128(z));
    }
  }
  return s;
}

void destroy(System *s) { free(s->hankel), free(s->a), free(s); }

/* Adds `step` to the amplitudes, and writes the residual of M/I0. */
void refine(System *s, const double complex *step, double complex *residual) {
  for (long i = 1; i < s->n; ++i) s->a[i] += step[i - 1];
  for (long i = 1; i < s->n; ++i) {
    number sum = 0;
    for (long j = 0; j < s->n; ++j) sum -= *entry(s, i, j) * s->a[j];
    residual[i - 1] = sum;
  }
}

void amplitudes(const System *s, double complex *out) {
  for (long i = 1; i < s->n; ++i) out[i - 1] = s->a[i];
}

/* A at `count` even angles. */
void far_field(const System *s, long count, double complex *out) {
  for (long m = 0; m < count; ++m) {
    real angle = 2 * M_PIf128 * m / count, c = cosf128(angle), d = sinf128(angle);
    number sum = 0;
    for (long j = 0; j < s->n; ++j)
      sum += s->a[j] * cexpf128(CMPLXF128(0, -s->k * (c * s->x[2 * j] + d * s->x[2 * j + 1])));
    out[m] = sum;
  }
}
