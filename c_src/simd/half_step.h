/* Runs a half step, which ends one kernel product, maps it pointwise, and starts the next. The solvers multiply by the
   kernel only through this. */
#pragma once

#include "simd/grid_sweeps.h"
#include "simd/line_sweeps.h"

/* Ends a kernel product, maps it pointwise, and starts the next. Returns the sum of what the map returns, and in plain
   doubles, of any quotients of Sinkhorn's division. */
static double run_half_step(half_step_job job) {
    const int64_t sums = job.kernel->ndim == 1 ? half_step_on_line(&job) : half_step_on_grid(&job);
    double sum = 0;
    for (int64_t k = 0; k < sums; k++) sum += job.kernel->sums[k];
    return sum;
}

static double half_step(finom_kernel *kernel, int side, int phases, pointwise_map *map, const void *context) {
    return run_half_step((half_step_job){kernel, side, phases, map, context, NULL});
}
