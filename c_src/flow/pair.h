/* One pair's problem, as supplies on the nodes, and the addresses of its results. */
#pragma once

#include "flow/graph.h"

typedef struct {
    double *supply;  /* (nodes): a - b */
    double *scratch; /* (2 nodes) */
    int32_t root;    /* the heaviest node where a and b differ; it absorbs the rounding error of the total mass */

    double *value, *cost;
    int32_t *parents; /* `parents`, `flows` and `potentials` are (nodes), or all NULL */
    double *flows, *potentials;
} flow_pair;

static inline bool is_balanced(const finom_flow_job *job) { return isinf(job->price); }

/* Loads the job's pair number `index` into `pair`, whose supply and scratch must have room for `size` nodes. */
void load_pair(flow_pair *pair, const finom_flow_job *job, int32_t size, int64_t index);

/* Fills in the job's report on a solved level, and returns FINOM_FLOW_LEVEL_DONE. */
int report_level(const finom_flow_job *job, const graph *g, int64_t pivots, double cost);
