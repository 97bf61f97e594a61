/* Many balanced entropic problems between the same two grids, each solved from start to finish in one SIMD lane. */
#pragma once

#include "finom.h"

enum {
    FINOM_BATCH_SINKHORN,  /* Sinkhorn as in POT, checked after iterations 0, period, 2 period and so on */
    FINOM_BATCH_RELAXED,   /* over-relaxed Sinkhorn */
    FINOM_BATCH_SYMMETRIC, /* one grid and one histogram on both sides; only the source's results are written */
    FINOM_BATCH_NEWTON     /* Newton's method, for grids of one axis only */
};

typedef struct {
    const finom_axis *axes;
    int64_t points;
    const int64_t *cells;  /* each point's flat index in the grid; NULL if point k is cell k */
    const double *weights; /* a row of `points` for each pair */
    int64_t stride;        /* the step from one row of weights to the next; 0 if all pairs share a row */
    const double *masses;  /* the sum of each row of weights, which is positive */
    /* Out, (3, pairs, points): the scaling's mantissas and exponents, for a plan of the source's mass; and the
       potential log(scaling / weight), which at a weight of 0 is its limit. */
    double *results;
} finom_batch_side;

typedef struct {
    int64_t iterations, slots; /* how many iterations a pair made, and how many entries of `errors` it wrote */
    bool converged;
} finom_outcome;

typedef struct {
    int method, ndim;
    int64_t pairs;
    finom_batch_side sides[2];
    double rate;
    int isa, threads;
    double threshold; /* a pair stops once the L2 norm of its column error, over its mass, is below this */
    int64_t most_iterations, period, slots;
    /* Out, (pairs, slots): the last error of each period of iterations; later periods overwrite a row's last entry. */
    double *errors;
    finom_outcome *outcomes; /* out: one for each pair, which must be zeroed before the first call */
    void *progress;          /* the state of a paused batch; at first NULL */
} finom_batch;

enum { FINOM_BATCH_PAUSED, FINOM_BATCH_DONE, FINOM_BATCH_NO_MEMORY };

/* Solves the batch, but returns FINOM_BATCH_PAUSED after a fraction of a second, and resumes when called again. A
   pair's result depends neither on the pauses, nor on the threads, nor on the other pairs. */
int finom_solve_batch(finom_batch *batch);

/* Frees what a paused batch holds. */
void finom_abandon_batch(finom_batch *batch);
