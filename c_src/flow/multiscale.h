/* The multiscale solver, which solves one pair at a time on a grid, from its coarsest level to its finest. */
#pragma once

#include "flow/levels.h"
#include "flow/simplex.h"
#include "simplex/pair.h"

typedef struct {
    const finom_grid_job *job;
    const level *levels;
    int level_count;
    flow_pair pair; /* the pair's supply has room for the nodes of all levels */
    double moved;   /* the mass that must move: half the sum of the supplies' magnitudes */

    int level; /* the index in `levels` of the grid that is being solved */
    /* The next step on this level; the solver can pause before each. */
    enum { REFINING, STARTING, PIVOTING, FINISHING } stage;
    simplex simplex;
    arena memory;
} multiscale;

/* Prepares to solve the pair that `load_pair` has just loaded. Returns false if memory runs out. */
bool start_multiscale(multiscale *m);

/* Continues until the pair is solved or has used up `*work`, the node visits that are left before the next pause for
   Ctrl-C. Returns a job's status. */
int run_multiscale(multiscale *m, int64_t *work);

/* Fills in the job's report on a solved level, and returns FINOM_FLOW_REPORTED. */
int report_level(const finom_grid_job *job, const graph *g, int64_t pivots, double cost);
