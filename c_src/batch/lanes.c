/* Moves pairs between the caller's arrays and the lanes. */
#include "batch/batch.h"

/* One lane of an array of nums. */
typedef struct {
    double *first;
    int width;
    bool is_wide;
} strand;

static strand strand_of(const run *shared, void *nums, int k) {
    return (strand){(double *)nums + k, shared->width, shared->is_wide};
}

/* As wide_from, for value >= 0, without its library call where that can be. */
static inline wide split(double value) {
    uint64_t pattern;
    memcpy(&pattern, &value, sizeof pattern);
    const int64_t field = (int64_t)(pattern >> 52 & 0x7ff);
    if (field == 0) return value == 0 ? WIDE_ZERO : wide_from(value);
    pattern -= (uint64_t)(field - 1023) << 52;
    memcpy(&value, &pattern, sizeof value);
    return (wide){value, (double)(field - 1023)};
}

static inline wide strand_at(strand from, int64_t cell) {
    if (!from.is_wide) return (wide){from.first[cell * from.width], 0};
    return (wide){from.first[2 * cell * from.width], from.first[(2 * cell + 1) * from.width]};
}

static inline void strand_put(strand to, int64_t cell, double value) {
    if (to.is_wide) {
        const wide parts = split(value);
        to.first[2 * cell * to.width] = parts.mantissa, to.first[(2 * cell + 1) * to.width] = parts.exponent;
    } else {
        to.first[cell * to.width] = value;
    }
}

static inline int64_t cell_of(const finom_batch_side *side, int64_t point) {
    return side->cells ? side->cells[point] : point;
}

/* Returns the lightest mass that is not 0. Cells without a point keep the 0 that they have had from the start. */
static double load_side(const run *shared, bundle *own, int k, int side) {
    const finom_batch_side from = shared->batch->sides[side];
    const double *weights = from.weights + own->lanes[k].pair * from.stride, total = from.masses[own->lanes[k].pair];
    const strand factor = strand_of(shared, own->factor[side], k);
    double *mass = (double *)own->mass[side] + k, lightest = total;
    for (int64_t point = 0; point < from.points; point++) {
        const double weight = weights[point], candidate = weight > 0 ? weight : total;
        mass[cell_of(&from, point) * shared->width] = weight / total;
        lightest = candidate < lightest ? candidate : lightest;
    }
    for (int64_t cell = 0; cell < shared->cells[side]; cell++) strand_put(factor, cell, 1);
    return lightest / total;
}

/* POT starts from a uniform scaling. The others start from the mass. */
static void load_start(const run *shared, bundle *own, int k) {
    const finom_batch_side *source = &shared->batch->sides[FINOM_SOURCE];
    const strand values = strand_of(shared, own->values, k);
    const double *mass = (double *)own->mass[FINOM_SOURCE] + k, uniform = 1 / (double)source->points;
    for (int64_t cell = 0; cell < shared->cells[FINOM_SOURCE]; cell++)
        strand_put(values, cell, mass[cell * shared->width]);
    if (shared->batch->method != FINOM_BATCH_SINKHORN) return;
    for (int64_t point = 0; point < source->points; point++) strand_put(values, cell_of(source, point), uniform);
}

/* Underflow loses less than 1e-308 cells limit of a sum, and a sum that matters is a mass over its scaling, so at
   least lightest / limit. The limit keeps the first below 1e-28 of the second. */
static void load_pair(const run *shared, bundle *own, int k, int64_t pair) {
    lane_state *it = &own->lanes[k];
    *it = (lane_state){.is_busy = true, .pair = pair};
    double lightest = load_side(shared, own, k, FINOM_SOURCE);
    if (shared->batch->method != FINOM_BATCH_SYMMETRIC)
        lightest = fmin(lightest, load_side(shared, own, k, FINOM_TARGET));
    load_start(shared, own, k);
    it->limit = sqrt(1e280 * lightest / (double)larger(shared->cells[FINOM_SOURCE], shared->cells[FINOM_TARGET]));
    it->is_busy = shared->is_wide || it->limit > 1;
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
    for (int64_t point = 0; point < to.points; point++) {
        const wide weight = wide_times(split(to.weights[pair * to.stride + point]), unit);
        const wide scaling = wide_times(weight, strand_at(factor, cell_of(&to, point)));
        const wide tidy = split(scaling.mantissa);
        to.scaling.mantissa[pair * to.points + point] = tidy.mantissa;
        to.scaling.exponent[pair * to.points + point] = tidy.mantissa == 0 ? 0 : tidy.exponent + scaling.exponent;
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

bool finish_lanes(const run *shared, bundle *own, const double *squared_errors) {
    const finom_batch *batch = shared->batch;
    bool any_busy = false;
    for (int k = 0; k < shared->width; k++) {
        lane_state *it = &own->lanes[k];
        const double error = sqrt(squared_errors[k]);
        if (it->is_busy && it->is_due && (error < batch->threshold || it->iterations >= batch->most_iterations)) {
            store_pair(shared, own, k);
            batch->outcomes[it->pair] = (finom_outcome){error, it->iterations};
            it->is_busy = false;
        }
        any_busy |= it->is_busy;
    }
    return any_busy;
}
