/* A spanning tree of a graph, hanging from the ground. Edges have no capacity and no direction, so every such tree
   carries a flow that meets the supplies: an edge takes the net supply of the nodes below it. */
#pragma once

#include <stdint.h>

typedef struct {
    int32_t parent, depth;
} tree_link;

typedef struct {
    tree_link *links; /* for each node, and for the ground */
    int32_t *order;   /* the nodes, each after its parent */
    int32_t *spare[2];
} spanning_tree;

/* `order` and the spare lists have this many entries more than there are nodes. */
enum { LIST_SLACK = 128 };
