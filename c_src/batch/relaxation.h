/* Chooses how far one pair's Sinkhorn updates overshoot, from how its residual falls. */
#pragma once

#include <stdint.h>

/* The state of one pair's over-relaxation, at first all 0. A run ends with exact updates, which remove the
   overshoot. */
typedef struct {
    double excess;        /* the relaxation factor less 1, for the updates to come */
    double tuned_excess;  /* the excess that suits the observed rate, kept through exact updates */
    double first, last;   /* the residuals when the rate's measurement began, and an iteration ago */
    int age;              /* the iterations in the rate's measurement; below 1 until it begins */
    int exact_iterations; /* how many iterations in a row were exact; 0 while over-relaxing */
} relaxation;

/* Updates the excess after an iteration with this residual. `left` counts the iterations that may still be made. */
void adapt_relaxation(relaxation *state, double residual, double threshold, int64_t left);
