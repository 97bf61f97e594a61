/* The network simplex for any graph, ground and width of numbers. */
#pragma once

#include "flow/graph.h"
#include "flow/tree.h"

/* A flow problem in whole numbers, with a tree for it. */
typedef struct {
    const graph *graph;
    bool open_ground; /* whether every node has an edge to the ground, or only the root */
    int words;        /* in each number */
    word *lengths;    /* the graph's table, and then the length of an edge to the ground */
    spanning_tree tree;
    word *flows;      /* from each node to its parent */
    word *potentials; /* room for each node's, and the ground's */
    int64_t pivots;
} network;

/* Calls a function with its last two arguments, the axes and the words, as constants in the usual cases. */
#define SPECIALISED(net, function, ...)                                                                                \
    ((net)->words > 1          ? function(__VA_ARGS__, (net)->graph->ndim, (net)->words)                               \
     : (net)->graph->ndim == 2 ? function(__VA_ARGS__, 2, 1)                                                           \
     : (net)->graph->ndim == 3 ? function(__VA_ARGS__, 3, 1)                                                           \
                               : function(__VA_ARGS__, (net)->graph->ndim, 1))

/* Nodes are served from the tree's `order`, while the next queue grows in its first spare list. */
typedef struct {
    int32_t waiting, served, following;
} settling_queues;

settling_queues start_settling(network *net);

/* Pivots until the tree is optimal, or until `*work` is spent. Returns whether it is optimal. */
bool run_settling(network *net, settling_queues *queues, int64_t *work);
