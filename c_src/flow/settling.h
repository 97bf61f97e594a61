/* The settling network simplex, for any grid, with or without edges to the ground. See settling.c. */
#pragma once

#include "flow/marks.h"
#include "flow/network.h"

typedef struct {
    network *net;
    tree_marks marks;
    int32_t *steps;   /* (length_count, 2): the steps backwards and forwards from the node after each edge of an axis */
    int32_t *subtree; /* scratch, (nodes + LIST_SLACK) */

    /* The two queues of a breadth-first search. The current one is the tree's `order`, of which `served` out of
       `waiting` nodes are done. The next one is the tree's first spare list, with `following` nodes. */
    int32_t waiting, served, following;
} settling_simplex;

/* Allocates what the settling simplex needs beyond a network, for this graph and any coarser one. Check `memory` for
   failure. */
void allocate_settling(settling_simplex *s, const graph *finest, arena *memory);

/* Starts from the network's tree and flows, with every node unsettled. */
void start_settling(settling_simplex *s, network *net);

/* Pivots until the tree is optimal, or until `*work` is spent. Returns whether it is optimal. */
bool run_settling(settling_simplex *s, int64_t *work);
