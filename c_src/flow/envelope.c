/* The L1 distance transform, by one sweep each way along each axis in turn (Rosenfeld and Pfaltz, 1966). */
#include "flow/graph.h"

static void relax(double *to, const double *from, int32_t count, double length) {
    for (int32_t i = 0; i < count; i++) to[i] = from[i] + length < to[i] ? from[i] + length : to[i];
}

/* Sweeps `lines`, which is (axis->size, axis->stride), forwards and backwards along its first axis. A periodic axis is
   swept twice, for the paths that wrap round from one end to the other. */
static void sweep(double *lines, const graph_axis *axis, const double *lengths) {
    const int32_t stride = axis->stride, laps = axis->wrap_step ? 2 : 1;
    for (int lap = 0; lap < laps; lap++) {
        if (lap > 0) relax(lines, lines + axis->wrap_step, stride, lengths[0]);
        for (int32_t i = 1; i < axis->size; i++)
            relax(lines + i * stride, lines + (i - 1) * stride, stride, lengths[i]);
    }
    for (int lap = 0; lap < laps; lap++) {
        if (lap > 0) relax(lines + axis->wrap_step, lines, stride, lengths[0]);
        for (int32_t i = axis->size - 1; i > 0; i--)
            relax(lines + (i - 1) * stride, lines + i * stride, stride, lengths[i]);
    }
}

bool finom_lower_envelope(const finom_flow_grid *grid, int64_t count, double *fields) {
    arena memory = {0};
    const graph g = graph_of(grid, &memory);
    for (int k = 0; k < g.ndim && !memory.failed; k++) {
        const graph_axis *axis = &g.axes[k];
        for (int64_t start = 0; start < count * g.size; start += axis->size * axis->stride)
            sweep(fields + start, axis, g.lengths + axis->first_edge);
    }
    arena_release(&memory);
    return !memory.failed;
}
