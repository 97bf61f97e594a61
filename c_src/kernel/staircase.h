/* The coefficients of the kernel's product along one axis. The name comes from the staircase that divides the matrix K
   into the entries whose input node lies below the output node, and the others. A "decay" is the kernel's value between
   two nodes. */
#pragma once

#include "kernel/merge.h"
#include "support/arena.h"
#include "support/wide.h"

/* One axis of the kernel in one direction. Its product has three steps, which add only terms of one sign.

   1. Running sums go inward from both ends to the middle. In the first half, T[j] = ratio[j] T[j - 1] + in[j].
   2. They go back outward, and give the product S at the inputs' own nodes. In the first half,
      S[j] = ratio[j + 1] S[j + 1] + diagonal[j] T[j]. The diagonal is 1 - ratio[j + 1]^2, since S[j + 1] brings the
      rest of T[j] back. The second half is the mirror image of the first. A middle node takes both sums, and so has
      its S already. Where the middle is a gap, each half starts from the other's T, and the diagonal there is 1.
   3. Between two inputs the product is a rising exponential plus a falling one, so its values at those two fix it:
      out[i] = lower[i] S[split[i] - 1] + upper[i] S[split[i]], where S is 0 beyond both ends.

   The first two steps are the twisted factorisation of the kernel's inverse, which is tridiagonal. They work in place,
   and the two halves do not wait for each other. */
typedef struct {
    int64_t inputs, outputs;
    finom_vector ratio; /* (inputs + 1): the kernel's value across the gap before each input, and 0 at both ends */
    double *diagonal;   /* by input: 1 less the squared kernel value across the gap toward the middle */
    int64_t *split;     /* by output: how many inputs lie at or below it, which is the FINOM paper's dividing index */
    /* By output: the weights of the inputs below and above it; if they have extra exponents, each has the exponent of
       the kernel's value from that input. */
    finom_vector lower, upper;
} staircase;

/* Builds the coefficients of the product from the nodes `from` to the nodes `to`. If those are the same nodes, nothing
   is interpolated, and `split` is NULL. */
staircase build_staircase(arena *memory, finom_axis from, finom_axis to, double rate, bool is_wide);
