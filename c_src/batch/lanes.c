/* Moves pairs between the caller's arrays and the lanes. */
#include "batch/strand.h"

/* Returns the lightest mass that is not 0. Cells without a point keep the 0 that they have had from the start. */
static double load_side(const run *shared, bundle *own, int k, int side) {
    const finom_batch_side from = shared->batch->sides[side];
    const double *weights = from.weights + own->lanes[k].pair * from.stride, total = from.masses[own->lanes[k].pair];
    double *mass = (double *)own->mass[side] + k, lightest = total;
    for (int64_t point = 0; point < from.points; point++) {
        const double weight = weights[point], candidate = weight > 0 ? weight : total;
        mass[cell_of(&from, point) * shared->width] = weight / total;
        lightest = candidate < lightest ? candidate : lightest;
    }
    return lightest / total;
}

/* Underflow loses less than 1e-308 cells limit of a sum, and a sum that matters is a mass over its scaling, so at
   least lightest / limit. The limit keeps the first below 1e-28 of the second. */
static void load_pair(const run *shared, bundle *own, int k, int64_t pair) {
    lane_state *it = &own->lanes[k];
    *it = (lane_state){.pair = pair};
    double lightest = load_side(shared, own, k, FINOM_SOURCE);
    if (shared->batch->method != FINOM_BATCH_SYMMETRIC)
        lightest = fmin(lightest, load_side(shared, own, k, FINOM_TARGET));
    it->limit = sqrt(1e280 * lightest / (double)larger(shared->cells[FINOM_SOURCE], shared->cells[FINOM_TARGET]));
    it->is_busy = (shared->is_wide || it->limit > 1) && start_lane(shared, own, k);
}

bool fill_lanes(run *shared, bundle *own) {
    const finom_batch *batch = shared->batch;
    bool any_busy = false;
    for (int k = 0; k < shared->width; k++) {
        while (!own->lanes[k].is_busy && atomic_load(&shared->next_pair) < batch->pairs) {
            const int64_t pair = atomic_fetch_add(&shared->next_pair, 1);
            if (pair < batch->pairs && batch->outcomes[pair].iterations == 0) load_pair(shared, own, k, pair);
        }
        any_busy |= own->lanes[k].is_busy;
    }
    return any_busy;
}

/* The scaling is the caller's own weight times the factor times `unit`, so that no light weight is lost. */
static void store_side(const run *shared, const bundle *own, int k, int side, wide unit) {
    const finom_batch_side to = shared->batch->sides[side];
    const int64_t pair = own->lanes[k].pair;
    const strand factor = strand_of(shared, own->factor[side], k);
    const double *weights = to.weights + pair * to.stride;
    double *mantissas = to.scaling + pair * to.points, *exponents = mantissas + shared->batch->pairs * to.points;
    for (int64_t point = 0; point < to.points; point++) {
        const wide per_weight = wide_times(strand_at(factor, cell_of(&to, point)), unit);
        wide scaling = {weights[point] * per_weight.mantissa, per_weight.exponent};
        if (!isnormal(scaling.mantissa)) scaling = wide_times(split(weights[point]), per_weight);
        const wide tidy = split(scaling.mantissa);
        mantissas[point] = tidy.mantissa;
        exponents[point] = tidy.mantissa == 0 ? 0 : tidy.exponent + scaling.exponent;
    }
}

static wide quotient(double above, double below) {
    const wide p = split(above), q = split(below);
    return (wide){p.mantissa / q.mantissa, p.exponent - q.exponent};
}

static void store_pair(const run *shared, const bundle *own, int k) {
    const finom_batch_side *sides = shared->batch->sides;
    const int64_t pair = own->lanes[k].pair;
    const double mass = sides[FINOM_SOURCE].masses[pair];
    if (shared->batch->method == FINOM_BATCH_SYMMETRIC) {
        store_side(shared, own, k, FINOM_SOURCE, quotient(1, sqrt(mass)));
    } else {
        store_side(shared, own, k, FINOM_SOURCE, quotient(1, mass));
        store_side(shared, own, k, FINOM_TARGET, quotient(mass, sides[FINOM_TARGET].masses[pair]));
    }
}

static int64_t slot_for(const finom_batch *batch, int64_t iterations) {
    return smaller(larger(iterations - 1, 0) / batch->period, batch->slots - 1);
}

void note_error(const run *shared, const lane_state *it, double error) {
    const finom_batch *batch = shared->batch;
    const int64_t slot = slot_for(batch, it->iterations);
    batch->errors[it->pair * batch->slots + slot] = error * batch->sides[FINOM_SOURCE].masses[it->pair];
}

bool finish_lanes(const run *shared, bundle *own, const double *squared_errors) {
    const finom_batch *batch = shared->batch;
    bool any_busy = false;
    for (int k = 0; k < shared->width; k++) {
        lane_state *it = &own->lanes[k];
        if (it->is_busy && it->is_due) {
            const double error = sqrt(squared_errors[k]);
            const finom_outcome outcome = {it->iterations, slot_for(batch, it->iterations) + 1,
                                           error < batch->threshold};
            note_error(shared, it, error);
            it->is_busy = !outcome.converged && it->iterations < batch->most_iterations;
            if (!it->is_busy) store_pair(shared, own, k), batch->outcomes[it->pair] = outcome;
        }
        any_busy |= it->is_busy;
    }
    return any_busy;
}
