#include "simplex/pair.h"

#include "simplex/sum.h"

#include <float.h>
#include <string.h>

enum { LOOK_AHEAD = 32 }; /* how many points ahead a node's mass is prefetched */

/* Returns the mass on each node. That is `weights` itself if point i is node i. Otherwise the weights are summed into
   `masses`, with `errors` as scratch. Both are (size). */
static const double *gather_masses(finom_flow_side points, const double *weights, int32_t size, double *masses,
                                   double *errors) {
    if (!points.nodes) return weights;
    memset(masses, 0, (size_t)size * sizeof *masses);
    memset(errors, 0, (size_t)size * sizeof *errors);
    for (int64_t i = 0; i < points.count; i++) {
        const int64_t node = points.nodes[i];
        __builtin_prefetch(&masses[points.nodes[smaller(i + LOOK_AHEAD, points.count - 1)]], 1);
        exact_sum sum = {masses[node], 0};
        add_term(&sum, weights[i]);
        masses[node] = sum.rounded;
        if (sum.error != 0) errors[node] += sum.error;
    }
    for (int32_t v = 0; v < size; v++) masses[v] += errors[v];
    return masses;
}

/* Returns the index of the first maximum of values that are not negative. */
static int32_t place_of_largest(const double *values, int32_t count) {
    double lanes[LANES] = {0}, largest = 0;
    int32_t i = 0;
    for (; i + LANES <= count; i += LANES)
        for (int lane = 0; lane < LANES; lane++)
            lanes[lane] = lanes[lane] > values[i + lane] ? lanes[lane] : values[i + lane];
    for (; i < count; i++) largest = largest > values[i] ? largest : values[i];
    for (int lane = 0; lane < LANES; lane++) largest = largest > lanes[lane] ? largest : lanes[lane];
    for (i = 0; values[i] < largest;) i++;
    return i;
}

/* Writes to `unequal` a bound on the mass at each node where the sides differ, and 0 elsewhere. All are (size). */
static void find_unequal_masses(const double *supply, const double *demand, int32_t size, double *unequal) {
    for (int32_t v = 0; v < size; v++) {
        const double mass = demand[v] + fabs(supply[v]);
        unequal[v] = supply[v] != 0 ? mass : 0;
    }
}

/* Returns one side's mass on each node, for pair number `index`. It may use `room` and `spare`, which are (size). */
static const double *masses_of(const finom_flow_job *job, int side, int64_t index, int32_t size, double *room,
                               double *spare) {
    const int64_t row = job->rows ? job->rows[2 * index + side] : index;
    return gather_masses(job->nodes->sides[side], job->weights[side] + row * job->strides[side], size, room, spare);
}

flow_pair new_pair(int32_t size, int64_t supply_room, arena *memory) {
    flow_pair pair = {0};
    pair.supply = arena_take(memory, supply_room, sizeof *pair.supply);
    pair.scratch = arena_take(memory, 2 * (int64_t)size, sizeof *pair.scratch);
    return pair;
}

void load_pair(flow_pair *pair, const finom_flow_job *job, int64_t index) {
    const int32_t size = job->nodes->size;
    double *const supply = pair->supply, *const spare = pair->scratch + size;
    const double *a = masses_of(job, FINOM_SOURCE, index, size, supply, spare);
    const double *b = masses_of(job, FINOM_TARGET, index, size, pair->scratch, spare);
    for (int32_t v = 0; v < size; v++) supply[v] = a[v] - b[v];

    /* In a balanced problem, b is scaled to the mass of a. But a gap between the masses that rounding explains is left
       to the root node, since scaling b would move mass where the sides agree, however far away that is. */
    const double gap = is_balanced(job) ? sum_of(supply, size) : 0;
    find_unequal_masses(supply, b, size, spare);
    if (fabs(gap) > 4 * DBL_EPSILON * sum_of(spare, size)) {
        const double b_mass = sum_of(b, size);
        if (fabs(gap) < b_mass / 4) { /* A gap this small may not show in the ratio of the two totals. */
            const double excess = gap / b_mass;
            for (int32_t v = 0; v < size; v++) supply[v] -= excess * b[v];
            find_unequal_masses(supply, b, size, spare);
        } else if (b_mass > 0) { /* Here a may be too small to show in a - b, so b is scaled first. */
            a = masses_of(job, FINOM_SOURCE, index, size, supply, spare);
            const double a_mass = sum_of(a, size);
            for (int32_t v = 0; v < size; v++) {
                const double scaled = b[v] / b_mass * a_mass;
                supply[v] = a[v] - scaled;
                pair->scratch[v] = scaled;
            }
            find_unequal_masses(supply, pair->scratch, size, spare);
        }
    }
    pair->root = place_of_largest(spare, size);
    pair->value = job->values + index;
    pair->cost = job->costs + index;
    pair->parents = job->parents ? job->parents + index * size : NULL;
    pair->flows = job->parents ? job->flows + index * size : NULL;
    pair->potentials = job->parents ? job->potentials + index * size : NULL;
}
