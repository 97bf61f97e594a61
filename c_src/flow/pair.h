/* One pair's problem as supplies on the nodes, and where its solution goes. */
#pragma once

#include "flow/graph.h"

typedef struct {
    double *supply;  /* a - b */
    double *scratch; /* two doubles for each node */
    int32_t root;    /* the heaviest node with a supply, which takes what rounding leaves over */

    double *value, *cost;
    int32_t *parents; /* these three may be NULL */
    double *flows, *potentials;
} flow_pair;

static inline bool is_balanced(const finom_flow_job *job) { return isinf(job->price); }

/* Makes `pair`, whose supply and scratch have room for `size` nodes, the one with this index in the job. */
void load_pair(flow_pair *pair, const finom_flow_job *job, int32_t size, int64_t index);

/* Fills in the job's report, and returns the status that says so. */
int report_level(const finom_flow_job *job, const graph *g, int64_t pivots, double cost);
