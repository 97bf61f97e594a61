/* Sums whose error hardly grows with the number of terms. */
#pragma once

#include <stdint.h>

typedef struct {
    double rounded, error;
} exact_sum;

/* Adds a term, and keeps the rounding error by Knuth's two-sum. */
static inline void add_term(exact_sum *sum, double term) {
    const double rounded = sum->rounded + term, taken = rounded - sum->rounded;
    sum->error += (sum->rounded - (rounded - taken)) + (term - taken);
    sum->rounded = rounded;
}

static inline double total_of(exact_sum sum) { return sum.rounded + sum.error; }

enum { LANES = 8 }; /* a loop keeps this many partial results, so that the compiler can vectorise it */

/* Returns the sum of the terms, by pairwise summation. */
static inline double sum_of(const double *terms, int32_t count) {
    if (count > 32 * LANES) return sum_of(terms, count / 2) + sum_of(terms + count / 2, count - count / 2);
    double lanes[LANES] = {0};
    int32_t i = 0;
    for (; i + LANES <= count; i += LANES)
        for (int lane = 0; lane < LANES; lane++) lanes[lane] += terms[i + lane];
    for (; i < count; i++) lanes[0] += terms[i];
    for (int half = LANES / 2; half > 0; half /= 2)
        for (int lane = 0; lane < half; lane++) lanes[lane] += lanes[lane + half];
    return lanes[0];
}
