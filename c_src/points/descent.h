/* Solves one pair of a cloud's job from coarse to fine, in steps that can be paused. */
#pragma once

#include "points/pivots.h"
#include "simplex/pair.h"

/* A plan on layer 0, with potentials on all nodes, which may turn out good enough to be the result. */
typedef struct {
    arena memory;
    basis tree;
    basis_totals totals;
    double *flows;      /* by node of the tree */
    double *potentials; /* by node of the cloud */
    int32_t count;      /* of the nodes whose potentials come from the lower envelope of the sinks' cones */
    int32_t *places;    /* (count) */
    envelope envelope;
} proposal;

typedef struct {
    const finom_cloud_job *job;
    flow_pair pair;
    layers layers;
    searchers team;

    int stage;
    int layer, words; /* of the level that is being solved */
    arena memory;     /* that level's */
    pivots simplex;
    arena coarse_memory; /* that of the level before, which stays in `simplex` until it has guided this one */
    basis first_tree;
    envelope guide; /* the coarse sources' cones above this level's sinks */
    bool is_guided; /* whether the pricing goes by the coarse potentials, and not by the tree's */
    bool is_solved; /* whether the level needs no more rounds */
    double gap;     /* the least proved bound on the value's relative error */
    search search;  /* the one that is under way */
    proposal proposal;
} descent;

/* Makes room for pairs to be solved on so many threads each. Check `memory` for failure. */
descent new_descent(const finom_cloud_job *job, int threads, arena *memory);

void start_descent(descent *d, int64_t pair, int64_t *work);

/* Works on the pair until it is solved, a round is to be reported, or `*work` nanoseconds are spent. Returns a job's
   status. */
int run_descent(descent *d, int64_t *work);

/* Frees what the levels hold. */
void release_descent(descent *d);
