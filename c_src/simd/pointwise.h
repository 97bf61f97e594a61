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
    const double *mass; /* if not NULL, the map sees mass / product, whose sizes are summed */
} half_step_job;

/* Returns mass / product and adds its size to `sum`; or the product itself if `mass` is NULL. Division is slow, so
   the sweeps divide as they go, and overlap it with their other work. */
INLINE num divide_if(const double *mass, int64_t index, num product, vec *sum) {
    if (!mass) return product;
    const num quotient = num_divide(vec_load(mass + index * WIDTH), product);
    *sum += num_size(quotient);
    return quotient;
}

#define EACH_PART(part, parts) for (int part = 0; part < (parts); part++)
