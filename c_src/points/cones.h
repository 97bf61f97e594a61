/* A set of cones: each of some points has a height, from which its cone rises with the distance. Pricing and lower
   envelopes both ask which cones are lowest above another point.

   A k-d tree holds the points. Each of its cells has a plane that lies under the heights of its points. Potentials
   have slope 1 along the transport, so their least value alone would rule out few cells. */
#pragma once

#include "points/metric.h"
#include "support/arena.h"

enum { LEAF_SIZE = 32, MAX_TREE_DEPTH = 32 };

/* Cells are stored in preorder, so a cell's first child follows it. */
typedef struct {
    int32_t begin, end; /* its points */
    int32_t second;     /* its second child, or 0 in a leaf */
    double lowest;      /* the least height */
    double base;        /* the plane's height at the centre */
    double sag;         /* on the sphere, how far its points fall below the tangent plane at its centre */
} cone_cell;

enum { CENTRE, HALF_WIDTH, SLOPE, CELL_VECTORS };

typedef struct {
    const finom_cloud *cloud; /* for its metric */
    int32_t count, cell_count;
    const double *rows;    /* (count, width) */
    const double *heights; /* (count) */
    cone_cell *cells;
    double *vectors; /* (cell_count, CELL_VECTORS, ndim) */
} cones;

INLINE double *cell_vector(const cones *set, int32_t cell, int which, int ndim) {
    return set->vectors + ((int64_t)cell * CELL_VECTORS + which) * ndim;
}

/* Builds the tree of some points of a k-d order, whose `places` in that order ascend. Check `memory` for failure. */
cones new_cones(const finom_cloud *cloud, const double *rows, const int32_t *places, int32_t count, arena *memory);

/* Gives the points finite heights, which must stay as they are while the set is searched, and fits the planes. */
void set_heights(cones *set, const double *heights);
