/* The starting scalings of each method for batches.

   On a line, the net flow F across a gap is known beforehand: it is the difference of the cumulative masses. Let w be
   the mass that would cross the gap each way if the potential were constant. Where the masses vary little within reg,
   the potential's slope s obeys F (1 - s^2) = 2 w s, which tends to the slope of exact transport, the sign of F, as reg
   falls. On a grid, the sum of these potentials for the marginals along each axis is a start that suits product
   measures as well. */
#include "batch/batch.h"

#define FLOW_ROUNDING 1e-15 /* a smaller net flow may be rounding error, and says nothing of the potential's slope */

/* One SIMD lane of an array of vectors, whose doubles may each have an extra exponent. */
typedef struct {
    double *first;
    int width;
    bool is_wide;
} lane_view;

static inline lane_view view_lane(const run *shared, void *nums, int k) {
    return (lane_view){(double *)nums + k, shared->width, shared->is_wide};
}

/* Stores a value at one cell of a SIMD lane. If the array has no extra exponents, the value's must be 0. */
static inline void lane_put(lane_view to, int64_t cell, wide value) {
    if (to.is_wide) {
        const wide tidy = wide_from(value.mantissa);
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

/* Sums lane k's mass on `side` into its marginal along every axis, in one pass. */
static void sum_marginals(const run *shared, lane_group *own, int k, int side) {
    const finom_axis *axes = axes_of(shared, side);
    const int last = shared->batch->ndim - 1;
    const double *mass = (double *)own->mass[side] + k;
    for (int axis = 0; axis <= last; axis++)
        memset(own->starts[axis].marginal[side], 0, (size_t)axes[axis].size * sizeof(double));
    for (int64_t row = 0; row < shared->cells[side] / axes[last].size; row++) {
        double *restrict along = own->starts[last].marginal[side], sum = 0;
        for (int64_t node = 0; node < axes[last].size; node++, mass += shared->width)
            along[node] += *mass, sum += *mass;
        for (int64_t axis = last - 1, rest = row; axis >= 0; rest /= axes[axis--].size)
            own->starts[axis].marginal[side][rest % axes[axis].size] += sum;
    }
}

/* Integrates the potential's slope along the `count` nodes of both sides on one axis, and returns the potential's
   range. The potential, in units of reg ln 2, replaces the marginals. */
static range follow_flow(const merged_node *merged, int64_t count, axis_start line) {
    double beyond = 0, behind = 0, flow = 0, potential = 0, lowest = 0, highest = 0;
    for (int64_t k = count - 1; k >= 0; k--) {
        line.onward[k] = beyond + line.marginal[merged[k].side][merged[k].cell];
        beyond = line.onward[k] * merged[k].plain_decay;
    }
    for (int64_t k = 0; k < count; k++) {
        const merged_node at = merged[k];
        const double mass = line.marginal[at.side][at.cell], carried = behind * at.plain_decay;
        if (at.halvings > 0) {
            const double level = carried * line.onward[k] / (behind + line.onward[k] + 0x1p-1000) + FLOW_ROUNDING;
            potential += at.halvings * flow / (level + sqrt(level * level + flow * flow));
            lowest = potential < lowest ? potential : lowest, highest = potential > highest ? potential : highest;
        }
        behind = carried + mass;
        flow += at.side == FINOM_SOURCE ? mass : -mass;
        line.marginal[at.side][at.cell] = potential;
    }
    return (range){lowest, highest};
}

/* Sets the exponential of the target's starting potential along one axis, with the potential centred on 0. Returns the
   largest magnitude of its logarithm to base 2. */
static double start_along_axis(const run *shared, axis_start line, int axis) {
    const int64_t size = axes_of(shared, FINOM_TARGET)[axis].size;
    const range found = follow_flow(shared->merged[axis], axes_of(shared, FINOM_SOURCE)[axis].size + size, line);
    for (int64_t node = 0; node < size; node++) {
        const double potential = line.marginal[FINOM_TARGET][node] - (found.lowest + found.highest) / 2;
        const double whole = shared->is_wide ? nearest_whole(potential) : 0;
        line.factor[node] = (wide){exp2(potential - whole), whole};
    }
    return (found.highest - found.lowest) / 2;
}

/* Sets the starting scaling of lane k from the sum of the potentials along each axis. Returns false if it is too large
   for plain doubles. */
static bool start_from_flow(const run *shared, lane_group *own, int k) {
    const finom_axis *axes = axes_of(shared, FINOM_TARGET);
    const int last = shared->batch->ndim - 1;
    const lane_view factor = view_lane(shared, own->factor[FINOM_TARGET], k),
                    values = view_lane(shared, own->values, k);
    const double *mass = (double *)own->mass[FINOM_TARGET] + k;
    double exponent = 0;
    sum_marginals(shared, own, k, FINOM_SOURCE), sum_marginals(shared, own, k, FINOM_TARGET);
    for (int axis = 0; axis <= last; axis++) exponent += start_along_axis(shared, own->starts[axis], axis);
    if (!shared->is_wide && exp2(exponent) > PLAIN_LIMIT) return false;
    for (int64_t row = 0, cell = 0; cell < shared->cells[FINOM_TARGET]; row++) {
        wide across = {1, 0};
        for (int64_t axis = last - 1, rest = row; axis >= 0; rest /= axes[axis--].size)
            across = wide_times(across, own->starts[axis].factor[rest % axes[axis].size]);
        for (int64_t node = 0; node < axes[last].size; node++, cell++) {
            const wide start = wide_times(across, own->starts[last].factor[node]);
            lane_put(factor, cell, start);
            lane_put(values, cell, (wide){start.mantissa * mass[cell * shared->width], start.exponent});
        }
    }
    return true;
}

/* Sets lane k of an array on the source to one value. */
static void fill(const run *shared, void *nums, int k, double value) {
    const lane_view to = view_lane(shared, nums, k);
    for (int64_t cell = 0; cell < shared->cells[FINOM_SOURCE]; cell++) lane_put(to, cell, (wide){value, 0});
}

/* Loads the weights of lane k's pair on `side`, scaled to a total of 1. Cells without a point stay 0. */
static void load_masses(const run *shared, lane_group *own, int k, int side) {
    const finom_batch_side from = shared->batch->sides[side];
    const double *weights = from.weights + own->lanes[k].pair * from.stride, total = from.masses[own->lanes[k].pair];
    double *mass = (double *)own->mass[side] + k;
    for (int64_t point = 0; point < from.points; point++)
        mass[cell_of(&from, point) * shared->width] = weights[point] / total;
}

void start_lane(const run *shared, lane_group *own, int k, int64_t pair) {
    const finom_batch_side *source = &shared->batch->sides[FINOM_SOURCE];
    const lane_view values = view_lane(shared, own->values, k);
    own->lanes[k] = (lane_state){.is_busy = true, .pair = pair};
    load_masses(shared, own, k, FINOM_SOURCE);
    if (shared->batch->method == FINOM_BATCH_SYMMETRIC) {
        fill(shared, own->factor[FINOM_SOURCE], k, 1);
        for (int64_t cell = 0; cell < shared->cells[FINOM_SOURCE]; cell++)
            lane_put(values, cell, (wide){((double *)own->mass[FINOM_SOURCE])[cell * shared->width + k], 0});
        return;
    }
    load_masses(shared, own, k, FINOM_TARGET);
    if (shared->batch->method == FINOM_BATCH_SINKHORN) { /* from a uniform scaling, as in POT */
        fill(shared, own->values, k, 0);
        for (int64_t point = 0; point < source->points; point++)
            lane_put(values, cell_of(source, point), (wide){1 / (double)source->points, 0});
    } else {
        own->lanes[k].is_busy = start_from_flow(shared, own, k);
    }
}
