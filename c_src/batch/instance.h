/* Compiles the batch's iterations once, for the including file's WIDTH (doubles in a vector) and WIDE (1 if each double
   has an extra exponent). */
#include "batch/batch.h"
#include "simd/target.h"

#if HAS_TARGET
BEGIN_TARGET
#include "batch/newton.h"
#include "batch/sinkhorn.h"
END_TARGET

iteration *const JOIN(JOIN(iterations, WIDTH), WIDE)[FINOM_BATCH_NEWTON + 1] = {
    [FINOM_BATCH_SINKHORN] = iterate_sinkhorn,
    [FINOM_BATCH_RELAXED] = iterate_relaxed,
    [FINOM_BATCH_SYMMETRIC] = iterate_symmetric,
    [FINOM_BATCH_NEWTON] = iterate_newton,
};
#endif
