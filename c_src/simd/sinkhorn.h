/* Sinkhorn's iteration, in POT's order. */

typedef struct {
    const double *mass;
    finom_vector scaling;
} marginal;

static void load_scaling(const void *context, int64_t slot, int64_t count, num *values, tally *found) {
    const marginal side = *(const marginal *)context;
    vec peak = found->peak;
    for (int64_t k = 0; k < count; k++) {
        values[k] = num_tidy(num_load(side.scaling, slot + k * WIDTH));
        peak = num_peak(values[k], peak);
    }
    found->peak = peak;
}

/* The scaling is written out only where it has somewhere to go. */
static void fit_marginal(const void *context, int64_t slot, int64_t count, num *values, tally *found) {
    const marginal side = *(const marginal *)context;
    vec peak = found->peak;
    UNROLL
    for (int64_t k = 0; k < count; k++) {
        values[k] = num_divide(vec_load(side.mass + slot + k * WIDTH), values[k]);
        peak = num_peak(values[k], peak);
    }
    for (int64_t k = 0; side.scaling.mantissa && k < count; k++) num_store(side.scaling, slot + k * WIDTH, values[k]);
    found->peak = peak;
}

static void measure_marginal(const void *context, int64_t slot, int64_t count, num *values, tally *found) {
    const marginal side = *(const marginal *)context;
    vec sum = found->sum;
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec gap = num_value(num_times(num_load(side.scaling, slot), values[k])) - vec_load(side.mass + slot);
        sum = vec_fma(gap, gap, sum);
    }
    found->sum = sum;
}

static int sinkhorn(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations) {
    const marginal sides[2] = {{state->mass[0], state->scaling[0]}, {state->mass[1], state->scaling[1]}};
    int side = state->half_steps % 2 ? FINOM_TARGET : FINOM_SOURCE;
    state->checks = 0;
    if (turn(kernel, side, DEPART, load_scaling, &sides[side]).peak > state->limit) return FINOM_OUT_OF_RANGE;

    for (int64_t half_step = state->half_steps; half_step < 2 * iterations; half_step++) {
        const int64_t iteration = half_step / 2;
        const bool checked = iteration % state->period == 0, kept = checked || iteration == iterations - 1;
        side = !side;
        const marginal fitted = kept ? sides[side] : (marginal){.mass = sides[side].mass};
        /* A failed turn spoils at most its own side's scaling: a wide kernel resumes from the other's. */
        if (turn(kernel, side, ARRIVE | DEPART, fit_marginal, &fitted).peak > state->limit) return FINOM_OUT_OF_RANGE;
        if (kept) state->half_steps = half_step + 1;
        if (checked && side == FINOM_SOURCE) {
            const double error = sqrt(turn(kernel, FINOM_TARGET, ARRIVE, measure_marginal, &sides[FINOM_TARGET]).sum);
            state->errors[state->checks++] = error;
            if (error < state->threshold) return FINOM_CONVERGED;
        }
    }
    return FINOM_PAUSED;
}
