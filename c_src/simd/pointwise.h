/* Every solver alternates between the two sides, doing something pointwise on each. A half step is one visit: it
   finishes the product that is on its way to a side, maps the result while that is still in the cache, and starts
   the product of what the map leaves there. */
#pragma once

#include "simd/num.h"

/* A pointwise map reads or changes `values`, which are `count` nums for the packed slots from `slot` on. What it
   returns is summed over the half step. */
typedef vec pointwise_map(const void *context, int64_t slot, int64_t count, num *values);

enum { FINISH_PRODUCT = 1, START_PRODUCT = 2 };

typedef struct {
    finom_kernel *kernel;
    int side, phases;
    pointwise_map *map; /* may be NULL */
    const void *context;
    const double *mass; /* if set, both phases must be; the map then sees mass / product, whose sizes are summed */
} half_step_job;
