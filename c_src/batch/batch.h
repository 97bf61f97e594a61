/* What the threads of a batch share, and what each has to itself.

   A thread's arrays have a SIMD vector for each cell of a grid, in C order, and lane k of every vector belongs to the
   same pair. So nothing is transposed, coefficients are broadcast, and no operation mixes two pairs. */
#pragma once

#include "batch/relaxation.h"
#include "finom_batch.h"
#include "kernel/staircase.h"

#include <stdatomic.h>

enum { MOST_LANES = 8, LINES_AT_ONCE = 2 /* a grid line has two running sums, so four advance at once */ };

/* The largest ratio of a scaling to its weight, `factor`, at which doubles need no extra exponent. No scaling exceeds
   its factor, so underflow takes less than 1e-308 * cells * limit from an entry of K v or K'u. Each such entry is about
   1 / factor, so it is at least 1 / limit. */
#define PLAIN_LIMIT 1e130

/* The kernel's product along the middle axis of an array of shape (outer, stairs.inputs, inner). */
typedef struct {
    staircase stairs;
    int64_t outer, inner;
} sweep;

/* A node of either side, in the merged order of both sides' nodes along an axis. */
typedef struct {
    wide decay;                   /* the kernel's value from the previous node */
    double plain_decay, halvings; /* `decay` as a double, and minus its logarithm to base 2 */
    int64_t cell;
    int side;
} merged_node;

enum { VECS_PER_EQUATION = 5 }; /* SIMD vectors that batch/direction.h keeps for each node */

/* Scratch space along one axis, in which start.c estimates a pair's starting potential. */
typedef struct {
    double *marginal[2]; /* by side: the weights, summed over all other axes */
    double *onward;      /* by node of either side: the kernel-weighted sum of both sides' masses from that node on */
    wide *factor;        /* by node of the target: the exponential of the starting potential */
} axis_start;

typedef struct {
    bool is_busy;
    bool needs_check; /* the plan's row sums equal the weights, and its error is to be measured */
    int64_t pair, iterations;
    relaxation relaxation;
    bool columns_were_fitted; /* whether the last update of v was Sinkhorn's own, without over-relaxation */
    double radius;            /* the trust radius of Newton's step */
} lane_state;

/* The pairs that one thread is working on. */
typedef struct {
    _Alignas(CACHE_LINE) lane_state lanes[MOST_LANES];
    void *mass[2];      /* by side, an array of `vec`: the weights, scaled to a total of 1 */
    void *factor[2];    /* by side, an array of `num`: the scaling over the weight, which is finite at a weight of 0 */
    void *values;       /* an array of `num`: the scaling to be multiplied by the kernel, and then that product */
    void *spare;        /* a second buffer like `values`, for axes on which the two grids differ in length */
    void *sums;         /* an array of `num`: the running sums of the product along one axis */
    void *columns;      /* for Newton's method, an array of `vec`: the plan's column sums, then the direction */
    void *equations;    /* for Newton's method, VECS_PER_EQUATION of `vec` for each node of either side */
    axis_start *starts; /* scratch space for the starting potential along each axis */
} lane_group;

typedef struct run run;

/* Makes one iteration on the pair in each busy SIMD lane, and writes out the pairs that are done. */
typedef void iteration(const run *, lane_group *);

/* The state that the threads share while they solve a batch's unsolved pairs, in doubles with or without an extra
   exponent. */
struct run {
    const finom_batch *batch;
    iteration *iterate;
    bool is_wide;
    int width, tasks;
    int64_t cells[2];
    sweep *toward[2];                    /* by side: the steps of the product K v or K'u, one for each axis */
    merged_node *merged[FINOM_MAX_AXES]; /* by axis, for the methods whose starting potential start.c estimates */
    lane_group *groups;                  /* the arrays of each thread */
    arena memory;
    _Alignas(CACHE_LINE) _Atomic int64_t next_pair;
};

static inline int64_t cell_of(const finom_batch_side *side, int64_t point) {
    return side->cells ? side->cells[point] : point;
}

/* Puts a pair into SIMD lane k, with its starting scalings. The lane stays idle if those are too large for plain
   doubles, and the pair then waits for a second run, with an extra exponent beside each double. */
void start_lane(const run *shared, lane_group *own, int k, int64_t pair);
