/* Solves one pair after another on a grid, from its coarsest level to its finest. */
#pragma once

#include "flow/levels.h"
#include "flow/pair.h"
#include "flow/simplex.h"

typedef struct {
    const finom_flow_job *job;
    const level *levels;
    int level_count;
    flow_pair pair; /* its supply has room for every level */
    double moved;   /* half the sum of the supplies' sizes */

    int level;                                              /* that the simplex is on, or is about to start */
    enum { REFINING, STARTING, PIVOTING, FINISHING } stage; /* the next; a pause can come before each */
    simplex simplex;
    arena memory;
} multiscale;

/* For the pair as it has just been loaded. False: out of memory. */
bool start_multiscale(multiscale *m);

/* Goes on until the pair is done or `*work` is spent, and returns a job's status. */
int run_multiscale(multiscale *m, int64_t *work);
