/* A flow problem in whole numbers, with a tree for it. */
#pragma once

#include "flow/graph.h"
#include "flow/tree.h"

typedef struct {
    const graph *graph;
    bool open_ground; /* whether every node has an edge to the ground, or only the root */
    int words;        /* in each number */
    word *lengths;    /* the graph's table, and then the length of an edge to the ground */
    spanning_tree tree;
    word *flows;            /* from each node to its parent */
    word *potentials;       /* room for each node's, and the ground's */
    tree_link *spare_links; /* for a plane */
    int64_t pivots;
} network;

/* Calls a function with its last two arguments, the axes and the words, as constants in the usual cases. */
#define SPECIALISED(net, function, ...)                                                                                \
    ((net)->words > 1          ? function(__VA_ARGS__, (net)->graph->ndim, (net)->words)                               \
     : (net)->graph->ndim == 2 ? function(__VA_ARGS__, 2, 1)                                                           \
     : (net)->graph->ndim == 3 ? function(__VA_ARGS__, 3, 1)                                                           \
                               : function(__VA_ARGS__, (net)->graph->ndim, 1))

/* Negative if an edge is violated: if its tension, the difference of its ends' potentials, exceeds its length. */
INLINE int64_t slack_sign(const word *tension, const word *length, int words) {
    word forwards[MAX_WORDS], backwards[MAX_WORDS];
    fixed_add(forwards, length, tension, true, words);
    fixed_add(backwards, length, tension, false, words);
    return (int64_t)(forwards[words - 1] | backwards[words - 1]);
}
