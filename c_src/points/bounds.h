/* For each kind of cost, the tests that rule out points and cells of a k-d tree, for a vector of queries at once. A
   query wants only points whose cost less their dual is under its `limit`. No test takes an arcsine, and the test of a
   single point takes no square root.

   `x` holds the queries' coordinates: that along axis k is x[k * PARTS]. */
#pragma once

#include "simd/vec.h"

enum { PARTS = PACKET_SIZE / WIDTH }; /* vectors in a packet */

/* Returns the longest straight line between points at a distance of `length`, or a little more. It is negative if the
   length is. */
INLINE vec chord_within(vec length, int kind) {
    if (kind != FINOM_GREAT_CIRCLE) return length;
    /* The chord of an arc t is 2 sin(t / 2). Its series is an upper bound if it ends on a positive term. The last
       constant covers the rounding of unit vectors. */
    const vec t = -vec_max(-length, vec_all(-2 * HALF_PI)), square = t * t;
    const vec tail = (1.0 / 92897280 * square - 1.0 / 322560) * square + 1.0 / 1920;
    return ((tail * square - 1.0 / 24) * square + 1) * t + 0x1p-50;
}

/* Returns what an offset along one axis adds to the sum that `cost_from_sum` and `is_within` take. */
INLINE vec axis_term(vec offset, int kind) { return kind == FINOM_CITYBLOCK ? vec_abs(offset) : offset * offset; }

/* Returns whether two points with this sum over the axes may have a cost under `length`. */
INLINE bits is_within(vec sum, vec length, int kind) {
    const vec chord = chord_within(length, kind);
    return (bits)(sum < (kind == FINOM_CITYBLOCK || kind == FINOM_SQUARED ? chord : chord * vec_abs(chord)));
}

/* Returns whether the cost to a cell's box, less the cell's largest dual, is under the limit. */
INLINE bits box_may_reach(const kd_tree *tree, int32_t cell, const vec *x, vec limit, int kind, int ndim) {
    const double *centre = cell_vector(tree, cell, CENTRE, ndim),
                 *half_width = cell_vector(tree, cell, HALF_WIDTH, ndim);
    vec sum = {0};
    for (int k = 0; k < ndim; k++)
        sum += axis_term(vec_max(vec_abs(x[k * PARTS] - centre[k]) - half_width[k], vec_all(0)), kind);
    return is_within(sum, limit + tree->cells[cell].highest, kind);
}

/* The cityblock distance less a cell's plane is least at the nearest point of the cell's box. */
INLINE bits cityblock_plane_may_reach(const kd_tree *tree, int32_t cell, const vec *x, vec limit, int ndim) {
    const double *centre = cell_vector(tree, cell, CENTRE, ndim),
                 *half_width = cell_vector(tree, cell, HALF_WIDTH, ndim);
    const double *slope = cell_vector(tree, cell, SLOPE, ndim);
    vec sum = {0};
    for (int k = 0; k < ndim; k++) {
        const vec offset = x[k * PARTS] - centre[k], edge = vec_all(-half_width[k]);
        const vec nearest = -vec_max(-vec_max(offset, edge), edge);
        sum += vec_abs(offset - nearest) - slope[k] * nearest;
    }
    return (bits)(sum < limit + tree->cells[cell].intercept);
}

/* Returns the least squared distance less a cell's plane, anywhere in the cell's box. With the plane m + g t, for the
   offset t from the centre c, each axis adds (x - c - t)^2 - g t. That is least at t = x - c + g / 2, or at the nearest
   end of the box. */
INLINE vec least_squared_less_plane(const kd_tree *tree, int32_t cell, const vec *x, int ndim) {
    const double *centre = cell_vector(tree, cell, CENTRE, ndim),
                 *half_width = cell_vector(tree, cell, HALF_WIDTH, ndim);
    const double *slope = cell_vector(tree, cell, SLOPE, ndim);
    vec sum = vec_all(-tree->cells[cell].intercept);
    for (int k = 0; k < ndim; k++) {
        const vec offset = x[k * PARTS] - centre[k];
        const vec best = vec_min(vec_max(offset + slope[k] / 2, vec_all(-half_width[k])), vec_all(half_width[k]));
        sum += (offset - best) * (offset - best) - slope[k] * best;
    }
    return sum;
}

/* Returns whether the cost less a cell's plane may be under the limit anywhere in the cell.

   A convex distance d lies above its tangent plane at the cell's centre c. With the cell's plane m + g (y - c) and its
   half-widths h, the distance less the plane is at least d(x, c) - m - sum over k of |grad d - g|[k] h[k].

   On the sphere, d is 2 asin(chord / 2). The part of its gradient that points outwards is multiplied by the cell's sag
   in place of a half-width. */
INLINE bits plane_may_reach(const kd_tree *tree, int32_t cell, const vec *x, vec limit, int kind, int ndim) {
    if (kind == FINOM_SQUARED) return (bits)(least_squared_less_plane(tree, cell, x, ndim) < limit);
    if (kind == FINOM_CITYBLOCK) return cityblock_plane_may_reach(tree, cell, x, limit, ndim);
    const double *centre = cell_vector(tree, cell, CENTRE, ndim),
                 *half_width = cell_vector(tree, cell, HALF_WIDTH, ndim);
    const double *slope = cell_vector(tree, cell, SLOPE, ndim);
    const bool on_sphere = kind == FINOM_GREAT_CIRCLE;
    vec square = {0};
    for (int k = 0; k < ndim; k++) square += axis_term(x[k * PARTS] - centre[k], kind);

    /* The gradient of d has `norm` as its denominator, so the whole inequality is multiplied by that. */
    const vec norm = vec_sqrt(on_sphere ? square * (1 - square / 4) : square);
    vec fall = on_sphere ? square * (tree->cells[cell].sag / 2) : vec_all(0);
    for (int k = 0; k < ndim; k++) {
        const vec away = centre[k] - x[k * PARTS], tangent = on_sphere ? away - square * (centre[k] / 2) : away;
        fall += vec_abs(tangent - slope[k] * norm) * half_width[k];
    }
    const vec room = limit + tree->cells[cell].intercept;
    if (!on_sphere) return ~(bits)(square - fall > room * norm);
    /* Near the antipode the gradient is lost in rounding, so no cell is ruled out there. */
    return is_within(square, room + fall / norm, kind) | ~(bits)(norm > 0) | (bits)(square > 3.99);
}
