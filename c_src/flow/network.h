/* A minimum-cost flow problem in fixed point, with its current spanning tree. */
#pragma once

#include "flow/graph.h"
#include "simplex/tree.h"

typedef struct {
    const graph *graph;
    /* Whether every node has an edge to the artificial root, as under a TV penalty, or only one has. */
    bool has_ground_edges;
    int words;     /* 64-bit words in each fixed-point number */
    word *lengths; /* the graph's `lengths`, followed by the length of an edge to the artificial root */
    spanning_tree tree;
    word *flows;            /* (nodes + 1, words): the flow from each node to its parent */
    word *potentials;       /* (nodes + 1, words) */
    tree_link *spare_links; /* room for the dual tree of the simplex on a planar grid, or NULL */
    int64_t pivots;
} network;

/* Calls a function with two more arguments, `ndim` and `words`, which are constants in the common cases. */
#define SPECIALISED(net, function, ...)                                                                                \
    ((net)->words > 1          ? function(__VA_ARGS__, (net)->graph->ndim, (net)->words)                               \
     : (net)->graph->ndim == 2 ? function(__VA_ARGS__, 2, 1)                                                           \
     : (net)->graph->ndim == 3 ? function(__VA_ARGS__, 3, 1)                                                           \
                               : function(__VA_ARGS__, (net)->graph->ndim, 1))

/* Returns a negative number if an edge violates the optimality condition: its tension, which is the difference between
   the potentials of its ends, exceeds its length in magnitude. */
INLINE int64_t slack_sign(const word *tension, const word *length, int words) {
    word forwards[MAX_WORDS], backwards[MAX_WORDS];
    fixed_add(forwards, length, tension, true, words);
    fixed_add(backwards, length, tension, false, words);
    return (int64_t)(forwards[words - 1] | backwards[words - 1]);
}
