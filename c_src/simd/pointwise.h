/* The entropic solvers alternate between the source and the target: they multiply by K or K', and then do something
   pointwise with the result. A half step fuses that work on one side. It finishes the product that ends on that side,
   applies a pointwise map while the result is still in the cache, and starts the product of the mapped values toward
   the other side. */
#pragma once

#include "simd/num.h"

/* A pointwise map reads or changes `values`, which are `count` SIMD vectors that hold the entries of a packed vector
   from index `slot` on. The half step returns the sum of all that its calls return. */
typedef vec pointwise_map(const void *context, int64_t slot, int64_t count, num *values);

enum { FINISH_PRODUCT = 1, START_PRODUCT = 2 };

typedef struct {
    finom_kernel *kernel;
    int side, phases;
    pointwise_map *map; /* applied to the finished product; may be NULL */
    const void *context;
    /* If not NULL, these weights are divided by the kernel's product before the map, as in Sinkhorn's update. The
       quotients are added to the returned sum, to detect overflow. Both phases must then be set. */
    const double *mass;
} half_step_job;
