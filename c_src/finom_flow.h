/* Exact transport under the L1 cost, as the cheapest flow along the lines of one grid that holds both sides' points
   (Ling and Okada, 2007). Nodes are numbered in C order. One extra node, the ground, has the number after the last.
   It is the root of every spanning tree, and the place where a TV penalty creates and destroys mass. */
#pragma once

#include "finom.h"

enum { FINOM_MAX_FLOW_NODES = 2000000000 };

typedef struct {
    const double *nodes; /* (size): strictly ascending, and spanning at most one period */
    int64_t size;
    double period; /* infinite where the axis does not wrap */
} finom_flow_axis;

typedef struct {
    int64_t count;
    const int64_t *nodes; /* (count): the node on which each point lies, or NULL if point i is node i */
} finom_flow_points;

typedef struct {
    int ndim;
    const finom_flow_axis *axes;
    finom_flow_points sides[2];
} finom_flow_grid;

/* Merges two ascending axes into their distinct nodes, and returns how many those are. */
int64_t finom_merge_axes(finom_axis first, finom_axis second, double *merged, int64_t *first_places,
                         int64_t *second_places);

/* ---- Solving a stack of pairs ---- */

/* A report on one solved level of the multiscale solver. */
typedef struct {
    int64_t shape[FINOM_MAX_AXES];
    int64_t pivots;
    double cost;
} finom_flow_level;

/* A stack of pairs on one grid, the arrays for their results, and the state of a paused solve. */
typedef struct {
    const finom_flow_grid *grid;
    const double *weights[2]; /* for each side, (rows, points) */
    int64_t strides[2];       /* the step between rows of weights, or 0 if all pairs share one row */
    const int64_t *rows;      /* (pairs, 2): each pair's row on either side, or NULL if pair k has rows k */
    int64_t pairs;
    double price; /* the cost of creating or destroying a unit of mass; if infinite, b is scaled to the mass of a */
    int threads;

    double *values, *costs; /* out, (pairs): the optimum, and the part of it that is transport */

    /* An optimal spanning tree for each pair, rooted in the ground. Each array is (pairs, nodes), or all are NULL. */
    int32_t *parents;
    double *flows;      /* from each node to its parent */
    double *potentials; /* the value's derivative in each node's supply */

    finom_flow_level *level; /* out; unless it is NULL, the job uses one thread and pauses after each level */
    void *progress;          /* the solver's own state, which must be NULL before the first call */
} finom_flow_job;

enum { FINOM_FLOW_DONE, FINOM_FLOW_PAUSED, FINOM_FLOW_LEVEL_DONE, FINOM_FLOW_NO_MEMORY };

/* Works on a job for a fraction of a second, and returns its status. Call it again until the job is done or out of
   memory. Neither the pauses nor the number of threads change any result. */
int finom_flow_advance(finom_flow_job *job);

/* Frees what a paused job holds. */
void finom_flow_abandon(finom_flow_job *job);

/* ---- Reading a solution ---- */

/* A plan as a list of entries. Each array needs room for as many entries as the two sides have points together. */
typedef struct {
    int64_t *points[2];
    double *masses;
    int64_t count;
} finom_sparse_plan;

/* Finds the plan that moves mass along a tree. `parents` and `flows` are (nodes), and `weights[side]` is (points) and
   is overwritten. Returns false if memory runs out. */
bool finom_tree_plan(const finom_flow_grid *grid, const int32_t *parents, const double *flows, double *const *weights,
                     finom_sparse_plan *plan);

/* Finds the plan that keeps the order of two sequences of weights with equal totals. `weights[side]` has
   `counts[side]` entries, and is overwritten. */
void finom_monotone_plan(const int64_t *counts, double *const *weights, finom_sparse_plan *plan);

/* Replaces each row of `fields`, which is (count, nodes), by field[i] = min over j of field[j] + distance(i, j).
   Returns false if memory runs out. */
bool finom_lower_envelope(const finom_flow_grid *grid, int64_t count, double *fields);
