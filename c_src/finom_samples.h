/* Exact transport between sets of samples on a line, where each pair of a batch has nodes of its own. */
#pragma once

#include <stdint.h>

/* The sets of one side, one after another. Each is sorted, and has at least one sample. */
typedef struct {
    const double *values;  /* finite, and small enough that the square of a difference is */
    const double *weights; /* those of a set sum to 1; NULL for equal ones */
    const int64_t *starts; /* where each set begins, and where the last one ends */
} finom_sample_sets;

/* Where the derivatives in one side's samples go. Both arrays have a row for each pair, and start as zeros. */
typedef struct {
    double *by_value, *by_weight;
    int64_t width;          /* the length of a row */
    const int64_t *columns; /* by sample: its place in a row */
} finom_sample_slopes;

typedef struct {
    finom_sample_sets sides[2];
    int power; /* a move costs its length to this power, which is 1 or 2 */
    int64_t pair_count;
    const int64_t *pairs; /* (pair_count, 2): the number of each side's set */
    int threads;
    double *costs;                     /* (pair_count): the least cost of each pair */
    const finom_sample_slopes *slopes; /* by side; NULL if no derivatives are wanted */
} finom_samples_job;

/* Solves all pairs. The derivatives in a side's weights are its potentials, less their weighted mean. */
void finom_solve_samples(const finom_samples_job *job);
