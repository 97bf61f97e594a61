/* Iterates over the nodes of two ascending axes together, in ascending order. */
#pragma once

#include "finom.h"

#include <math.h>
#include <string.h>

/* The state of a merge of two axes. Each step takes the lowest remaining node of one axis, or of both axes where those
   nodes are equal. Start from `{.axes = {first, second}}`. */
typedef struct {
    finom_axis axes[2];
    int64_t index[2]; /* by axis: the node that this step takes, or else the next one to be taken */
    bool takes[2];    /* by axis: whether this step takes a node */
    double coordinate;
} axis_merge;

/* Makes the next step of the merge, or returns false at the end. No branch depends on the nodes, since random meshes
   would mispredict it. */
static inline bool advance_merge(axis_merge *at) {
    const int64_t i = at->index[0] += at->takes[0], j = at->index[1] += at->takes[1];
    const bool has_first = i < at->axes[0].size, has_second = j < at->axes[1].size;
    const double x = has_first ? at->axes[0].nodes[i] : INFINITY, y = has_second ? at->axes[1].nodes[j] : INFINITY;
    at->takes[0] = has_first & !(y < x), at->takes[1] = has_second & !(x < y);
    at->coordinate = y < x ? y : x;
    return has_first | has_second;
}

static inline bool have_same_nodes(finom_axis first, finom_axis second) {
    return first.size == second.size && !memcmp(first.nodes, second.nodes, (size_t)first.size * sizeof(double));
}
