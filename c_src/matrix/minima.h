/* The vector code of a scan, which matrix/scan.h describes. matrix/kernels.h compiles it for each instruction set. */
#pragma once

#include "bipartite/costs.h"
#include "bipartite/keys.h"

/* Positions come in blocks. A position's class is its place in its block, within the block's group. */
enum { BLOCK = 8, GROUPS = 4, CLASSES = BLOCK * GROUPS };

/* Consecutive blocks of one line of the matrix. Arrays start at the first of them. */
typedef struct {
    const void *entries;
    bool has_floats;
    double scale;
    int32_t blocks;

    double line_dual;
    const double *duals; /* by position */

    uint64_t first_tag, tag_step, tag_mask; /* a mask of 0 leaves the slacks whole */
    const uint8_t *groups;                  /* by block */
    double *line_minima;                    /* in and out, (CLASSES) */
    double *minima;                         /* in and out, by position: those for the class of this line */
} stretch;

typedef struct {
    /* Lowers the minima to the keys of a stretch's slacks. */
    void (*lower_minima)(const stretch *s);

    /* For each position of a block, writes the least CANDIDATES of its minima in ascending order, as (CANDIDATES,
       BLOCK). The minimum for a position and a class is minima[position * position_step + class * class_step]. */
    void (*select_least)(const double *minima, int64_t position_step, int64_t class_step, int classes, double *least);
} scan_kernels;

extern const scan_kernels scan_kernels_2, scan_kernels_4, scan_kernels_8;
