/* A grid as a graph, with an edge between neighbours along each axis. No edge is stored: all follows from the axes. */
#pragma once

#include "finom_flow.h"
#include "flow/fixed.h"
#include "support/arena.h"

typedef struct {
    int32_t size, stride;
    int32_t around; /* from the first node of a line to its last, if an edge joins them; otherwise 0 */
    int shift;      /* with `reciprocal`, divides by the size */
    uint64_t reciprocal;
    int64_t first_edge; /* in the table of lengths */
    const double *nodes;
    double period;
} graph_axis;

/* `lengths` has, for each axis, the edge before each node and then the edge after the last; 0 for no edge. */
typedef struct {
    int ndim;
    int32_t size; /* and so the number of the ground */
    graph_axis *axes;
    double *lengths;
    int64_t length_count;
} graph;

/* The grid less its axes of one node, but with one axis at least. Check `memory` for failure. */
graph graph_of(const finom_flow_grid *grid, arena *memory);

/* The axis whose nodes are closest together, of those that have several. */
int finest_axis(const graph *g);

/* Joins nodes 2i and 2i + 1 of one axis. Check `memory` for failure. */
graph halved(const graph *g, int axis, arena *memory);

/* No two nodes are further apart. */
double diameter_of(const graph *g);

static inline double span_of(const graph_axis *axis) { return axis->nodes[axis->size - 1] - axis->nodes[0]; }

/* Entries 2k and 2k + 1 lead back and forth along axis k. Where a line ends, a node is its own neighbour.
   One more entry has room for the ground. */
typedef struct {
    int32_t node[2 * FINOM_MAX_AXES + 1];
    int64_t edge[2 * FINOM_MAX_AXES + 1]; /* in the table of lengths */
} neighbourhood;

INLINE int32_t divided_by_size(const graph_axis *axis, int32_t number) {
    return (int32_t)((uint64_t)number * axis->reciprocal >> axis->shift);
}

INLINE void find_neighbours(const graph_axis *axes, int ndim, int32_t node, neighbourhood *near) {
    int32_t rest = node;
    for (int k = ndim - 1; k >= 0; k--) {
        const graph_axis *axis = &axes[k];
        const int32_t line = k > 0 ? divided_by_size(axis, rest) : 0, place = rest - line * axis->size;
        near->node[2 * k] = node + (place > 0 ? -axis->stride : axis->around);
        near->node[2 * k + 1] = node + (place < axis->size - 1 ? axis->stride : -axis->around);
        near->edge[2 * k] = axis->first_edge + place;
        near->edge[2 * k + 1] = axis->first_edge + place + 1;
        rest = line;
    }
}

/* The edge that leads to `other`, or `otherwise` if that is no neighbour. */
INLINE int64_t edge_to(const neighbourhood *near, int ndim, int32_t other, int64_t otherwise) {
    int64_t edge = otherwise;
    for (int k = 0; k < 2 * ndim; k++) edge = near->node[k] == other ? near->edge[k] : edge;
    return edge;
}
