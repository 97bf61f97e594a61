/* Measures the pairs' errors, and writes out those that are done. */
#pragma once

#include "simd/exp_log.h"

/* Returns the plan's marginal at a cell. That is the scaling, which is mass times factor, times the entry of K v or
   K'u. */
INLINE vec marginal(vec mass, num factor, num kernel_sum) {
    return num_value(num_times(num_scaled(factor, mass), kernel_sum));
}

/* Writes the results of lane k for `count` points from `first` on, into three arrays that are `plane` apart. The
   scaling is made from the caller's own weight, since a tiny weight may have underflowed when it was scaled to a total
   of 1. */
INLINE void store_points(finom_batch_side to, const num *factor, int k, wide unit, const double *weights,
                         double *results, int64_t plane, int64_t first, int64_t count) {
    wide_vec own = {vec_all(1), vec_all(0)};
    for (int point = 0; point < count; point++) {
        const wide_vec cell = num_to_wide(factor[cell_of(&to, first + point)]);
        own.mantissa[point] = cell.mantissa[k], own.exponent[point] = cell.exponent[k];
    }
    own = wide_vec_tidy((wide_vec){own.mantissa * unit.mantissa, own.exponent + unit.exponent});
    const wide_vec weight = wide_vec_from(read_doubles(weights + first, count));
    const wide_vec scaling = wide_vec_tidy((wide_vec){weight.mantissa * own.mantissa, weight.exponent + own.exponent});
    const vec parts[] = {scaling.mantissa, VEC_CHOOSE(weight.mantissa > 0, scaling.exponent, vec_all(0)), num_log(own)};
    for (int part = 0; part < 3; part++)
        write_entries((char *)(results + part * plane + first), parts[part], false, count);
}

/* Writes one side's results for the pair in lane k, with its scaling multiplied by `above` / `below`. */
static void store_side(const run *shared, const lane_group *own, int k, int side, double above, double below) {
    const finom_batch_side to = shared->batch->sides[side];
    const int64_t pair = own->lanes[k].pair, plane = shared->batch->pairs * to.points;
    const wide p = wide_from(above), q = wide_from(below), unit = {p.mantissa / q.mantissa, p.exponent - q.exponent};
    const double *weights = to.weights + pair * to.stride;
    double *results = to.results + pair * to.points;
    int64_t first = 0;
    for (; first + WIDTH <= to.points; first += WIDTH)
        store_points(to, own->factor[side], k, unit, weights, results, plane, first, WIDTH);
    if (first < to.points)
        store_points(to, own->factor[side], k, unit, weights, results, plane, first, to.points - first);
}

static void store_pair(const run *shared, const lane_group *own, int k) {
    const finom_batch_side *sides = shared->batch->sides;
    const int64_t pair = own->lanes[k].pair;
    const double mass = sides[FINOM_SOURCE].masses[pair];
    if (shared->batch->method == FINOM_BATCH_SYMMETRIC) {
        store_side(shared, own, k, FINOM_SOURCE, 1, sqrt(mass));
    } else {
        store_side(shared, own, k, FINOM_SOURCE, 1, mass);
        store_side(shared, own, k, FINOM_TARGET, mass, sides[FINOM_TARGET].masses[pair]);
    }
}

/* Returns the index in a pair's row of `errors` for its current iteration. Each `period` iterations share one. */
static int64_t slot_of(const finom_batch *batch, const lane_state *it) {
    return smaller((it->iterations - 1) / batch->period, batch->slots - 1);
}

static void note_error(const finom_batch *batch, const lane_state *it, double error) {
    batch->errors[it->pair * batch->slots + slot_of(batch, it)] = error * batch->sides[FINOM_SOURCE].masses[it->pair];
}

/* Returns for each lane the squared L2 distance between the plan's marginal on `side` and the weights. `own->values`
   must be the kernel's product on that side. */
static vec squared_errors(const run *shared, const lane_group *own, int side) {
    const vec *mass = own->mass[side];
    const num *factor = own->factor[side], *kernel_sums = own->values;
    vec sum = {0};
    for (int64_t cell = 0; cell < shared->cells[side]; cell++) {
        const vec gap = marginal(mass[cell], factor[cell], kernel_sums[cell]) - mass[cell];
        sum += gap * gap;
    }
    return sum;
}

/* Measures the error of each pair that `needs_check`, and writes out those that have converged or have used up their
   iterations. `own->values` must be the kernel's product on `side`. Returns whether any lane is still busy. */
static bool check_pairs(const run *shared, lane_group *own, int side) {
    const finom_batch *batch = shared->batch;
    bool is_measured = false, any_busy = false;
    vec errors = {0};
    for (int k = 0; k < WIDTH; k++) {
        lane_state *it = &own->lanes[k];
        if (it->is_busy && it->needs_check) {
            if (!is_measured) errors = vec_sqrt(squared_errors(shared, own, side)), is_measured = true;
            /* FINOM_BATCH_SINKHORN tests for convergence only once in each period, as simd/sinkhorn.h does for a single
               pair. */
            const bool is_check = batch->method != FINOM_BATCH_SINKHORN || (it->iterations - 1) % batch->period == 0;
            if (is_check) note_error(batch, it, errors[k]);
            const finom_outcome outcome = {it->iterations, slot_of(batch, it) + 1,
                                           is_check && errors[k] < batch->threshold};
            it->is_busy = !outcome.converged && it->iterations < batch->most_iterations;
            if (!it->is_busy) store_pair(shared, own, k), batch->outcomes[it->pair] = outcome;
        }
        any_busy |= it->is_busy;
    }
    return any_busy;
}
