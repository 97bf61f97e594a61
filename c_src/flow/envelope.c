/* The distance transform for the L1 distance: along each axis in turn, a sweep each way (Rosenfeld and Pfaltz, 1966).
 */
#include "flow/graph.h"

static void relax(double *to, const double *from, int32_t count, double length) {
    for (int32_t i = 0; i < count; i++) to[i] = from[i] + length < to[i] ? from[i] + length : to[i];
}

/* Over `axis->stride` lines side by side. Round a circle, the second lap finishes the paths that cross its seam. */
static void sweep(double *lines, const graph_axis *axis, const double *lengths) {
    const int32_t stride = axis->stride, laps = axis->around ? 2 : 1;
    for (int lap = 0; lap < laps; lap++) {
        if (lap > 0) relax(lines, lines + axis->around, stride, lengths[0]);
        for (int32_t i = 1; i < axis->size; i++)
            relax(lines + i * stride, lines + (i - 1) * stride, stride, lengths[i]);
    }
    for (int lap = 0; lap < laps; lap++) {
        if (lap > 0) relax(lines + axis->around, lines, stride, lengths[0]);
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
