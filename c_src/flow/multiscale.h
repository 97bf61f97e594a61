/* The multiscale solver, which solves one pair at a time on a grid, from its coarsest level to its finest. */
#pragma once

#include "flow/levels.h"
#include "flow/pair.h"
#include "flow/simplex.h"

typedef struct {
    const finom_flow_job *job;
    const level *levels;
    int level_count;
    flow_pair pair; /* the pair's supply has room for the nodes of all levels */
    double moved;   /* half the sum of the supplies' magnitudes */

    int level;                                              /* the level that is being solved */
    enum { REFINING, STARTING, PIVOTING, FINISHING } stage; /* the next step; a pause can precede each */
    simplex simplex;
    arena memory;
} multiscale;

/* Prepares to solve the pair that `load_pair` has just loaded. Returns false if memory runs out. */
bool start_multiscale(multiscale *m);

/* Continues until the pair is solved or `*work` is spent. Returns a job's status. */
int run_multiscale(multiscale *m, int64_t *work);
