#include "flow/graph.h"

#include "kernel/merge.h"
#include "simplex/sum.h"

int64_t finom_merge_axes(finom_axis first, finom_axis second, double *merged, int64_t *first_places,
                         int64_t *second_places) {
    int64_t count = 0;
    double last = NAN;
    /* To avoid a branch, a node's index in `merged` is overwritten at every step until the merge has passed that
       node. */
    for (axis_merge at = {.axes = {first, second}}; advance_merge(&at);) {
        count += !(at.coordinate <= last);
        merged[count - 1] = last = at.coordinate;
        if (at.index[0] < first.size) first_places[at.index[0]] = count - 1;
        if (at.index[1] < second.size) second_places[at.index[1]] = count - 1;
    }
    return count;
}

/* Returns the length of a periodic axis's closing edge, which leads from its last node round to its first. */
static double closing_length(const graph_axis *axis) {
    exact_sum length = {axis->period, 0};
    add_term(&length, -axis->nodes[axis->size - 1]);
    add_term(&length, axis->nodes[0]);
    return fmax(total_of(length), 0);
}

/* Writes an axis's size + 1 edge lengths. A period that shortens no distance is dropped. */
static void measure_edges(graph_axis *axis, double *lengths) {
    const int32_t size = axis->size;
    for (int32_t i = 1; i < size; i++) lengths[i] = axis->nodes[i] - axis->nodes[i - 1];
    const bool shortcut = axis->period < 2 * span_of(axis);
    /* An axis of two nodes gets only one edge, which goes the shorter way round. */
    if (shortcut && size == 2) lengths[1] = closing_length(axis);
    axis->wrap_step = shortcut && size > 2 ? (size - 1) * axis->stride : 0;
    lengths[0] = lengths[size] = axis->wrap_step ? closing_length(axis) : 0;
    if (!shortcut) axis->period = INFINITY;
}

/* Builds a graph from axes that have their sizes, nodes and periods. It fills in their other fields. */
static graph graph_from_axes(int ndim, graph_axis *axes, arena *memory) {
    graph g = {.ndim = ndim, .size = 1, .axes = axes};
    for (int k = ndim - 1; k >= 0; k--) {
        graph_axis *axis = &axes[k];
        axis->stride = g.size;
        axis->first_edge = g.length_count;
        /* This reciprocal divides every number below 2^31 exactly (Granlund and Montgomery, 1994). */
        for (axis->shift = 31; (int64_t)1 << (axis->shift - 31) < axis->size;) axis->shift++;
        axis->reciprocal = (uint64_t)divide_up((int64_t)1 << axis->shift, axis->size);
        g.size *= axis->size;
        g.length_count += axis->size + 1;
    }
    g.lengths = arena_take(memory, g.length_count, sizeof(double));
    for (int k = 0; k < ndim && g.lengths; k++) measure_edges(&axes[k], g.lengths + axes[k].first_edge);
    return g;
}

graph graph_of(const finom_flow_grid *grid, arena *memory) {
    graph_axis *axes = arena_take(memory, grid->ndim, sizeof *axes);
    if (!axes) return (graph){0};
    int ndim = 0;
    for (int k = 0; k < grid->ndim; k++) {
        const finom_flow_axis axis = grid->axes[k];
        if (axis.size > 1 || (ndim == 0 && k == grid->ndim - 1))
            axes[ndim++] = (graph_axis){.size = (int32_t)axis.size, .nodes = axis.nodes, .period = axis.period};
    }
    return graph_from_axes(ndim, axes, memory);
}

graph merge_nodes(const graph *g, int axis, const int32_t *starts, int32_t count, arena *memory) {
    graph_axis *axes = arena_take(memory, g->ndim, sizeof *axes);
    double *nodes = arena_take(memory, count, sizeof *nodes);
    if (memory->failed) return (graph){0};
    for (int32_t i = 0; i < count; i++) {
        const double low = g->axes[axis].nodes[starts[i]], high = g->axes[axis].nodes[starts[i + 1] - 1];
        nodes[i] = low + (high - low) / 2;
    }
    for (int k = 0; k < g->ndim; k++) axes[k] = g->axes[k];
    axes[axis].size = count;
    axes[axis].nodes = nodes;
    return graph_from_axes(g->ndim, axes, memory);
}

double diameter_of(const graph *g) {
    double diameter = 0;
    for (int k = 0; k < g->ndim; k++) diameter += span_of(&g->axes[k]);
    return diameter;
}
