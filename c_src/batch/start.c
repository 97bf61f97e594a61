/* Where each method starts from.

   On a line, the net flow F across a gap is known beforehand: it is the difference of the cumulative masses. Let w be
   the flow each way under a level potential. Where the masses vary little within reg, the potential's slope s obeys
   F (1 - s^2) = 2 w s, which tends to the slope of exact transport, the sign of F, as reg falls. On a grid, the sum
   of these potentials for the marginals along each axis is a start that suits product measures as well. */
#include "batch/batch.h"

#define ROUNDING 1e-15 /* of a flow: one below this says nothing of the slope */

/* One lane of an array of nums. */
typedef struct {
    double *first;
    int width;
    bool is_wide;
} strand;

static inline strand strand_of(const run *shared, void *nums, int k) {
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

/* A plain strand takes only values with an exponent of 0. */
static inline void strand_put(strand to, int64_t cell, wide value) {
    if (to.is_wide) {
        const wide tidy = split(value.mantissa);
        to.first[2 * cell * to.width] = tidy.mantissa;
        to.first[(2 * cell + 1) * to.width] = tidy.exponent + value.exponent;
    } else {
        to.first[cell * to.width] = value.mantissa;
    }
}

typedef struct {
    double lowest, highest;
} range;

static const finom_axis *axes_of(const run *shared, int side) { return shared->batch->sides[side].axes; }

/* Into the guesses, for every axis in one pass. */
static void sum_marginals(const run *shared, bundle *own, int k, int side) {
    const finom_axis *axes = axes_of(shared, side);
    const int last = shared->batch->ndim - 1;
    const double *mass = (double *)own->mass[side] + k;
    for (int axis = 0; axis <= last; axis++)
        memset(own->guesses[axis].marginal[side], 0, (size_t)axes[axis].size * sizeof(double));
    for (int64_t row = 0; row < shared->cells[side] / axes[last].size; row++) {
        double *restrict along = own->guesses[last].marginal[side], sum = 0;
        for (int64_t node = 0; node < axes[last].size; node++, mass += shared->width)
            along[node] += *mass, sum += *mass;
        for (int64_t axis = last - 1, rest = row; axis >= 0; rest /= axes[axis--].size)
            own->guesses[axis].marginal[side][rest % axes[axis].size] += sum;
    }
}

/* Leaves the target's potential over reg, in halvings, in the place of its marginal. */
static range follow_flow(const stop *stops, int64_t count, guess line) {
    double beyond = 0, behind = 0, flow = 0, potential = 0, lowest = 0, highest = 0;
    for (int64_t k = count - 1; k >= 0; k--) {
        line.onward[k] = beyond + line.marginal[stops[k].side][stops[k].cell];
        beyond = line.onward[k] * stops[k].plain_decay;
    }
    for (int64_t k = 0; k < count; k++) {
        const stop at = stops[k];
        const double mass = line.marginal[at.side][at.cell], carried = behind * at.plain_decay;
        if (at.halvings > 0) {
            const double level = carried * line.onward[k] / (behind + line.onward[k] + 0x1p-1000) + ROUNDING;
            potential += at.halvings * flow / (level + sqrt(level * level + flow * flow));
            lowest = potential < lowest ? potential : lowest, highest = potential > highest ? potential : highest;
        }
        behind = carried + mass;
        flow += at.side == FINOM_SOURCE ? mass : -mass;
        line.marginal[at.side][at.cell] = potential;
    }
    return (range){lowest, highest};
}

/* Returns the size of the largest exponent. */
static double guess_factors(const run *shared, guess line, int axis) {
    const int64_t size = axes_of(shared, FINOM_TARGET)[axis].size;
    const range found = follow_flow(shared->stops[axis], axes_of(shared, FINOM_SOURCE)[axis].size + size, line);
    for (int64_t node = 0; node < size; node++) {
        const double potential = line.marginal[FINOM_TARGET][node] - (found.lowest + found.highest) / 2;
        const double whole = shared->is_wide ? nearest_whole(potential) : 0;
        line.factor[node] = (wide){exp2(potential - whole), whole};
    }
    return (found.highest - found.lowest) / 2;
}

static bool start_from_flow(const run *shared, bundle *own, int k) {
    const finom_axis *axes = axes_of(shared, FINOM_TARGET);
    const int last = shared->batch->ndim - 1;
    const strand factor = strand_of(shared, own->factor[FINOM_TARGET], k), values = strand_of(shared, own->values, k);
    const double *mass = (double *)own->mass[FINOM_TARGET] + k;
    double exponent = 0;
    sum_marginals(shared, own, k, FINOM_SOURCE), sum_marginals(shared, own, k, FINOM_TARGET);
    for (int axis = 0; axis <= last; axis++) exponent += guess_factors(shared, own->guesses[axis], axis);
    if (!shared->is_wide && exp2(exponent) > PLAIN_LIMIT) return false;
    for (int64_t row = 0, cell = 0; cell < shared->cells[FINOM_TARGET]; row++) {
        wide across = {1, 0};
        for (int64_t axis = last - 1, rest = row; axis >= 0; rest /= axes[axis--].size)
            across = wide_times(across, own->guesses[axis].factor[rest % axes[axis].size]);
        for (int64_t node = 0; node < axes[last].size; node++, cell++) {
            const wide start = wide_times(across, own->guesses[last].factor[node]);
            strand_put(factor, cell, start);
            strand_put(values, cell, (wide){start.mantissa * mass[cell * shared->width], start.exponent});
        }
    }
    return true;
}

static void fill(const run *shared, void *nums, int k, double value) {
    const strand to = strand_of(shared, nums, k);
    for (int64_t cell = 0; cell < shared->cells[FINOM_SOURCE]; cell++) strand_put(to, cell, (wide){value, 0});
}

/* Cells without a point keep the 0 that they have had from the first. */
static void load_masses(const run *shared, bundle *own, int k, int side) {
    const finom_batch_side from = shared->batch->sides[side];
    const double *weights = from.weights + own->lanes[k].pair * from.stride, total = from.masses[own->lanes[k].pair];
    double *mass = (double *)own->mass[side] + k;
    for (int64_t point = 0; point < from.points; point++)
        mass[cell_of(&from, point) * shared->width] = weights[point] / total;
}

void start_lane(const run *shared, bundle *own, int k, int64_t pair) {
    const finom_batch_side *source = &shared->batch->sides[FINOM_SOURCE];
    const strand values = strand_of(shared, own->values, k);
    own->lanes[k] = (lane_state){.is_busy = true, .pair = pair};
    load_masses(shared, own, k, FINOM_SOURCE);
    if (shared->batch->method == FINOM_BATCH_SYMMETRIC) {
        fill(shared, own->factor[FINOM_SOURCE], k, 1);
        for (int64_t cell = 0; cell < shared->cells[FINOM_SOURCE]; cell++)
            strand_put(values, cell, (wide){((double *)own->mass[FINOM_SOURCE])[cell * shared->width + k], 0});
        return;
    }
    load_masses(shared, own, k, FINOM_TARGET);
    if (shared->batch->method == FINOM_BATCH_SINKHORN) { /* from a uniform scaling, as in POT */
        fill(shared, own->values, k, 0);
        for (int64_t point = 0; point < source->points; point++)
            strand_put(values, cell_of(source, point), (wide){1 / (double)source->points, 0});
    } else {
        own->lanes[k].is_busy = start_from_flow(shared, own, k);
    }
}
