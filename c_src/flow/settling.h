/* The network simplex with lazy potentials, for any grid, with or without a TV penalty. A node is "settled" while its
   potential is valid. See settling.c. */
#pragma once

#include "flow/marks.h"
#include "flow/network.h"

typedef struct {
    network *net;
    tree_marks marks;
    /* (length_count, 2): for each index on each axis, what a step backwards or forwards adds to a node's flat index. */
    int32_t *steps;
    int32_t *subtree; /* scratch, (nodes + LIST_SLACK) */

    /* The two queues of a breadth-first search. The current one is the tree's `order`, of which `served` out of
       `waiting` nodes are done. The next one is the tree's first spare list, with `following` nodes. */
    int32_t waiting, served, following;
} settling_simplex;

/* Allocates what this simplex needs beyond a network, for this graph and any coarser one. Check `memory` for
   failure. */
void allocate_settling(settling_simplex *s, const graph *finest, arena *memory);

/* Starts from the network's tree and flows, with no node's potential computed yet. */
void start_settling(settling_simplex *s, network *net);

/* Pivots until the tree is optimal, or until it has used up `*work`, the node visits that are left before the next
   pause for Ctrl-C. Returns whether the tree is optimal. */
bool run_settling(settling_simplex *s, int64_t *work);
