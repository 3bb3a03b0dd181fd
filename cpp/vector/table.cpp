// Compiled once per instruction set, with FMMGAS_TABLE and FMMGAS_NAME set to match.
#include "blocks.hpp"
#include "cylindrical.hpp"
#include "emitters.hpp"
#include "grid.hpp"
#include "leaves.hpp"
#include "pairs.hpp"
#include "patches.hpp"
#include "products.hpp"
#include "screened.hpp"
#include "singles.hpp"
#include "tiles.hpp"

namespace fmmgas {

#define FMMGAS_BY_DIM(loop) (x.dim == 2 ? loop<2> : loop<3>)

extern const Kernels FMMGAS_TABLE;
const Kernels FMMGAS_TABLE = {
    FMMGAS_NAME,
    [](double k, const Points& x, auto... rest) { FMMGAS_BY_DIM(green_column)(k, x, rest...); },
    [](double k, const Points& x, auto... rest) { FMMGAS_BY_DIM(gram_column)(k, x, rest...); },
    [](double k, const Points& x, auto... rest) { FMMGAS_BY_DIM(green_sum)(k, x, rest...); },
    stored_sum,
    [](double k, const Points& x, auto... rest) { FMMGAS_BY_DIM(pair_moments)(k, x, rest...); },
    [](const Points& x, auto... rest) { FMMGAS_BY_DIM(wave_sum)(x, rest...); },
    [](const Points& x, auto... rest) { FMMGAS_BY_DIM(two_way_wave_sum)(x, rest...); },
    [](double k, const Points& x, auto... rest) { FMMGAS_BY_DIM(emitter_sum)(k, x, rest...); },
    screened_values,
    span_sum,
    stencil_weights,
    GridLoops<float>::table(),
    GridLoops<double>::table(),
    combine_rows,
    surface_values,
    subtract_outer,
    subtract_block,
    substitute,
    cosine_products,
    damped_cosines,
    form_multipole,
    evaluate_local,
    multiply_add,
    turn,
    add_turned_back,
    subtract_product<float>,
    subtract_product<double>,
    kStrip,
    tile_update,
    tile_solve,
    strip_forward,
    strip_backward,
    largest_single,
    encode,
    decode,
    subtract_codes,
    dot_codes,
    add_symmetric,
    add_flux,
};

}  // namespace fmmgas
