/* Compiles the vectorised code once, for the including file's WIDTH (doubles in a vector) and WIDE (1 if each double
   has an extra exponent). */
#include "simd/routines.h"
#include "simd/target.h"

#if HAS_TARGET
BEGIN_TARGET
#include "simd/conjugate_gradients.h"
#include "simd/log_product.h"
#include "simd/sinkhorn.h"
#if WIDE
#include "simd/absorption.h"
#include "simd/axis_product.h"
#include "simd/dense.h"
#include "simd/line_decays.h"
#endif
END_TARGET

const routines JOIN(JOIN(routines, WIDTH), WIDE) = {
    .sinkhorn = sinkhorn,
    .conjugate_gradients = conjugate_gradients,
    .round_trip = round_trip,
    .log_product = log_product,
#if WIDE
    .exp_array = exp_array,
    .fill_line_decays = fill_line_decays,
    .absorb = absorb,
    .axis_product = axis_product,
    .write_plan = write_plan,
    .first_misfit = first_misfit,
    .log_array = log_array,
#endif
};
#endif
