/* The coefficients of a sweep along one axis. */
#pragma once

#include "kernel/merge.h"
#include "support/arena.h"
#include "support/wide.h"

/* One axis of the kernel in one direction. With the running sums L[j + 1] = ratio[j] L[j] + in[j] and
   R[j] = ratio[j + 1] R[j + 1] + in[j], the product is out[i] = lower[i] L[split[i]] + upper[i] R[split[i]].
 */
typedef struct {
    int64_t inputs, outputs;
    int64_t *split; /* by output: how many inputs lie at or below it, which is the paper's dividing index */
    finom_vector ratio, lower, upper;
} staircase;

/* Where `from` and `to` are the same nodes, a sweep needs only the ratios, and `split` is NULL. */
staircase build_staircase(arena *memory, finom_axis from, finom_axis to, double rate, bool is_wide);
