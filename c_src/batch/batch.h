/* What the threads of a batch share, and what each has to itself.

   A thread's arrays have a vector for each cell of a grid, in C order, and lane k of every vector belongs to the
   same pair. So nothing is transposed, coefficients are broadcast, and no operation mixes two pairs. */
#pragma once

#include "batch/relaxation.h"
#include "finom_batch.h"
#include "kernel/staircase.h"

#include <stdatomic.h>

enum { MOST_LANES = 8, LINES_AT_ONCE = 2 /* with both directions, four chains in flight */ };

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
    double limit; /* the largest scaling that plain arithmetic may meet */
    relaxation relaxation;
    double radius; /* of Newton's step */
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
    void *stops;     /* Newton's: VECS_PER_STOP vecs for each */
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

/* Sets the values and factors of lane k, once it has its masses. False: they are out of its range. */
bool start_lane(const run *shared, bundle *own, int k);

/* Gives each idle lane the next unsolved pair. Returns whether any lane is busy. */
bool fill_lanes(run *shared, bundle *own);

/* Records the relative error that a pair has after its iterations so far. */
void note_error(const run *shared, const lane_state *it, double error);

/* Takes the lanes' squared errors, and writes out each due pair that has converged or may go no further. Returns
   whether any lane is still busy. */
bool finish_lanes(const run *shared, bundle *own, const double *squared_errors);
