// Translations between the expansions of a 2D fast multipole sum, which are rows of an array.
#pragma once
#include "sums/quadtree.hpp"

namespace fmmgas {

// out[target] += in[source] @ operators[kind], for links sorted by target. An operator is a
// C-ordered (in_width, out_width) matrix or, if `diagonal`, a vector.
void translate(const Link* links, Index count, const Complex* operators, bool diagonal,
               const Complex* in, Index in_width, Complex* out, Index out_width, int threads);

// A row is `half` coefficients of cosines and as many of sines. Turned so that a link lies along
// the axis, the two do not mix; and a long link needs fewer of them.
struct Axes {
  struct Operator {
    const Complex* entries;  // (2, terms, terms)
    Index terms;
  };
  Index half;
  const double* turns;  // for each kind of link, 2 half cosines and 2 half sines: each one twice
  const int* lengths;   // for each kind, its place in `operators`
  std::vector<Operator> operators;
};

void translate_on_axis(const Link* links, Index count, const Axes& axes, const Complex* in,
                       Complex* out, int threads);

// out[m] = H_m(z) scale^m for m < count, by the upward recurrence from out[0] and out[1].
void extend_hankel(long double z, double scale, Complex* out, Index count);

}  // namespace fmmgas
