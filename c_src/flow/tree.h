/* A spanning tree of a graph, hanging from the ground. Edges have no capacity and no direction, so every such tree
   carries a flow that meets the supplies: an edge takes the net supply of the nodes below it.

   An edge without flow counts as pointing to the ground, as if each node had a tiny extra supply. Ties for the edge
   that leaves in a pivot keep to that (Cunningham, 1976), and the arithmetic is exact, so no tree comes back. */
#pragma once

#include <stdint.h>

typedef struct {
    int32_t parent;
    union { /* either tells where two paths meet */
        int32_t depth, size;
    };
} tree_link;

enum { SPARE_LISTS = 3, LIST_SLACK = 128 /* entries in each list, beyond one for each node */ };

typedef struct {
    tree_link *links; /* for each node, and for the ground */
    int32_t *order;   /* the nodes, each after its parent */
    int32_t *spare[SPARE_LISTS];
} spanning_tree;
