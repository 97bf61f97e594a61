/* A grid as a graph, with an edge between neighbours along each axis. Edges are computed from the axes, not stored. */
#pragma once

#include "finom_flow.h"
#include "simplex/fixed.h"
#include "support/arena.h"

typedef struct {
    int32_t size, stride;
    int32_t wrap_step; /* if the axis wraps round, the index of a line's last node less that of its first; or else 0 */
    int shift;         /* n / size is n * reciprocal >> shift */
    uint64_t reciprocal;
    int64_t first_edge; /* where this axis starts in the graph's `lengths` */
    const double *nodes;
    double period;
} graph_axis;

/* `lengths` holds size + 1 entries for each axis: the length of the edge before each node, and then that of the edge
   after the last node. A missing edge has length 0. */
typedef struct {
    int ndim;
    int32_t size; /* the number of nodes, which is also the index of the ground node (the artificial root) */
    graph_axis *axes;
    double *lengths;
    int64_t length_count;
} graph;

/* Builds a grid's graph. Axes of one node are dropped, but one axis always stays. Check `memory` for failure. */
graph graph_of(const finom_flow_grid *grid, arena *memory);

/* Builds a coarser graph, in which one axis has `count` nodes. Node i merges the nodes from `starts[i]` up to
   `starts[i + 1]`. Check `memory` for failure. */
graph merge_nodes(const graph *g, int axis, const int32_t *starts, int32_t count, arena *memory);

/* Returns an upper bound on the distance between any two nodes. */
double diameter_of(const graph *g);

static inline double span_of(const graph_axis *axis) { return axis->nodes[axis->size - 1] - axis->nodes[0]; }

/* A node's neighbours. Entries 2k and 2k + 1 lead backwards and forwards along axis k. Where a line ends, the node is
   its own neighbour. The arrays have one more entry, for the ground node (the artificial root). */
typedef struct {
    int32_t node[2 * FINOM_MAX_AXES + 1];
    int64_t edge[2 * FINOM_MAX_AXES + 1]; /* an index into the graph's `lengths` */
} neighbourhood;

INLINE int32_t divided_by_size(const graph_axis *axis, int32_t number) {
    return (int32_t)((uint64_t)number * axis->reciprocal >> axis->shift);
}

/* Returns what a step backwards or forwards along an axis adds to the flat index of a node, whose index on that axis is
   `place`. It is 0 where a line ends. */
INLINE int32_t step_from(const graph_axis *axis, int32_t place, bool forwards) {
    const bool at_end = place == (forwards ? axis->size - 1 : 0);
    const int32_t step = axis->stride - ((axis->stride + axis->wrap_step) & -(int32_t)at_end);
    return forwards ? step : -step;
}

/* Writes `edges`, which is (ndim): for each axis, the index in the graph's `lengths` of the edge before a node. */
INLINE void find_edges_before(const graph_axis *axes, int ndim, int32_t node, int64_t *edges) {
    for (int k = ndim - 1; k >= 0; k--) {
        const int32_t line = k > 0 ? divided_by_size(&axes[k], node) : 0;
        edges[k] = axes[k].first_edge + (node - line * axes[k].size);
        node = line;
    }
}

INLINE void find_neighbours(const graph_axis *axes, int ndim, int32_t node, neighbourhood *near) {
    int64_t edges[FINOM_MAX_AXES];
    find_edges_before(axes, ndim, node, edges);
    for (int k = 0; k < ndim; k++)
        for (int way = 0; way < 2; way++) {
            near->node[2 * k + way] = node + step_from(&axes[k], (int32_t)(edges[k] - axes[k].first_edge), way);
            near->edge[2 * k + way] = edges[k] + way;
        }
}

/* Returns the edge that leads to the neighbour `other`, or `otherwise` if `other` is not a neighbour. */
INLINE int64_t edge_to(const neighbourhood *near, int ndim, int32_t other, int64_t otherwise) {
    int64_t edge = otherwise;
    for (int k = 0; k < 2 * ndim; k++) edge = near->node[k] == other ? near->edge[k] : edge;
    return edge;
}
