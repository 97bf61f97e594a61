/* Newton's direction on a line, for a plan in each lane. A node without mass cannot be left out, since it may have some
   in another lane: it gets no edges, and its unknown is 0. */
#pragma once

#include "batch/results.h"

typedef vec real;
INLINE real reciprocal_above(real x, double least) { return VEC_CHOOSE(x > least, 1 / x, vec_all(0)); }
#include "kernel/elimination.h"

typedef struct {
    node links;
    vec value;
} equation;

_Static_assert(sizeof(equation) == VECS_PER_EQUATION * sizeof(vec), "batch.c allocates the equations by this size");

/* Sets the weights of a node's edges to the nodes on its right. `later` holds the kernel-weighted sum of their scalings
   for each side, and this node's scaling is added to it. */
INLINE void list_node(num *later, const lane_group *own, node *at, int side, int64_t cell) {
    const num scaling = num_scaled(((num *)own->factor[side])[cell], ((vec *)own->mass[side])[cell]);
    const num all = num_plus(scaling, later[side]);
    const num inverse = num_divide(vec_all(1), all);
    at->take = num_value(num_times(scaling, inverse));
    at->keep = num_value(num_times(later[side], inverse));
    at->edge[!side] = num_value(num_times(scaling, later[!side]));
    later[side] = all;
}

/* Sets the edge weights of all nodes of both sides, from right to left. */
static void list_nodes(const run *shared, const lane_group *own, equation *nodes) {
    num later[2] = {num_all(SCALAR_ZERO), num_all(SCALAR_ZERO)};
    for (int64_t k = shared->cells[FINOM_SOURCE] + shared->cells[FINOM_TARGET] - 1; k >= 0; k--) {
        const merged_node *at = &shared->merged[0][k];
        if (at->side == FINOM_SOURCE)
            list_node(later, own, &nodes[k].links, FINOM_SOURCE, at->cell);
        else
            list_node(later, own, &nodes[k].links, FINOM_TARGET, at->cell);
        const num across = num_from_wide((wide_vec){vec_all(at->decay.mantissa), vec_all(at->decay.exponent)});
        later[0] = num_times(later[0], across), later[1] = num_times(later[1], across);
    }
}

typedef struct {
    vec derivative; /* the objective's derivative along the direction */
    vec size;       /* the mean magnitude of Newton's direction, weighted by mass */
} direction_summary;

/* Solves Newton's damped system, and leaves the direction in `columns`. `own->values` must be K'u.

   1. Work out the plan's column sums, and each node's edge weights.
   2. Eliminate the nodes from left to right. Only the target's have damping and a right-hand side.
   3. Substitute back from right to left. */
static direction_summary find_direction(const run *shared, lane_group *own, vec radius) {
    const vec *mass = own->mass[FINOM_TARGET];
    const num *factor = own->factor[FINOM_TARGET], *kernel_sums = own->values;
    const int64_t count = shared->cells[FINOM_SOURCE] + shared->cells[FINOM_TARGET];
    vec *columns = own->columns;
    equation *nodes = own->equations;
    for (int64_t cell = 0; cell < shared->cells[FINOM_TARGET]; cell++)
        columns[cell] = marginal(mass[cell], factor[cell], kernel_sums[cell]);

    list_nodes(shared, own, nodes);
    fill_in cut = {0};
    const vec stiffness = 1 / radius, least_damping = vec_all(finom_newton.least_damping);
    for (int64_t k = 0; k < count; k++) {
        const int64_t cell = shared->merged[0][k].cell;
        if (shared->merged[0][k].side == FINOM_SOURCE) {
            nodes[k].value = eliminate(&cut, &nodes[k].links, FINOM_SOURCE, vec_all(0), vec_all(0));
        } else {
            /* The Hessian obeys a maximum principle, so this damping keeps every node's step within the trust
               radius. */
            const vec gradient = mass[cell] - columns[cell];
            nodes[k].value = eliminate(&cut, &nodes[k].links, FINOM_TARGET,
                                       vec_abs(gradient) * stiffness + least_damping * columns[cell], gradient);
        }
    }

    direction_summary found = {{0}, {0}};
    vec mean[2] = {{0}, {0}};
    for (int64_t k = count - 1; k >= 0; k--) {
        const int64_t cell = shared->merged[0][k].cell;
        if (shared->merged[0][k].side == FINOM_SOURCE) {
            substitute(mean, &nodes[k].links, FINOM_SOURCE, nodes[k].value);
        } else {
            const vec step = substitute(mean, &nodes[k].links, FINOM_TARGET, nodes[k].value);
            found.derivative += (mass[cell] - columns[cell]) * step;
            found.size += mass[cell] * vec_abs(step);
            columns[cell] = step;
        }
    }
    return found;
}
