/* A half step on any geometry, which is all that the solvers know of the sweeps. */
#pragma once

#include "simd/grid_sweeps.h"
#include "simd/line_sweeps.h"

static double half_step(finom_kernel *kernel, int side, int phases, pointwise_map *map, const void *context) {
    vec sums[FINOM_MAX_THREADS];
    half_step_job job = {kernel, side, phases, map, context, sums};
    kernel->ndim == 1 ? half_step_on_line(&job) : half_step_on_grid(&job);
    for (int task = 1; task < kernel->tasks; task++) sums[0] += sums[task];
    return vec_sum(sums[0]);
}
