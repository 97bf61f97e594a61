/* Writes an accepted proposal as the pair's results. A tree must cover the nodes without a supply too, which are called
   empty. C-transforms give them the largest feasible duals: first the sources, and then the sinks. */
#pragma once

#include "bipartite/proposal.h"

typedef struct {
    int steps;
    int32_t count, sources; /* the empty nodes, and how many come first; under a metric, all count as sources */
    int32_t *nodes;         /* (count): their numbers in the job's graph */
    double *sites, *duals;  /* (count, width) and (count) */
    int32_t *tightest;      /* (count), under a metric: the sink that sets each dual */
} completion;

/* Starts the next c-transform that the empty nodes need, which the caller must resume to its end. Returns false if
   none is left. `c` must start as zeros. Check the proposal's memory for failure. */
bool continue_completion(completion *c, proposal *p);

void write_results(const completion *c, const proposal *p);
