/* Sinkhorn's iteration for a plan diag(a p) K diag(b q), over-relaxed (Thibault, Chizat, Dossal and Papadakis, 2021):

       q <- t / K'(a p),   p <- t / K(b q).

   Here `excess` is the relaxation factor less 1. A node whose marginal fell short by a share g of its mass overshoots
   by t = 1 + excess g, and one that was over by that share undershoots by t = 1 / (1 + excess g). Near the solution
   this is the usual power of the update. Far from it, it still raises the dual objective for any excess below 1, so it
   needs no other safeguard. */
#pragma once

#include "batch/product.h"
#include "batch/results.h"

#define MOST_SURPLUS 7.0 /* caps the relative surplus g of a node's marginal in the over-relaxed update */

/* Abandons each pair whose scalings have grown too large for plain doubles. It will be solved again with an extra
   exponent beside each double. */
static void drop_if_out_of_range(lane_group *own, vec peak) {
    for (int k = 0; k < WIDTH; k++) own->lanes[k].is_busy &= peak[k] <= PLAIN_LIMIT;
}

static void count_iteration(lane_group *own) {
    for (int k = 0; k < WIDTH; k++) own->lanes[k].iterations++;
}

/* Sinkhorn's update: turns `own->values`, which are the kernel's product on `side`, into that side's scaling. An
   over-relaxed update returns the squared residual of the marginal before it. */
INLINE vec fit(const run *shared, lane_group *own, int side, vec excess, bool is_relaxed) {
    const vec *mass = own->mass[side], one = vec_all(1);
    num *factor = own->factor[side], *values = own->values;
    vec squared_residual = {0}, peak = {0};
    for (int64_t cell = 0, cells = shared->cells[side]; cell < cells; cell++) {
        num next;
        if (is_relaxed) {
            const vec ratio = num_value(num_times(factor[cell], values[cell]));
            const vec shortfall = vec_max(one - ratio, vec_all(-MOST_SURPLUS)), gap = shortfall * mass[cell];
            const vec over = vec_max(vec_fma(excess, shortfall, one), one);
            const vec under = vec_max(vec_fma(-excess, shortfall, one), one);
            next = num_divide(over, num_scaled(values[cell], under));
            squared_residual += gap * gap;
        } else {
            next = num_divide(one, values[cell]);
        }
        values[cell] = num_scaled(next, mass[cell]), factor[cell] = next;
        peak = num_peak(next, peak);
    }
    drop_if_out_of_range(own, peak);
    return squared_residual;
}

static void fit_exactly(const run *shared, lane_group *own, int side) { fit(shared, own, side, vec_all(0), false); }

static vec fit_relaxed(const run *shared, lane_group *own, int side) {
    vec excess = {0};
    for (int k = 0; k < WIDTH; k++) excess[k] = own->lanes[k].relaxation.excess;
    return fit(shared, own, side, excess, true);
}

static void iterate_sinkhorn(const run *shared, lane_group *own) {
    product(shared, own, FINOM_TARGET);
    if (!check_pairs(shared, own, FINOM_TARGET)) return;
    fit_exactly(shared, own, FINOM_TARGET);
    product(shared, own, FINOM_SOURCE);
    fit_exactly(shared, own, FINOM_SOURCE);
    count_iteration(own);
    for (lane_state *it = own->lanes; it < own->lanes + WIDTH; it++)
        it->needs_check =
            (it->iterations - 1) % shared->batch->period == 0 || it->iterations == shared->batch->most_iterations;
}

static void iterate_relaxed(const run *shared, lane_group *own) {
    product(shared, own, FINOM_SOURCE);
    fit_relaxed(shared, own, FINOM_SOURCE);
    count_iteration(own);
    /* The L2 error hides an overshoot at nodes of little mass, so a pair is checked only after an unrelaxed update of
       each side. */
    for (lane_state *it = own->lanes; it < own->lanes + WIDTH; it++)
        it->needs_check = it->columns_were_fitted && it->relaxation.excess == 0;
    product(shared, own, FINOM_TARGET);
    if (!check_pairs(shared, own, FINOM_TARGET)) return;
    const vec residual = vec_sqrt(fit_relaxed(shared, own, FINOM_TARGET));
    for (int k = 0; k < WIDTH; k++) {
        lane_state *it = &own->lanes[k];
        if (!it->is_busy) continue;
        it->columns_were_fitted = it->relaxation.excess == 0;
        note_error(shared->batch, it, residual[k]);
        adapt_relaxation(&it->relaxation, residual[k], shared->batch->threshold,
                         shared->batch->most_iterations - it->iterations);
    }
}

/* One iteration p <- sqrt(p / K(a p)) for the plan diag(a p) K diag(a p). K is positive definite, so it halves the
   error at any reg (Feydy and others, 2019). */
static void iterate_symmetric(const run *shared, lane_group *own) {
    product(shared, own, FINOM_SOURCE);
    if (!check_pairs(shared, own, FINOM_SOURCE)) return;
    const vec *mass = own->mass[FINOM_SOURCE];
    num *factor = own->factor[FINOM_SOURCE], *values = own->values;
    vec peak = {0}, worst = {0};
    for (int64_t cell = 0, cells = shared->cells[FINOM_SOURCE]; cell < cells; cell++) {
        const vec gap = vec_abs(num_value(num_times(factor[cell], values[cell])) - 1);
        worst = vec_max(gap, worst);
        factor[cell] = num_times(num_sqrt(factor[cell]), num_sqrt(num_divide(vec_all(1), values[cell])));
        values[cell] = num_scaled(factor[cell], mass[cell]);
        peak = num_peak(factor[cell], peak);
    }
    drop_if_out_of_range(own, peak);
    count_iteration(own);
    /* Nodes of little mass converge no sooner than others, and the L2 error hides them. So a pair is checked only once
       every node's relative error is within what the threshold would allow for equal weights, with room for the
       iteration just made. */
    const double allowed = 4 * shared->batch->threshold * sqrt((double)shared->cells[FINOM_SOURCE]);
    for (int k = 0; k < WIDTH; k++) {
        lane_state *it = &own->lanes[k];
        it->needs_check = worst[k] < allowed || it->iterations == shared->batch->most_iterations;
    }
}
