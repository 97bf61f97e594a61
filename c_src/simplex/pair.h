/* One pair of weights a and b, as supplies on the nodes of a graph, and the addresses of its results. */
#pragma once

#include "finom_exact.h"
#include "support/arena.h"

#include <math.h>

typedef struct {
    double *supply;  /* (nodes): a - b */
    double *scratch; /* (2 nodes) */
    int32_t root;    /* the heaviest node where a and b differ; it absorbs the rounding error of the total mass */

    double *value, *cost;
    int32_t *parents; /* `parents`, `flows` and `potentials` are (nodes), or all NULL */
    double *flows, *potentials;
} flow_pair;

static inline bool is_balanced(const finom_flow_job *job) { return isinf(job->price); }

/* Makes room for pairs on `size` nodes. The supply gets `supply_room` entries, which is at least that many. Check
   `memory` for failure. */
flow_pair new_pair(int32_t size, int64_t supply_room, arena *memory);

/* Loads the job's pair with this index. */
void load_pair(flow_pair *pair, const finom_flow_job *job, int64_t index);
