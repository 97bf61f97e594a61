/* Chooses how far one pair's Sinkhorn updates overshoot, from how its residual falls. */
#pragma once

#include <stdint.h>

/* At first all 0. A run cruises, and then lands: it ends with exact updates, which remove the overshoot. */
typedef struct {
    double excess;          /* the relaxation factor less 1, for the updates to come */
    double cruising_excess; /* the same, but kept through a landing */
    double first, last;     /* the residuals at the start of the window, and an iteration ago */
    int age;                /* of the window, in iterations; below 1 until it opens */
    int landing;            /* the number of iterations since a landing began; 0 while cruising */
} relaxation;

/* After each iteration. `left` counts those that may still be made. */
void adapt_relaxation(relaxation *state, double residual, double threshold, int64_t left);
