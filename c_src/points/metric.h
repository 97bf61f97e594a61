/* The distance between two rows of a cloud, and the row between them. The other part that depends on the metric is
   points/bounds.h. */
#pragma once

#include "finom_points.h"
#include "simplex/fixed.h"

enum { SPHERE_NDIM = 3, LATITUDE = 3, LONGITUDE = 4, SPHERE_WIDTH = 5 };

static const double HALF_PI = 0x1.921fb54442d18p0;

/* Below this, the chord between two rounded unit vectors has fewer than 13 digits. */
static const double SHORTEST_CHORD = 0x1p-10;

static const double FAR_AWAY = 0x1p400; /* beyond every height, and yet its square is finite */

INLINE double least(double x, double y) { return x < y ? x : y; }

INLINE const double *row_of(const double *rows, int64_t index, int width) { return rows + index * width; }

/* The squared chord by the haversine formula, which takes differences before it rounds anything. */
static inline double close_squared_chord(const double *x, const double *y) {
    const double east = fmax(x[LONGITUDE], y[LONGITUDE]), west = fmin(x[LONGITUDE], y[LONGITUDE]);
    const double across = east - west <= 180 ? east - west : (180 - east) + (180 + west);
    const double half_radians = HALF_PI / 180;
    const double northwards = sin(fabs(x[LATITUDE] - y[LATITUDE]) * half_radians),
                 eastwards = sin(across * half_radians);
    const double cosines = sqrt((x[0] * x[0] + x[1] * x[1]) * (y[0] * y[0] + y[1] * y[1]));
    return 4 * (northwards * northwards + cosines * eastwards * eastwards);
}

/* The arc of a squared chord of at most 1/16, by the arcsine's series. It is several times as fast as the library. */
INLINE double short_arc(double s) {
    const double s2 = s * s, s4 = s2 * s2;
    const double low = (1.0 / 24 + 3.0 / 640 * s) + s2 * (5.0 / 7168 + 35.0 / 294912 * s);
    const double high = (63.0 / 2883584 + 231.0 / 54525952 * s) + s2 * (143.0 / 167772160 + 6435.0 / 36507222016 * s);
    const double chord = sqrt(s);
    return chord + chord * s * (low + s4 * high);
}

/* The arcsine is accurate up to a right angle, so a longer arc is measured to the antipode. */
INLINE double arc_between(const double *x, const double *y, double squared_chord) {
    if (squared_chord < SHORTEST_CHORD * SHORTEST_CHORD && !isnan(x[LATITUDE] + y[LATITUDE]))
        squared_chord = close_squared_chord(x, y);
    if (squared_chord <= 1.0 / 16) return short_arc(squared_chord);
    if (squared_chord <= 2) return 2 * asin(sqrt(squared_chord) / 2);
    double to_antipode = 0;
    for (int k = 0; k < SPHERE_NDIM; k++) to_antipode += (x[k] + y[k]) * (x[k] + y[k]);
    return 2 * (HALF_PI - asin(sqrt(to_antipode) / 2));
}

/* The distance between two rows, from the sum of their offsets' magnitudes under cityblock, or else of their squares.
 */
INLINE double distance_from_sum(int metric, double sum, const double *x, const double *y) {
    return metric == FINOM_CITYBLOCK ? sum : metric == FINOM_EUCLIDEAN ? sqrt(sum) : arc_between(x, y, sum);
}

/* The distance is symmetric to the last bit, so that an edge has one length. */
INLINE double distance_under(int metric, int ndim, const double *x, const double *y) {
    double sum = 0;
    for (int k = 0; k < ndim; k++) sum += metric == FINOM_CITYBLOCK ? fabs(x[k] - y[k]) : (x[k] - y[k]) * (x[k] - y[k]);
    return distance_from_sum(metric, sum, x, y);
}

static inline double distance(const finom_cloud *cloud, const double *x, const double *y) {
    return distance_under(cloud->metric, cloud->ndim, x, y);
}

/* Scales a vector onto the unit sphere. Returns false, and leaves it, if it is too short to have a direction. */
static inline bool normalise(double *x) {
    const double length = sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]);
    if (length < SHORTEST_CHORD) return false;
    for (int k = 0; k < SPHERE_NDIM; k++) x[k] /= length;
    return true;
}

/* Writes the row that lies `share` of the way from x to y. On the sphere, it has no latitude and longitude. */
static inline void row_between(const finom_cloud *cloud, const double *x, const double *y, double share, double *out) {
    for (int k = 0; k < cloud->ndim; k++) out[k] = x[k] + share * (y[k] - x[k]);
    if (cloud->metric != FINOM_GREAT_CIRCLE) return;
    out[LATITUDE] = out[LONGITUDE] = NAN;
    if (!normalise(out)) memcpy(out, x, SPHERE_WIDTH * sizeof *out);
}
