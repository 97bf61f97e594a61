/* Each kind of cost between two points, and the point between them. points/bounds.h has the rest of what
   depends on that kind. */
#pragma once

#include "bipartite/costs.h"
#include "finom_points.h"

/* A site on the sphere is a unit vector, a latitude and a longitude. A chord is the straight line between two. */
enum { SPHERE_NDIM = 3, LATITUDE = 3, LONGITUDE = 4, SPHERE_WIDTH = 5 };

static const double HALF_PI = 0x1.921fb54442d18p0;

/* Below this, the chord between two rounded unit vectors has fewer than 13 digits. */
static const double SHORTEST_CHORD = 0x1p-10;

/* Returns the squared chord between close points by the haversine formula, which subtracts before it rounds. */
static inline double close_squared_chord(const double *x, const double *y) {
    const double east = fmax(x[LONGITUDE], y[LONGITUDE]), west = fmin(x[LONGITUDE], y[LONGITUDE]);
    const double across = east - west <= 180 ? east - west : (180 - east) + (180 + west);
    const double half_radians = HALF_PI / 180;
    const double northwards = sin(fabs(x[LATITUDE] - y[LATITUDE]) * half_radians),
                 eastwards = sin(across * half_radians);
    const double cosines = sqrt((x[0] * x[0] + x[1] * x[1]) * (y[0] * y[0] + y[1] * y[1]));
    return 4 * (northwards * northwards + cosines * eastwards * eastwards);
}

/* Returns the arc for a squared chord of at most 1/16. The arcsine's series is several times as fast as asin. */
INLINE double short_arc(double s) {
    const double s2 = s * s, s4 = s2 * s2;
    const double low = (1.0 / 24 + 3.0 / 640 * s) + s2 * (5.0 / 7168 + 35.0 / 294912 * s);
    const double high = (63.0 / 2883584 + 231.0 / 54525952 * s) + s2 * (143.0 / 167772160 + 6435.0 / 36507222016 * s);
    const double chord = sqrt(s);
    return chord + chord * s * (low + s4 * high);
}

/* Returns the great-circle distance. asin is accurate up to a right angle, so longer arcs go by the antipode. */
INLINE double arc_between(const double *x, const double *y, double squared_chord) {
    if (squared_chord < SHORTEST_CHORD * SHORTEST_CHORD && !isnan(x[LATITUDE] + y[LATITUDE]))
        squared_chord = close_squared_chord(x, y);
    if (squared_chord <= 1.0 / 16) return short_arc(squared_chord);
    if (squared_chord <= 2) return 2 * asin(sqrt(squared_chord) / 2);
    double to_antipode = 0;
    for (int k = 0; k < SPHERE_NDIM; k++) to_antipode += (x[k] + y[k]) * (x[k] + y[k]);
    return 2 * (HALF_PI - asin(sqrt(to_antipode) / 2));
}

/* Returns a cost from the sum over the axes of |x - y| under cityblock, or else of (x - y)^2. */
INLINE double cost_from_sum(int kind, double sum, const double *x, const double *y) {
    if (kind == FINOM_EUCLIDEAN) return sqrt(sum);
    return kind == FINOM_GREAT_CIRCLE ? arc_between(x, y, sum) : sum;
}

/* Returns the cost between two sites. It is symmetric to the last bit, so that an edge has one cost. */
INLINE double cost_under(int kind, int ndim, const double *x, const double *y) {
    double sum = 0;
    for (int k = 0; k < ndim; k++) sum += kind == FINOM_CITYBLOCK ? fabs(x[k] - y[k]) : (x[k] - y[k]) * (x[k] - y[k]);
    return cost_from_sum(kind, sum, x, y);
}

static inline double cost_of(const finom_point_set *points, const double *x, const double *y) {
    return cost_under(points->cost, points->ndim, x, y);
}

/* Scales a vector onto the unit sphere. Returns false, and leaves it, if it is too short to have a direction. */
static inline bool normalise(double *x) {
    const double length = sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);
    if (length < SHORTEST_CHORD) return false;
    for (int k = 0; k < SPHERE_NDIM; k++) x[k] /= length;
    return true;
}

/* Writes the site that lies `share` of the way from x to y. On the sphere, it has no latitude and longitude. */
static inline void site_between(const finom_point_set *points, const double *x, const double *y, double share,
                                double *out) {
    for (int k = 0; k < points->ndim; k++) out[k] = x[k] + share * (y[k] - x[k]);
    if (points->cost != FINOM_GREAT_CIRCLE) return;
    out[LATITUDE] = out[LONGITUDE] = NAN;
    if (!normalise(out)) memcpy(out, x, SPHERE_WIDTH * sizeof *out);
}
