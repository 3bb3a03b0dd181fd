// The vectorized loops, as a table of functions. vector/table.cpp is compiled once per
// instruction set, and dispatch.cpp picks the best table that the processor runs.
//
// Throughout, h(z) = -G/I0 at z = kr: i H0(z) in 2D and exp(iz)/z in 3D.
#pragma once
#include <cstddef>
#include <cstdint>

namespace fmmgas {

using Index = std::ptrdiff_t;

// A whole number of 24 bits, with its lowest byte first. The loops may read 4 bytes past the last.
struct Code {
  std::uint8_t bytes[3];
};

// Points, one array per coordinate.
struct Points {
  int dim;
  Index size;
  const double* axis[3];
};

// Complex numbers, with the real and imaginary parts apart.
struct Split {
  double* re;
  double* im;
};

// The short-range part of h is singular / x less a Chebyshev series in 2 x - 1, for x = r / reach
// up to 1. It is kept in groups of four, whose terms are T_0 to T_3 times T_(4 group), which
// take fewer operations.
struct Screen {
  double reach, singular;
  const double* series;
  Index groups;
};

// The points from `begin` to `end`. The loops over spans read up to kSpanMargin points past an end.
struct Span {
  Index begin, end;
};
constexpr Index kSpanMargin = 8;

// The strengths of emitters, by set and part. Each row is `stride` real parts and then as many
// imaginary ones. A set's parts are the charges, and then each axis's dipoles if it has any.
struct Strengths {
  double* data;
  Index stride;
  int sets;
  bool dipoles, gradient;
};
constexpr int kMostSets = 4;

// The step S that takes the short-range part of h to 0 at z = reach. With x = z / reach, these are
// Chebyshev series in 2 x^2 - 1 of S / x, S' and S'' / x.
struct Damping {
  double reach;
  const double* series[3];
  Index terms;
};

// The most nodes of a grid's axis on which a point weighs. The number is even, and 4 or more.
constexpr int kWidestStencil = 16;

// So many complex numbers, such as those at a grid's nodes, fill whole vectors on any processor.
constexpr int kRowSize = kWidestStencil;
template <class T>
struct Row {
  T re[kRowSize], im[kRowSize];
};

constexpr int kColumnsAtOnce = 4;

// A Fourier transform. Its `radices` are 2, 3, 4, 5 or 8, and `turns` has the real and the
// imaginary part of each exp(-2 pi i j / length). It leaves the wavenumbers with their digits
// reversed.
template <class T>
struct Fourier {
  Index length;
  const int* radices;
  const T* turns;
};

// A point's weights on some lines of rows, and on those rows' lanes from `left` to `right`.
template <class T>
struct Footprint {
  T x[kWidestStencil], y[kWidestStencil], z[kRowSize];
  int lines, rows, left, right;
};

template <class T>
struct GridKernels {
  // Transforms each lane of a line of rows. The way back is the adjoint.
  void (*transform)(const Fourier<T>& axis, Row<T>* line, bool back);
  // Row i of each side is at its stride times places[i], or times i if there are no places. With no
  // `from` it writes zeros.
  void (*copy)(Index count, const Row<T>* from, const Index* from_places, Index from_stride,
               Row<T>* to, const Index* to_places, Index to_stride);
  void (*multiply)(Index count, const Row<T>* factors, Row<T>* line, const Index* places);
  // Writes the transpose of the line's kRowSize rows at `places` into `square`, or the way back.
  void (*transpose)(Row<T>* line, const Index* places, Row<T>* square, bool back);
  // Adds a charge to the rows from `corner` on, whose lines are `stride` apart.
  void (*spread)(const Footprint<T>& at, const double* charge, Row<T>* corner, Index stride);
  void (*gather)(const Footprint<T>& at, const Row<T>* corner, Index stride, double* total);
};

// A smooth function on a square from the origin: in each of cells x cells parts, a polynomial in
// the coordinates u, v from -1 to 1. `powers` is (row, column, term), C-ordered. The terms are v^0
// to v^3 times u^0 to u^11, then v^4 to v^7 times u^0 to u^7, and v^8 to v^11 times u^0 to u^3.
struct Surface {
  static constexpr Index kTerms = 96;
  Index cells;
  double cells_per_unit;
  const double* powers;
};

// A real column-major matrix.
struct Block {
  double* data;
  Index stride;
  __attribute__((always_inline)) Block at(Index i, Index j) const {
    return {data + i + j * stride, stride};
  }
};

struct Kernels {
  const char* name;

  // out[i] = h(k|x_i - y|), and 0 where x_i = y. out.im may be null.
  void (*green_column)(double k, const Points& x, const double* y, Split out);
  // out[i] = weight Im h(k|x_i - y|) + the sum of Re h(k|x_i - image|) over 3-vectors `images`.
  void (*gram_column)(double k, const Points& x, const double* y, double weight,
                      const double* images, int image_count, double* out);
  // total += sum of q_i h(k|x_i - y|). If back.re is not null, back[i] += charge h as well.
  void (*green_sum)(double k, const Points& x, Split q, const double* y, double* total,
                    const double* charge, Split back);
  // The same with `back`, from n stored values of h.
  void (*stored_sum)(Index n, Split h, Split q, double* total, const double* charge, Split back);
  // Adds the pairs (x_i, y) to total = (flux, flux w), by the closed forms.
  void (*pair_moments)(double k, const Points& x, Split q, const double* y, const double* charge,
                       double* total);
  // total += sum of q_i exp(i wave.x_i)
  void (*wave_sum)(const Points& x, Split q, const double* wave, double* total);
  // The same, and back += sum of q_i exp(-i wave.x_i)
  void (*two_way_wave_sum)(const Points& x, Split q, const double* wave, double* total,
                           double* back);
  // Adds the spans' emitters' waves at y to `total`, by set and part: the wave, and if asked its
  // gradient over k. With a `step`, in 3D, it takes the short-range part of h alone.
  void (*emitter_sum)(double k, const Points& x, const Strengths& q, const Span* spans, Index count,
                      const double* y, const Damping* step, double* total);

