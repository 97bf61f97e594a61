/* Sinkhorn's iteration, in POT's order. */
#include "simd/half_step.h"

typedef struct {
    const double *mass;
    finom_vector scaling;
    double limit;
} marginal;

/* 1 in the lanes that are out of range, and 0 in the others. */
INLINE vec beyond(vec peak, double limit) { return VEC_CHOOSE(peak > limit, vec_all(1), vec_all(0)); }

static vec load_scaling(const void *context, int64_t slot, int64_t count, num *values) {
    const marginal side = *(const marginal *)context;
    vec peak = {0};
    for (int64_t k = 0; k < count; k++) {
        values[k] = num_tidy(num_load(side.scaling, slot + k * WIDTH));
        peak = num_peak(values[k], peak);
    }
    return beyond(peak, side.limit);
}

/* The scaling is written out only where it has somewhere to go. */
static vec fit_marginal(const void *context, int64_t slot, int64_t count, num *values) {
    const marginal side = *(const marginal *)context;
    vec peak = {0};
    UNROLL
    for (int64_t k = 0; k < count; k++) {
        values[k] = num_divide(vec_load(side.mass + slot + k * WIDTH), values[k]);
        peak = num_peak(values[k], peak);
    }
    for (int64_t k = 0; side.scaling.mantissa && k < count; k++) num_store(side.scaling, slot + k * WIDTH, values[k]);
    return beyond(peak, side.limit);
}

static vec measure_marginal(const void *context, int64_t slot, int64_t count, num *values) {
    const marginal side = *(const marginal *)context;
    vec sum = {0};
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec gap = num_value(num_times(num_load(side.scaling, slot), values[k])) - vec_load(side.mass + slot);
        sum = vec_fma(gap, gap, sum);
    }
    return sum;
}

static int sinkhorn(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations) {
    const marginal sides[2] = {{state->mass[0], state->scaling[0], state->limit},
                               {state->mass[1], state->scaling[1], state->limit}};
    int side = state->half_steps % 2 ? FINOM_TARGET : FINOM_SOURCE;
    state->checks = 0;
    if (half_step(kernel, side, START_PRODUCT, load_scaling, &sides[side]) > 0) return FINOM_OUT_OF_RANGE;

    for (int64_t step = state->half_steps; step < 2 * iterations; step++) {
        const int64_t iteration = step / 2;
        const bool checked = iteration % state->period == 0, kept = checked || iteration == iterations - 1;
        side = !side;
        const marginal fitted = kept ? sides[side] : (marginal){sides[side].mass, .limit = state->limit};
        /* A failed half step spoils at most its own side's scaling: a wide kernel resumes from the other's. */
        if (half_step(kernel, side, FINISH_PRODUCT | START_PRODUCT, fit_marginal, &fitted) > 0)
            return FINOM_OUT_OF_RANGE;
        if (kept) state->half_steps = step + 1;
        if (checked && side == FINOM_SOURCE) {
            const double error = sqrt(half_step(kernel, !side, FINISH_PRODUCT, measure_marginal, &sides[!side]));
            state->errors[state->checks++] = error;
            if (error < state->threshold) return FINOM_CONVERGED;
        }
    }
    return FINOM_PAUSED;
}
