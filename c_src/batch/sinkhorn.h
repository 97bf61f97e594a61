/* Sinkhorn's iteration for a plan diag(a p) K diag(b q), over-relaxed (Thibault, Chizat, Dossal and Papadakis, 2021):

       q <- t / K'(a p),   p <- t / K(b q).

   A node whose marginal fell short by a share g of its mass overshoots by t = 1 + excess g, and one that was over
   by that share undershoots by t = 1 / (1 + excess g). Near the solution this is the usual power of the update. Far
   from it, it still raises the dual objective for any excess below 1, so it needs no other safeguard. */
#pragma once

#include "batch/product.h"
#include "batch/results.h"

#define MOST_SURPLUS 7.0 /* a larger surplus, as a share of the mass, undershoots no further */

/* Drops each pair whose largest factor has left the range of plain numbers. It will be solved again in wide ones. */
static void drop_if_out_of_range(lane_group *own, vec peak) {
    for (int k = 0; k < WIDTH; k++) own->lanes[k].is_busy &= peak[k] <= PLAIN_LIMIT;
}

static void count_iteration(lane_group *own) {
    for (int k = 0; k < WIDTH; k++) own->lanes[k].iterations++;
}

/* Sinkhorn's update: turns the group's values, which are the product on `side`, into that side's scaling. A relaxed
   update returns the squared residual of the marginal before it. */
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
    if (!finish_due_pairs(shared, own, FINOM_TARGET)) return;
    fit_exactly(shared, own, FINOM_TARGET);
    product(shared, own, FINOM_SOURCE);
    fit_exactly(shared, own, FINOM_SOURCE);
    count_iteration(own);
    for (lane_state *it = own->lanes; it < own->lanes + WIDTH; it++)
        it->is_due =
            (it->iterations - 1) % shared->batch->period == 0 || it->iterations == shared->batch->most_iterations;
}

static void iterate_relaxed(const run *shared, lane_group *own) {
    product(shared, own, FINOM_SOURCE);
    fit_relaxed(shared, own, FINOM_SOURCE);
    count_iteration(own);
    /* The error does not show an overshoot at light nodes, so the last update of each side must be exact. */
    for (lane_state *it = own->lanes; it < own->lanes + WIDTH; it++)
        it->is_due = it->columns_were_fitted && it->relaxation.excess == 0;
    product(shared, own, FINOM_TARGET);
    if (!finish_due_pairs(shared, own, FINOM_TARGET)) return;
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
    if (!finish_due_pairs(shared, own, FINOM_SOURCE)) return;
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
    /* Light nodes converge no sooner than heavy ones, and the error does not show them. So every node's relative gap
       must be within what the threshold allows when all weigh the same, with room for the iteration just made. */
    const double allowed = 4 * shared->batch->threshold * sqrt((double)shared->cells[FINOM_SOURCE]);
    for (int k = 0; k < WIDTH; k++) {
        lane_state *it = &own->lanes[k];
        it->is_due = worst[k] < allowed || it->iterations == shared->batch->most_iterations;
    }
}
