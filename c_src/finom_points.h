/* Exact transport between any points, as the cheapest flow on a complete graph. Under a metric, its nodes are the
   distinct points of both sides together. Under the squared Euclidean cost, they are the distinct points of the source,
   followed by those of the target. */
#pragma once

#include "finom_exact.h"

enum { FINOM_CITYBLOCK, FINOM_EUCLIDEAN, FINOM_GREAT_CIRCLE, FINOM_SQUARED };

/* The nodes of a problem. Each has a site, which is its coordinates. On the sphere, a site is a unit vector followed by
   its latitude and its longitude in degrees, and distances are in radians. */
typedef struct {
    int cost;
    int ndim, width; /* the number of coordinates of a point, and the doubles stored for it */
    int32_t size;
    int32_t first_sink; /* under the squared cost, the first node of the target, and else 0 */
    /* (size, width): the points, in the order of a k-d tree, or of one tree for each side; on a line, ascending. */
    const double *sites;
    double largest; /* positive, and at least the largest cost; at most 2^350 */
    double unit;    /* what a cost of 1 is in the caller's units */

    /* In many dimensions, searching a k-d tree rules out little. With `uses_matrix`, a solve computes the matrix of
       costs between its sources and its sinks, at 8 bytes for each, and scans that. If coarse levels would not help
       either, the sites may be left `unordered`. */
    bool uses_matrix, is_unordered;

    /* NULL, or (size) for balanced jobs under the squared cost: the caller's cost is that between the sites, plus the
       offsets of both nodes. So a side may be moved as a whole, to save digits. */
    const double *offsets;
} finom_point_set;

/* ---- Finding the nodes ---- */

/* Numbers the distinct sites in a (count, width) array as they first appear. Writes each site's number, and the index
   of the first site that has each number. Returns how many numbers there are, or -1 if memory runs out. */
int64_t finom_number_sites(const double *sites, int64_t count, int width, int64_t *numbers, int64_t *firsts);

/* Returns whether points, in any order, spread in so few directions that coarse levels will help. */
bool finom_has_few_directions(const finom_point_set *points);

/* Builds one depth of a k-d tree. `order` lists `points->size` of the sites, which may lie in any order here. Each run
   of 2^height of its entries is rearranged, so that a plane parts the first half from the rest. Returns false if
   memory runs out. */
bool finom_halve_cells(const finom_point_set *points, int height, int64_t *order, int threads);

/* ---- Solving a stack of pairs ---- */

typedef struct {
    finom_priced_job priced;
    const finom_point_set *points;
} finom_points_job;

/* Works on a job for a fraction of a second, and returns its status. */
int finom_points_advance(finom_points_job *job);

/* ---- Reading a solution ---- */

/* For the nodes i from `begin` to `end`, lowest[i] = min over all nodes j of field[j] + cost(i, j). Under the
   squared cost, j is i itself or a node of the other side. Entries of the field may be +infinity.
   Returns false if memory runs out. */
bool finom_points_envelope(const finom_point_set *points, const double *field, double *lowest, int32_t begin,
                           int32_t end, int isa, int threads);
