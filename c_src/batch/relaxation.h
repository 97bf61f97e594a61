/* Chooses the factor by which one pair's Sinkhorn updates are over-relaxed, from the rate at which its residual
   falls. */
#pragma once

#include <stdint.h>

/* The state of one pair's over-relaxation, at first all 0. A solve ends with unrelaxed updates, which remove the
   overshoot. */
typedef struct {
    double excess;            /* the relaxation factor less 1, for the updates to come */
    double tuned_excess;      /* the `excess` that suits the observed rate; it is kept during unrelaxed updates */
    double first, last;       /* the residual when the measurement of the rate began, and an iteration ago */
    int age;                  /* iterations since the measurement of the rate began; below 1 until it begins */
    int unrelaxed_iterations; /* consecutive iterations without over-relaxation; 0 while over-relaxing */
} relaxation;

/* Updates the relaxation factor after an iteration with this residual. `left` counts the iterations that may still be
   made. */
void adapt_relaxation(relaxation *state, double residual, double threshold, int64_t left);
