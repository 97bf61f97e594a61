/* What all exact solvers share: a job of many pairs, and the sparse plans that follow from its results.

   Each solver finds the cheapest flow on a graph, whose nodes hold the points of both sides. One extra node, the
   ground, has the number after the last. It is the root of every spanning tree, and the place where a TV penalty
   creates and destroys mass. */
#pragma once

#include "finom.h"

/* The points of one side. */
typedef struct {
    int64_t count;
    const int64_t *nodes; /* (count): the node on which each point lies, or NULL if point i is node i */
} finom_flow_side;

/* The nodes of a graph, and where the points of both sides lie on them. */
typedef struct {
    int32_t size;
    finom_flow_side sides[2];
} finom_flow_nodes;

/* ---- Solving a stack of pairs ---- */

/* A stack of pairs of weights, the arrays for their results, and the state of a paused solve. Each solver's own job
   begins with this, and adds the costs. */
typedef struct {
    const finom_flow_nodes *nodes;
    const double *weights[2]; /* for each side, (rows, points) */
    int64_t strides[2];       /* the step between rows of weights, or 0 if all pairs share one row */
    const int64_t *rows;      /* (pairs, 2): each pair's row on either side, or NULL if pair k has rows k */
    int64_t pairs;
    double price; /* the cost of creating or destroying a unit of mass; if infinite, b is scaled to the mass of a */
    int threads;

    double *values, *costs; /* out, (pairs): the optimum, and the part of it that is transport */

    /* An optimal spanning tree for each pair, rooted in an artificial node. Each array is (pairs, nodes), or all are
       NULL. */
    int32_t *parents;
    double *flows;      /* the flow from each node to its parent in the tree */
    double *potentials; /* the value's derivative in each node's supply */

    void *progress; /* the solver's own state, which must be NULL before the first call */
} finom_flow_job;

/* The status of a job. A solver's `advance` function works for a fraction of a second, and returns one of these. Call
   it again until the job is done or out of memory. Neither the pauses, the threads nor the instruction set change any
   result. FINOM_FLOW_REPORTED is a pause at which a report of progress has been written. */
enum { FINOM_FLOW_DONE, FINOM_FLOW_PAUSED, FINOM_FLOW_REPORTED, FINOM_FLOW_NO_MEMORY };

/* Frees what a paused job holds. */
void finom_flow_abandon(finom_flow_job *job);

/* ---- Jobs on a complete graph, whose edges are found by pricing ---- */

enum { FINOM_MAX_PRICED_NODES = 700000000 };

/* A report on one round: a run of pivots, and the pricing after it. */
typedef struct {
    int64_t nodes, pivots; /* the size of the multiscale level that is being solved, and its pivots so far */
    double cost;           /* the cost of the current plan on that multiscale level */
    double gap;            /* the proved bound on the relative error of the pair's value, or infinity */
} finom_round;

typedef struct {
    finom_flow_job flow;
    double rtol; /* a solve may stop once its value is proved to be within this fraction of the optimum */
    int isa;
    finom_round *round; /* out; unless it is NULL, the job solves one pair at a time and pauses after each round */
} finom_priced_job;

/* ---- Reading a solution ---- */

/* A plan as a list of entries. Each array needs room for as many entries as the two sides have points together. */
typedef struct {
    int64_t *points[2];
    double *masses;
    int64_t count;
} finom_sparse_plan;

/* Finds the plan that moves mass along a tree. `parents` and `flows` are (nodes), and `weights[side]` is (points) and
   is overwritten. Returns false if memory runs out. */
bool finom_tree_plan(const finom_flow_nodes *nodes, const int32_t *parents, const double *flows, double *const *weights,
                     finom_sparse_plan *plan);

/* Finds the plan that keeps the order of two sequences of weights with equal totals. `weights[side]` has
   `counts[side]` entries, and is overwritten. */
void finom_monotone_plan(const int64_t *counts, double *const *weights, finom_sparse_plan *plan);
