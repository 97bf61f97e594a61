/* Works out the coefficients of the product along one axis; staircase.h has the formulas. */
#include "kernel/staircase.h"

/* Returns 1 - factor^2 for the factor as it was rounded, so that it and factor^2 add up to 1 even near 1. */
static double one_minus_square(wide factor) { return fma(-wide_value(factor), wide_value(factor), 1); }

/* Writes the weights of output i from l and u, the kernel's values between it and the inputs below and above. The
   weight of the input below is l (1 - u^2) / (1 - l^2 u^2), and the other is its mirror image. A weight keeps the
   exponent of l or u even if it is 0, since simd/absorption.h computes a c-transform from those exponents. */
static void put_weights(staircase stairs, int64_t i, wide lower, wide upper) {
    const double below = one_minus_square(upper), above = one_minus_square(lower);
    const double whole = fma(wide_value(lower) * wide_value(lower), below, above);
    const bool is_flat = whole == 0; /* l and u have rounded to 1, so the product is the same at both inputs */
    wide_put(stairs.lower, i, (wide){is_flat ? lower.mantissa : lower.mantissa * (below / whole), lower.exponent});
    wide_put(stairs.upper, i, (wide){is_flat ? 0 : upper.mantissa * (above / whole), upper.exponent});
}

staircase build_staircase(arena *memory, finom_axis from, finom_axis to, double rate, bool is_wide) {
    const axis_kernel along = axis_kernel_for(from, to, rate);
    staircase stairs = {from.size, to.size, .ratio = arena_vector(memory, from.size + 1, is_wide)};
    stairs.diagonal = arena_take(memory, from.size, sizeof(double));
    if (memory->failed) return stairs;

    for (int64_t j = 0; j <= from.size; j++) {
        const bool inside = 0 < j && j < from.size;
        const wide ratio = inside ? decay(along, from.nodes[j - 1], from.nodes[j]) : WIDE_ZERO;
        wide_put(stairs.ratio, j, ratio);
        /* In the twisted factorisation of the kernel, each gap sets the diagonal entry of its end that is farther from
           the middle of the axis. If the middle is a gap, both of its ends get 1. */
        if (inside) stairs.diagonal[2 * j < from.size ? j - 1 : j] = one_minus_square(ratio);
        if (2 * j == from.size) stairs.diagonal[j - 1] = stairs.diagonal[j] = 1;
    }
    if (have_same_nodes(from, to)) return stairs;

    stairs.split = arena_take(memory, to.size, sizeof(int64_t));
    stairs.lower = arena_vector(memory, to.size, is_wide);
    stairs.upper = arena_vector(memory, to.size, is_wide);
    if (memory->failed) return stairs;

    for (int64_t i = 0, j = 0; i < to.size; i++) {
        while (j < from.size && from.nodes[j] <= to.nodes[i]) j++;
        stairs.split[i] = j;
        put_weights(stairs, i, j > 0 ? decay(along, from.nodes[j - 1], to.nodes[i]) : WIDE_ZERO,
                    j < from.size ? decay(along, to.nodes[i], from.nodes[j]) : WIDE_ZERO);
    }
    return stairs;
}
