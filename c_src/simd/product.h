/* A turn on any geometry: the one door from the solvers to the sweeps. */

#include "turn.h"

#include "grid_sweeps.h"
#include "line_sweeps.h"

typedef struct {
    double sum, peak;
} outcome;

static outcome turn(finom_kernel *kernel, int side, int legs, rule_function *rule, const void *context) {
    tally found[FINOM_MAX_THREADS];
    turn_job job = {kernel, side, legs, rule, context, found};
    if (kernel->ndim == 1)
        turn_on_line(&job);
    else
        turn_on_grid(&job);
    for (int share = 1; share < kernel->shares; share++) {
        found[0].sum += found[share].sum;
        found[0].peak = vec_max(found[0].peak, found[share].peak);
    }
    return (outcome){vec_sum(found[0].sum), vec_peak(found[0].peak)};
}
