/* The network simplex for any graph, with or without an open ground. */
#pragma once

#include "flow/network.h"

/* Nodes are served from the tree's `order`, while the next queue grows in its first spare list. */
typedef struct {
    int32_t waiting, served, following;
} settling_queues;

settling_queues start_settling(network *net);

/* Pivots until the tree is optimal, or until `*work` is spent. Returns whether it is optimal. */
bool run_settling(network *net, settling_queues *queues, int64_t *work);
