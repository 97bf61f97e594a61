/* The settling network simplex, for any grid, with or without edges to the ground. See settling.c. */
#pragma once

#include "flow/network.h"

/* The two queues of a breadth-first search. The current one is the tree's `order`, of which `served` out of `waiting`
   nodes are done. The next one is the tree's first spare list, with `following` nodes. */
typedef struct {
    int32_t waiting, served, following;
} settling_queues;

/* Marks every node as unsettled, and queues the ground's children. */
settling_queues start_settling(network *net);

/* Pivots until the tree is optimal, or until `*work` is spent. Returns whether it is optimal. */
bool run_settling(network *net, settling_queues *queues, int64_t *work);
