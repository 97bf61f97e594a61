/* Runs a half step (see pointwise.h) on a line or on a grid. The solvers multiply by the kernel only through this. */
#pragma once

#include "simd/grid_sweeps.h"
#include "simd/line_sweeps.h"

/* Runs a half step, and returns the sum of what its pointwise map returns, and of the num_size of any quotients. */
static double run_half_step(half_step_job job) {
    const int64_t sums = job.kernel->ndim == 1 ? half_step_on_line(&job) : half_step_on_grid(&job);
    double sum = 0;
    for (int64_t k = 0; k < sums; k++) sum += job.kernel->sums[k];
    return sum;
}

static double half_step(finom_kernel *kernel, int side, int phases, pointwise_map *map, const void *context) {
    return run_half_step((half_step_job){kernel, side, phases, map, context, NULL});
}
