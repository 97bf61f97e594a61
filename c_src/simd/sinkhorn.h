/* Sinkhorn's iteration for one pair. As in POT, each iteration updates v and then u. */
#pragma once

#include "simd/half_step.h"

typedef struct {
    const double *mass, *absorbed;
    finom_vector scaling;
} marginal;

/* Loads a scaling as the kernel sees it: divided by the power of two that the kernel has absorbed. */
INLINE num read_scaling(marginal side, int64_t slot) {
    if (!side.absorbed) return num_tidy(num_load(side.scaling, slot));
    const vec exponent = vec_load(side.scaling.exponent + slot) - vec_load(side.absorbed + slot);
    return num_from_wide(wide_vec_tidy((wide_vec){vec_load(side.scaling.mantissa + slot), exponent}));
}

static vec load_scaling(const void *context, int64_t slot, int64_t count, num *values) {
    const marginal side = *(const marginal *)context;
    vec sum = {0};
    for (int64_t k = 0; k < count; k++) sum += num_size(values[k] = read_scaling(side, slot + k * WIDTH));
    return sum;
}

/* Writes the scaling out for the caller, with the absorbed power of two put back. */
static vec store_scaling(const void *context, int64_t slot, int64_t count, num *values) {
    const marginal side = *(const marginal *)context;
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        if (side.absorbed) {
            const wide_vec whole =
                wide_vec_tidy((wide_vec){num_to_wide(values[k]).mantissa, vec_load(side.absorbed + slot)});
            vec_store(side.scaling.mantissa + slot, whole.mantissa);
            vec_store(side.scaling.exponent + slot, whole.exponent);
        } else {
            num_store(side.scaling, slot, values[k]);
        }
    }
    return vec_all(0);
}

/* Sums the squared differences between the plan's marginal and the weights. */
static vec measure_marginal(const void *context, int64_t slot, int64_t count, num *values) {
    const marginal side = *(const marginal *)context;
    vec sum = {0};
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec gap = num_value(num_times(read_scaling(side, slot), values[k])) - vec_load(side.mass + slot);
        sum = vec_fma(gap, gap, sum);
    }
    return sum;
}

/* Sinkhorn's loop stores its scalings only now and then, and if they overflow their limit, the work since the last
   store is lost. So once they sum to this share of the limit, it stores them and stops. */
#define NEAR_LIMIT 0x1p-48

/* Records the time since `start`, unless that is negative, for the choice of threads in kernel/sharing.h. Returns the
   current time. */
static int64_t end_lap(finom_kernel *kernel, int64_t start) {
    const int64_t now = system_nanoseconds();
    if (start >= 0) record_lap(&kernel->trial, now - start);
    kernel->is_alone = kernel->trial.is_alone;
    return now;
}

/* Runs Sinkhorn's loop. Each half step finishes one product, divides the mass by it, and starts the next. */
static int iterate(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations) {
    const marginal sides[2] = {{state->mass[0], kernel->absorbed[0], state->scaling[0]},
                               {state->mass[1], kernel->absorbed[1], state->scaling[1]}};
    int side = state->half_steps % 2 ? FINOM_TARGET : FINOM_SOURCE;
    const bool is_on_trial = needs_trial(kernel->workers, most_slots(kernel));
    int64_t lap_start = -1;
    state->checks = 0;
    const double limit = WIDE ? INFINITY : state->limit;
    double size = half_step(kernel, side, START_PRODUCT, load_scaling, &sides[side]);

    for (int64_t step = state->half_steps; step < 2 * iterations && size <= limit; step++) {
        const int64_t iteration = step / 2;
        const bool is_last = size > NEAR_LIMIT * limit, checked = iteration % state->period == 0;
        const bool kept = is_last || checked || iteration == iterations - 1;
        side = !side;
        size = run_half_step((half_step_job){kernel, side, FINISH_PRODUCT | START_PRODUCT, kept ? store_scaling : NULL,
                                             &sides[side], sides[side].mass});
        if (!(size <= limit)) break; /* overflow; the other side's stored scaling is still valid */
        if (kept) state->half_steps = step + 1;
        if (checked && side == FINOM_SOURCE) {
            const double error = sqrt(half_step(kernel, !side, FINISH_PRODUCT, measure_marginal, &sides[!side]));
            state->errors[state->checks++] = error;
            if (error < state->threshold) return FINOM_CONVERGED;
        }
        if (is_last) break;
        if (is_on_trial && step % (2 * LAP_ITERATIONS) == 0) lap_start = end_lap(kernel, lap_start);
    }
    return state->half_steps < 2 * iterations ? FINOM_OUT_OF_RANGE : FINOM_PAUSED;
}

/* Implements finom_sinkhorn. The timed choice to run without worker threads applies to this loop only, since the
   kernel's other loops do other work. */
static int sinkhorn(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations) {
    kernel->is_alone = kernel->trial.is_alone;
    const int status = iterate(kernel, state, iterations);
    kernel->is_alone = false;
    return status;
}
