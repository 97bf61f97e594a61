/* A half step on any geometry, which is all that the solvers know of the sweeps. */
#pragma once

#include "simd/grid_sweeps.h"
#include "simd/line_sweeps.h"

/* Runs a half step, and returns the sum of what its map and its divisions return. */
static double run_half_step(half_step_job job) {
    const int64_t sums = job.kernel->ndim == 1 ? half_step_on_line(&job) : half_step_on_grid(&job);
    double sum = 0;
    for (int64_t k = 0; k < sums; k++) sum += job.kernel->sums[k];
    return sum;
}

static double half_step(finom_kernel *kernel, int side, int phases, pointwise_map *map, const void *context) {
    return run_half_step((half_step_job){kernel, side, phases, map, context, NULL});
}
