/* Exact transport under the L1 cost, as the cheapest flow along the lines of one grid that holds both sides' points
   (Ling and Okada, 2007). Nodes are numbered in C order. The number after the last is the ground, where mass is
   created and destroyed. */
#pragma once

#include "finom.h"

enum { FINOM_MAX_FLOW_NODES = 2000000000 };

typedef struct {
    const double *nodes; /* strictly ascending, over no more than a period */
    int64_t size;
    double period; /* infinite where the axis does not wrap */
} finom_flow_axis;

typedef struct {
    int64_t count;
    const int64_t *nodes; /* where each point lies; NULL if point i is node i */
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

typedef struct {
    int64_t shape[FINOM_MAX_AXES];
    int64_t pivots;
    double cost;
} finom_flow_level;

typedef struct {
    const finom_flow_grid *grid;
    const double *weights[2]; /* by side, a row for each pair */
    int64_t strides[2];       /* between rows; 0 where one row serves all */
    const int64_t *rows;      /* (pairs, 2): each pair's row on either side. NULL: pair k has rows k */
    int64_t pairs;
    double price; /* of creating or destroying a unit of mass. If it is infinite, b is scaled to the mass of a */
    int threads;

    double *values, *costs; /* out, (pairs): the optimum, and the part of it that is transport */

    /* Out, (pairs, nodes), or all NULL: an optimal spanning tree that hangs from the ground. */
    int32_t *parents;
    double *flows;      /* from each node to its parent */
    double *potentials; /* the value's derivative in each node's supply */

    finom_flow_level *level; /* out, or NULL. Asks for one thread, and for a pause after each level */
    void *progress;          /* NULL at first */
} finom_flow_job;

enum { FINOM_FLOW_DONE, FINOM_FLOW_PAUSED, FINOM_FLOW_LEVEL_DONE, FINOM_FLOW_NO_MEMORY };

/* Works for a fraction of a second. Neither the pauses nor the threads change any result. */
int finom_flow_advance(finom_flow_job *job);

/* Frees what a paused job holds. */
void finom_flow_abandon(finom_flow_job *job);

/* ---- Reading a solution ---- */

/* With room for as many entries as there are points on both sides. */
typedef struct {
    int64_t *points[2];
    double *masses;
    int64_t count;
} finom_sparse_plan;

/* The plan that moves mass along a tree. Uses up `weights`. False: out of memory. */
bool finom_tree_plan(const finom_flow_grid *grid, const int32_t *parents, const double *flows, double *const *weights,
                     finom_sparse_plan *plan);

/* The plan that keeps the order of two sequences of weights with one total. Uses up `weights`. */
void finom_monotone_plan(const int64_t *counts, double *const *weights, finom_sparse_plan *plan);

/* For each of `count` fields on the grid, field[i] = min over j of field[j] + distance(i, j). False: out of memory. */
bool finom_lower_envelope(const finom_flow_grid *grid, int64_t count, double *fields);
