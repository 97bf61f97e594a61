/* Puts sites in the order of a k-d tree, one depth at a time. The cells of the tree are the runs of 2, 4, 8 and so on.
 */
#pragma once

#include "bipartite/costs.h"

typedef struct {
    double coordinate;
    int64_t index;
} keyed_site;

typedef struct {
    const double *sites; /* each has `width` doubles, of which the first `ndim` are its coordinates */
    int ndim, width;
    int32_t count;
    int64_t *order;    /* in and out, (count): indices of sites */
    keyed_site *keyed; /* scratch, (count) */
} kd_order;

/* Returns the height of the cell that holds all of so many nodes. */
static inline int height_for(int32_t nodes) {
    int height = 0;
    while ((int64_t)1 << height < nodes) height++;
    return height;
}

/* Rearranges each run of 2^height entries of the order, so that a plane parts its first half from the rest. */
void halve_cells(const kd_order *tree, int height, int threads);
