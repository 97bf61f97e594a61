/* A spanning tree of a graph, rooted in the ground. Edges have no capacity and no direction, so every such tree
   carries a flow that meets the supplies: an edge takes the net supply of the nodes below it.

   An edge without flow counts as pointing to the ground, as if each node had a tiny extra supply. The ratio test
   breaks ties accordingly (Cunningham, 1976), and the arithmetic is exact, so the simplex cannot cycle. */
#pragma once

#include <stdint.h>

typedef struct {
    int32_t parent;
    union { /* a simplex keeps the depth or the size of the subtree, to find where two paths meet */
        int32_t depth, size;
    };
} tree_link;

enum { SPARE_LISTS = 3, LIST_SLACK = 128 /* entries in each spare list, beyond one for each node */ };

typedef struct {
    tree_link *links;            /* (nodes + 1), with the artificial root last */
    int32_t *order;              /* (nodes): each node comes after its parent */
    int32_t *spare[SPARE_LISTS]; /* scratch, each (nodes + LIST_SLACK) */
} spanning_tree;
