/* Exact transport between sets of samples on a line, where each pair of a batch has nodes of its own. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The sets of one side, one after another, each in ascending order. */
typedef struct {
    const int64_t *starts; /* where each set begins, and where the last one ends */
    double *values;
    int64_t *columns; /* by sample: its place in a row of derivatives; NULL if none are wanted */
    int64_t *medians; /* by set: the place of its median in it */

    /* A set of n samples has n + 1 gaps, of which gap k lies below sample k. Each has the share of the mass that lies
       beyond it, as seen from the median, and the two outermost have -1. So this array has one more entry for each set.
     */
    double *tails;
    bool are_alike; /* all sets have the median and the tails of the first, and those of the others are left out */
} finom_sorted_sets;

/* The same sets in any order. */
typedef struct {
    const double *values;   /* finite, and small enough that the square of a difference is */
    const double *weights;  /* not negative, and with a positive, finite sum in each set; NULL for equal ones */
    const int64_t *columns; /* NULL exactly if the sorted sets have none */
} finom_given_sets;

/* Sorts the sets from `first` to before `end`, and keeps tied samples in their order. Both may have the same
   `values`. Returns false without memory. */
bool finom_sort_samples(finom_given_sets given, finom_sorted_sets sorted, int64_t first, int64_t end, int threads);

/* Where the derivatives in one side's samples go. Both arrays have a row for each pair, and start as zeros. */
typedef struct {
    double *by_value, *by_weight;
    int64_t width; /* the length of a row */
} finom_sample_slopes;

typedef struct {
    finom_sorted_sets sides[2];
    int power; /* a move costs its length to this power, which is 1 or 2 */
    int64_t pair_count;
    const int64_t *pairs; /* (pair_count, 2): the number of each side's set, which must not be empty */
    int threads;
    double *costs;                     /* (pair_count): the least cost of each pair */
    const finom_sample_slopes *slopes; /* by side; NULL if no derivatives are wanted */
} finom_samples_job;

/* Solves all pairs. The derivatives in a side's weights are its potentials, less their weighted mean. */
void finom_solve_samples(const finom_samples_job *job);
