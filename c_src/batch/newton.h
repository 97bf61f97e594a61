/* Damped Newton on the semi-dual of a problem on a line (after Brauer, Clason, Lorenz and Wirth, 2017). An
   iteration:

   1. Solve Newton's system exactly, for a direction in the target's potential.
   2. Search along it, by the rule of kernel/line_search.c.
   3. Make a Sinkhorn step, which corrects the nodes that are too light for the objective to see.

   The starting potential from start.c is close enough at any reg to need no stages of epsilon-scaling. */
#pragma once

#include "batch/direction.h"
#include "batch/sinkhorn.h"
#include "simd/exp_log.h"

#define GAIN_ROUNDING 1e-15 /* the rounding error in the objective's gain, for each unit of a step's size */

/* Moves the target's potential by `length` times the direction, makes Sinkhorn's update of u, and returns the
   objective's gain. A length of 0 leaves every bit as it was. */
static vec move_potential(const run *shared, lane_group *own, vec length) {
    const vec *direction = own->columns, *mass = own->mass[FINOM_TARGET];
    num *factor = own->factor[FINOM_TARGET], *values = own->values;
    vec gain = {0}, peak = {0};
    for (int64_t cell = 0; cell < shared->cells[FINOM_TARGET]; cell++) {
        const vec step = length * direction[cell];
        factor[cell] = num_tidy(num_times(factor[cell], num_from_wide(num_exp(step))));
        values[cell] = num_scaled(factor[cell], mass[cell]);
        gain += mass[cell] * step;
        peak = num_peak(factor[cell], peak);
    }
    drop_if_out_of_range(own, peak);
    product(shared, own, FINOM_SOURCE);
    mass = own->mass[FINOM_SOURCE], factor = own->factor[FINOM_SOURCE], values = own->values;
    for (int64_t cell = 0; cell < shared->cells[FINOM_SOURCE]; cell++)
        gain -= mass[cell] * num_log(num_to_wide(num_times(factor[cell], values[cell])));
    fit_exactly(shared, own, FINOM_SOURCE);
    return gain;
}

/* The line search: shortens each lane's Newton step until the objective rises enough, and adapts its trust radius. */
static void search_line(const run *shared, lane_group *own, direction_summary direction) {
    vec length = vec_all(1), gain = move_potential(shared, own, length);
    for (int trial = 1; trial <= finom_newton.most_trials; trial++) {
        vec shorter = length;
        bool any_short = false;
        for (int k = 0; k < WIDTH; k++) {
            const double rounding = GAIN_ROUNDING * (1 + direction.size[k]);
            const double shrinkage = finom_step_shrinkage(length[k] * direction.derivative[k], gain[k], rounding);
            if (!own->lanes[k].is_busy || shrinkage == 1) continue;
            shorter[k] *= trial == finom_newton.most_trials ? 0 : shrinkage;
            any_short = true;
        }
        if (!any_short) break;
        const vec change = move_potential(shared, own, shorter - length);
        gain = VEC_CHOOSE(shorter < length, gain + change, gain);
        length = shorter;
    }
    for (int k = 0; k < WIDTH; k++) own->lanes[k].radius = finom_next_radius(own->lanes[k].radius, length[k]);
}

/* Makes Sinkhorn's update of u, from the scaling v in `own->values`, and leaves K'u there. */
static void fit_rows(const run *shared, lane_group *own) {
    product(shared, own, FINOM_SOURCE);
    fit_exactly(shared, own, FINOM_SOURCE);
    product(shared, own, FINOM_TARGET);
}

static void iterate_newton(const run *shared, lane_group *own) {
    vec radius = {0};
    bool any_new = false;
    for (int k = 0; k < WIDTH; k++) {
        lane_state *it = &own->lanes[k];
        if (it->iterations++ == 0) it->radius = finom_newton.first_radius, it->needs_check = any_new = true;
        radius[k] = it->radius;
    }
    if (any_new) { /* a newly loaded pair needs K'u; the other lanes recompute theirs, bit for bit */
        const vec *mass = own->mass[FINOM_TARGET];
        num *factor = own->factor[FINOM_TARGET], *values = own->values;
        for (int64_t cell = 0; cell < shared->cells[FINOM_TARGET]; cell++)
            values[cell] = num_scaled(factor[cell], mass[cell]);
        fit_rows(shared, own);
    }
    search_line(shared, own, find_direction(shared, own, radius));
    product(shared, own, FINOM_TARGET);
    fit_exactly(shared, own, FINOM_TARGET);
    fit_rows(shared, own);
    check_pairs(shared, own, FINOM_TARGET);
}
