/* The coefficients of a sweep along one axis. */
#pragma once

#include "support/arena.h"
#include "support/wide.h"

/* One axis of the kernel in one direction. With the running sums L[j + 1] = ratio[j] L[j] + in[j] and
   R[j] = ratio[j + 1] R[j + 1] + in[j], the product is out[i] = lower[i] L[split[i]] + upper[i] R[split[i]].
 */
typedef struct {
    int64_t inputs, outputs;
    int64_t *split; /* the paper's dividing index */
    finom_vector ratio, lower, upper;
} staircase;

staircase build_staircase(arena *memory, finom_axis from, finom_axis to, double rate, bool is_wide);

/* Only the ratios, which are all that a sweep needs to end on the nodes that it starts from. */
staircase build_ratios(arena *memory, finom_axis from, axis_kernel along, bool is_wide);
