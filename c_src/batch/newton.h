/* Damped Newton on the semi-dual of a problem on a line (after Brauer, Clason, Lorenz and Wirth, 2017), where its
   system is solved exactly. An iteration is a Newton step on the target's potential, with a line search, and then a
   Sinkhorn step, which settles the nodes that are too light for the objective to see. The start in start.c is close
   enough at any reg to need no stages. */
#pragma once

#include "batch/direction.h"
#include "batch/sinkhorn.h"
#include "simd/exp_log.h"

#define FIRST_RADIUS 100.0
#define LARGEST_RADIUS 1e12
#define SUFFICIENT_GAIN 0.1 /* as a share of what the slope promises */
#define ROUNDING 1e-15      /* of a mass, and of the objective for each unit of a step */
enum { MOST_TRIALS = 8 };

/* Moves the target's potential by `length` times the direction, fits the rows, and returns the objective's gain.
   A length of 0 leaves every bit as it was. */
static vec move(const run *shared, bundle *own, vec length) {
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
    keep_in_range(own, peak);
    product(shared, own, FINOM_SOURCE);
    mass = own->mass[FINOM_SOURCE], factor = own->factor[FINOM_SOURCE], values = own->values;
    for (int64_t cell = 0; cell < shared->cells[FINOM_SOURCE]; cell++)
        gain -= mass[cell] * num_log(num_to_wide(num_times(factor[cell], values[cell])));
    fit_exactly(shared, own, FINOM_SOURCE);
    return gain;
}

/* Shortens each lane's step until it gains enough, and sets its radius by how that went. */
static void search_line(const run *shared, bundle *own, heading ahead) {
    vec length = vec_all(1), gain = move(shared, own, length);
    for (int trial = 1; trial <= MOST_TRIALS; trial++) {
        vec shorter = length;
        bool any_short = false;
        for (int k = 0; k < WIDTH; k++) {
            const double promised = length[k] * ahead.slope[k], rounding = ROUNDING * (1 + ahead.size[k]);
            if (!own->lanes[k].is_busy || gain[k] >= SUFFICIENT_GAIN * promised - rounding) continue;
            const double top = 0.5 * promised / (promised - gain[k]); /* of a parabola */
            shorter[k] *= trial == MOST_TRIALS ? 0 : fmin(fmax(top, 0.1), 0.6);
            any_short = true;
        }
        if (!any_short) break;
        const vec change = move(shared, own, shorter - length);
        gain = VEC_CHOOSE(shorter < length, gain + change, gain);
        length = shorter;
    }
    for (int k = 0; k < WIDTH; k++) {
        double *radius = &own->lanes[k].radius;
        *radius = fmin(fmax(*radius * (length[k] == 1 ? 4 : length[k]), 1), LARGEST_RADIUS);
    }
}

/* From the target's scaling to the product that gives the columns of a plan with exact rows. */
static void fit_rows(const run *shared, bundle *own) {
    product(shared, own, FINOM_SOURCE);
    fit_exactly(shared, own, FINOM_SOURCE);
    product(shared, own, FINOM_TARGET);
}

static void iterate_newton(const run *shared, bundle *own) {
    vec radius = {0};
    bool any_new = false;
    for (int k = 0; k < WIDTH; k++) {
        lane_state *it = &own->lanes[k];
        if (it->iterations++ == 0) it->radius = FIRST_RADIUS, it->is_due = any_new = true;
        radius[k] = it->radius;
    }
    if (any_new) { /* the other lanes repeat how their last iteration ended, bit for bit */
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
    check(shared, own, FINOM_TARGET);
}
