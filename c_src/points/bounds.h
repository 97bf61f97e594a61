/* For each metric, the tests that rule cones out, for a vector of points at once. A point's `limit` is the height that
   a cone must be under. No test takes an arcsine, and a leaf's test takes no root.

   `x` holds the points' coordinates: that along axis k is x[k * PARTS]. */
#pragma once

#include "simd/vec.h"

enum { PARTS = PACKET_SIZE / WIDTH }; /* vectors in a packet */

/* The longest straight line between points at a distance of `length`, or a little more. It is negative if that is. */
INLINE vec chord_within(vec length, int metric) {
    if (metric != FINOM_GREAT_CIRCLE) return length;
    /* The series of 2 sin(t / 2) is above it, where it ends on a positive term. The last constant covers the rounding
       of unit vectors. */
    const vec t = -vec_max(-length, vec_all(-2 * HALF_PI)), square = t * t;
    const vec tail = (1.0 / 92897280 * square - 1.0 / 322560) * square + 1.0 / 1920;
    return ((tail * square - 1.0 / 24) * square + 1) * t + 0x1p-50;
}

/* What one axis adds to the sum that is_within reads. */
INLINE vec axis_term(vec offset, int metric) { return metric == FINOM_CITYBLOCK ? vec_abs(offset) : offset * offset; }

/* Whether the points whose axes' terms add up to `sum` may be less than `length` apart. */
INLINE bits is_within(vec sum, vec length, int metric) {
    const vec chord = chord_within(length, metric);
    return (bits)(sum < (metric == FINOM_CITYBLOCK ? chord : chord * vec_abs(chord)));
}

/* Whether a cell's least height, at the nearest point of its box, is under the limit. */
INLINE bits box_may_reach(const cones *set, int32_t cell, const vec *x, vec limit, int metric, int ndim) {
    const double *centre = cell_vector(set, cell, CENTRE, ndim), *half_width = cell_vector(set, cell, HALF_WIDTH, ndim);
    vec sum = {0};
    for (int k = 0; k < ndim; k++)
        sum += axis_term(vec_max(vec_abs(x[k * PARTS] - centre[k]) - half_width[k], vec_all(0)), metric);
    return is_within(sum, limit - set->cells[cell].lowest, metric);
}

/* Under the cityblock distance, the plane plus the distance is least at the nearest point of the box. */
INLINE bits cityblock_plane_may_reach(const cones *set, int32_t cell, const vec *x, vec limit, int ndim) {
    const double *centre = cell_vector(set, cell, CENTRE, ndim), *half_width = cell_vector(set, cell, HALF_WIDTH, ndim);
    const double *slope = cell_vector(set, cell, SLOPE, ndim);
    vec sum = {0};
    for (int k = 0; k < ndim; k++) {
        const vec offset = x[k * PARTS] - centre[k], edge = vec_all(-half_width[k]);
        const vec nearest = -vec_max(-vec_max(offset, edge), edge);
        sum += slope[k] * nearest + vec_abs(offset - nearest);
    }
    return (bits)(sum < limit - set->cells[cell].base);
}

/* The other distances are convex, so they lie above their tangent planes at the centre c. With the plane m + g (y - c)
   and the half-widths h, every cone of the cell is at least m + d(x, c) - sum over k of |g + grad d|[k] h[k].

   On the sphere, d is 2 asin(chord / 2). The part of its gradient that points outwards meets only the cell's sag. */
INLINE bits plane_may_reach(const cones *set, int32_t cell, const vec *x, vec limit, int metric, int ndim) {
    if (metric == FINOM_CITYBLOCK) return cityblock_plane_may_reach(set, cell, x, limit, ndim);
    const double *centre = cell_vector(set, cell, CENTRE, ndim), *half_width = cell_vector(set, cell, HALF_WIDTH, ndim);
    const double *slope = cell_vector(set, cell, SLOPE, ndim);
    const bool on_sphere = metric == FINOM_GREAT_CIRCLE;
    vec square = {0};
    for (int k = 0; k < ndim; k++) square += axis_term(x[k * PARTS] - centre[k], metric);

    /* Both sides are multiplied by `norm`, which would divide the gradient. */
    const vec norm = vec_sqrt(on_sphere ? square * (1 - square / 4) : square);
    vec fall = on_sphere ? square * (set->cells[cell].sag / 2) : vec_all(0);
    for (int k = 0; k < ndim; k++) {
        const vec away = centre[k] - x[k * PARTS], tangent = on_sphere ? away - square * (centre[k] / 2) : away;
        fall += vec_abs(slope[k] * norm + tangent) * half_width[k];
    }
    const vec room = limit - set->cells[cell].base;
    if (!on_sphere) return ~(bits)(square - fall > room * norm);
    /* Near the antipode, the gradient has no digits. */
    return is_within(square, room + fall / norm, metric) | ~(bits)(norm > 0) | (bits)(square > 3.99);
}
