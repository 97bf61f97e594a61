/* What the threads of a batch share, and what each has to itself.

   A thread's arrays have a vector for each cell of a grid, in C order, and lane k of every vector belongs to the
   same pair. So nothing is transposed, coefficients are broadcast, and no operation mixes two pairs. */
#pragma once

#include "batch/relaxation.h"
#include "finom_batch.h"
#include "kernel/staircase.h"

#include <stdatomic.h>

enum { MOST_LANES = 8, LINES_AT_ONCE = 2 /* a line has two running sums, so four advance at once */ };

/* The largest factor at which plain numbers are as good as wide ones. No scaling exceeds its factor, so underflow
   takes less than 1e-308 * cells * limit from a sum. Each sum is about 1 / factor, so it is at least 1 / limit. */
#define PLAIN_LIMIT 1e130

/* A sweep along the middle axis of an array of shape (outer, stairs.inputs, inner). */
typedef struct {
    staircase stairs;
    int64_t outer, inner;
} sweep;

/* A node of either side, in the merged order of both sides' nodes along an axis. */
typedef struct {
    wide decay;                   /* the kernel's value from the previous node */
    double plain_decay, halvings; /* that decay as a plain number, and minus its logarithm to base 2 */
    int64_t cell;
    int side;
} merged_node;

enum { VECS_PER_EQUATION = 5 }; /* the size of what Newton's elimination keeps for each node */

/* Scratch space for one pair's start along one axis. */
typedef struct {
    double *marginal[2]; /* by side and node */
    double *onward;      /* by merged node: the mass of both sides from there on, times its decay */
    wide *factor;        /* by node of the target */
} axis_start;

typedef struct {
    bool is_busy;
    bool is_due; /* the plan's rows are exact, and its error is to be measured */
    int64_t pair, iterations;
    relaxation relaxation;
    bool columns_were_fitted; /* the last update of the target was not over-relaxed */
    double radius;            /* the trust radius of Newton's step */
} lane_state;

/* The pairs that one thread is working on. */
typedef struct {
    _Alignas(CACHE_LINE) lane_state lanes[MOST_LANES];
    void *mass[2];      /* vecs by side, of total 1 */
    void *factor[2];    /* nums by side: the scaling over the mass, which is finite where there is none */
    void *values;       /* nums: the scaling that the next product starts from, and then that product */
    void *spare;        /* as many nums, for sweeps that change the shape */
    void *sums;         /* nums: a sweep's running sums */
    void *columns;      /* for Newton, vecs on the target: the marginal, then the direction */
    void *equations;    /* for Newton, VECS_PER_EQUATION vecs for each merged node */
    axis_start *starts; /* by axis */
} lane_group;

typedef struct run run;

/* Advances every busy lane by one iteration, or finishes it. */
typedef void iteration(const run *, lane_group *);

/* One pass over the unsolved pairs, in one arithmetic. */
struct run {
    const finom_batch *batch;
    iteration *iterate;
    bool is_wide;
    int width, tasks;
    int64_t cells[2];
    sweep *toward[2];                    /* by side, the sweeps of the product that ends there */
    merged_node *merged[FINOM_MAX_AXES]; /* by axis, for the methods that start from the flow */
    lane_group *groups;                  /* by task */
    arena memory;
    _Alignas(CACHE_LINE) _Atomic int64_t next_pair;
};

static inline int64_t cell_of(const finom_batch_side *side, int64_t point) {
    return side->cells ? side->cells[point] : point;
}

/* Puts a pair into lane k, with its starting scalings. The lane stays idle if those are out of the arithmetic's
   range. */
void start_lane(const run *shared, lane_group *own, int k, int64_t pair);
