/* What the threads of a batch share, and what each has to itself.

   A thread's arrays have a vector for each cell of a grid, in C order, and lane k of every vector belongs to the
   same pair. So nothing is transposed, coefficients are broadcast, and no operation mixes two pairs. */
#pragma once

#include "batch/relaxation.h"
#include "finom_batch.h"
#include "kernel/staircase.h"

#include <stdatomic.h>

enum { MOST_LANES = 8, LINES_AT_ONCE = 2 /* with both directions, four chains in flight */ };

/* The largest factor at which plain numbers are as good as wide ones. No scaling exceeds its factor, so underflow loses
   less than 1e-308 cells limit of a sum; and each sum is about 1 / factor, so at least 1 / limit. */
#define PLAIN_LIMIT 1e130

/* A sweep along the middle axis of an array of shape (outer, stairs.inputs, inner). Where both sides have the same
   nodes, the staircase has ratios only. */
typedef struct {
    staircase stairs;
    int64_t outer, inner;
} sweep;

/* A node of either side, as met on a walk along an axis. */
typedef struct {
    wide decay;                   /* from the stop before */
    double plain_decay, halvings; /* the same as a plain number, and minus its logarithm to base 2 */
    int64_t cell;
    int side;
} stop;

enum { VECS_PER_STOP = 5 }; /* what elimination keeps of it */

/* Scratch space for one pair's start along one axis. */
typedef struct {
    double *marginal[2]; /* by side and node */
    double *onward;      /* by stop: the mass of both sides from there on, as the kernel sees it */
    wide *factor;        /* by node of the target */
} guess;

typedef struct {
    bool is_busy;
    bool is_due; /* its rows are exact, and its error is to be measured */
    int64_t pair, iterations;
    relaxation relaxation;
    bool columns_were_fitted; /* exactly, by the last relaxed update */
    double radius;            /* of Newton's step */
} lane_state;

/* The pairs that one thread is working on. */
typedef struct {
    _Alignas(CACHE_LINE) lane_state lanes[MOST_LANES];
    void *mass[2];   /* vecs by side, of total 1 */
    void *factor[2]; /* nums by side: the scaling over the mass, which is finite where there is none */
    void *values;    /* nums: the scaling that the next product starts from, and then that product */
    void *spare;     /* as many nums, for sweeps that change the shape */
    void *sums;      /* nums: a sweep's running sums */
    void *columns;   /* Newton's: vecs on the target */
    void *equations; /* Newton's: VECS_PER_STOP vecs for each stop */
    guess *guesses;  /* by axis */
} bundle;

typedef struct run run;

/* Advances every busy lane by one iteration, or finishes it. */
typedef void iteration(const run *, bundle *);

/* One pass over the unsolved pairs, in one arithmetic. */
struct run {
    const finom_batch *batch;
    iteration *iterate;
    bool is_wide;
    int width, tasks;
    int64_t cells[2];
    sweep *toward[2];            /* by side, the sweeps of the product that ends there */
    stop *stops[FINOM_MAX_AXES]; /* for the methods that start from the flow */
    bundle *bundles;             /* by task */
    arena memory;
    _Alignas(CACHE_LINE) _Atomic int64_t next_pair;
};

static inline int64_t cell_of(const finom_batch_side *side, int64_t point) {
    return side->cells ? side->cells[point] : point;
}

/* Puts a pair into lane k, at its start. The lane stays idle if that is out of its range. */
void start_lane(const run *shared, bundle *own, int k, int64_t pair);