  // Writes the short-range part of h between y and the spans' points, without its singular term
  // where they coincide. Each span is padded, and `values` needs room for 4 kSpanMargin more.
  Index (*screened_values)(const Points& x, const double* y, const Span* spans, Index count,
                           const Screen& screen, double* values);
  // total += those values times q. If back.re is not null, back[i - first] += charge times each.
  void (*span_sum)(const double* values, const Span* spans, Index count, Split q, double* total,
                   const double* charge, Split back, Index first);
  // For each of three axes, kWidestStencil apart: the weights on the nodes from its offset on.
  void (*stencil_weights)(int width, double sharpness, const double* offsets, double* out);
  GridKernels<float> single_grid;
  GridKernels<double> double_grid;
  // out += the sum of weights[j] times row j of `from`, for `count` rows of n numbers.
  void (*combine_rows)(Index count, const double* weights, Index n, const double* from,
                       Index stride, double* out);
  void (*surface_values)(const Surface& surface, Index n, const double* x, const double* y,
                         double* out);
  // a -= u v^T, with `rows` a multiple of 16. Returns the column of the largest entry that is left.
  Index (*subtract_outer)(Index rows, Index cols, double* a, Index stride, const double* u,
                          const double* v);
  // to = from - a b^T. With a `slope`, only the rows from slope times j on are wanted of column j,
  // and what it leaves above those has no meaning.
  void (*subtract_block)(Index rows, Index cols, Index depth, Block a, Block b, Block from,
                         Block to, Index slope);
  // x = x L^-T, for the triangle `lower` with a unit diagonal.
  void (*substitute)(Index rows, Index cols, Block lower, Block x);
  // out[i] = cos(rates[i] depth) cos(i angle)
  void (*cosine_products)(Index n, const double* rates, double depth, double angle, double* out);
  // out[i] = exp(-rates[i] depth) cos((first + i) angle), for exponents that do not underflow.
  void (*damped_cosines)(Index n, const double* rates, double depth, Index first, double angle,
                         double* out);

  // Cylindrical expansions of orders -order..order, as interleaved complex numbers. The points
  // are relative to the centre, and times k. `work` holds 100 (order + 32) doubles.
  void (*form_multipole)(const Points& x, Split q, int order, double scale, double* out,
                         double* work);
  void (*evaluate_local)(const Points& x, const double* local, int order, double scale, Split out,
                         double* work);
  // out += a b, for interleaved complex numbers.
  void (*multiply_add)(Index n, const double* a, const double* b, double* out);
  // A row is n numbers, and n more from `half` on; so are `turns`, the cosines and then the sines.
  // `turned` is the row after those rotations, with its second part from `apart` on.
  void (*turn)(Index n, const double* turns, Index half, const double* row, double* turned,
               Index apart);
  void (*add_turned_back)(Index n, const double* turns, Index half, double* row,
                          const double* turned, Index apart);

  // y -= A x, or y -= A^T x, for a real column-major A.
  void (*subtract_product32)(const float* a, Index rows, Index cols, bool transposed, Split x,
                             Split y);
  void (*subtract_product64)(const double* a, Index rows, Index cols, bool transposed, Split x,
                             Split y);

  // Strips of `strip` rows; a column is `strip` real parts, then as many imaginary ones.
  Index strip;
  // tile -= a b^T over `count` columns.
  void (*tile_update)(double* tile, const double* a, const double* b, Index count);
  // tile = tile L^-T, with L the factored tile `diagonal`. If they are one tile, factors it.
  void (*tile_solve)(double* tile, const double* diagonal, double smallest_pivot);
  // Strip s of the two substitutions in x = L^-T L^-1 x: forwards from 0, and then back.
  void (*strip_forward)(const double* strip, Index s, Split x);
  void (*strip_backward)(const double* strip, Index s, Split x);

  // The largest magnitude, which is not finite if any value is not.
  float (*largest_single)(Index n, const float* values);
  // Rounds n values times `factor`, which lie `stride` apart.
  void (*encode)(Index n, const float* values, Index stride, float factor, Code* codes);
  // In these three, C is the column-major matrix of the codes, times 256. out = C.
  void (*decode)(Index rows, Index cols, const Code* codes, Index stride, float* out,
                 Index out_stride);
  // re -= C a, and im -= C b.
  void (*subtract_codes)(Index rows, Index cols, const Code* codes, Index stride, const float* a,
                         const float* b, float* re, float* im);
  // a = C^T re, and b = C^T im.
  void (*dot_codes)(Index rows, Index cols, const Code* codes, Index stride, const float* re,
                    const float* im, float* a, float* b);
  // y += (C + C^T) x, for vectors of `size` rows. C is a triangle under the diagonal, of codes
  // times each column's scale. They go by group of kColumnsAtOnce columns, by row from that of the
  // diagonal on, and by column.
  void (*add_symmetric)(Index size, const Row<std::int8_t>* codes, const float* scales,
                        const Row<float>* x, Row<float>* y);
  // out[i] += factor (cos kr + kr sin kr) / r^3, for r^2 = squares[i] + square.
  void (*add_flux)(Index n, const float* squares, float square, float k, float factor, float* out);
};

const Kernels& kernels();

}  // namespace fmmgas
