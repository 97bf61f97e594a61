/* The vector code that finds the least reduced costs in a dense matrix, as matrix/scan.h describes. matrix/kernels.h
   compiles it for each instruction set. */
#pragma once

#include "bipartite/costs.h"
#include "bipartite/keys.h"

/* The nodes of a side come in blocks of BLOCK, and the blocks in GROUPS groups. A node's place in its block and that
   block's group make its class. Pricing keeps one least reduced cost for each class. */
enum { BLOCK = 8, GROUPS = 4, CLASSES = BLOCK * GROUPS };

/* A contiguous part of one row or column of the matrix, in whole blocks. Each array starts at its first entry. */
typedef struct {
    const void *entries;
    bool has_floats;
    double scale;
    int32_t blocks;

    double line_dual;
    const double *duals; /* the dual variable of the node at each entry */

    uint64_t first_tag, tag_step, tag_mask; /* name each edge in the low bits of its reduced cost; mask 0 for none */
    const uint8_t *groups;                  /* by block */
    double *line_minima;                    /* in and out, (CLASSES) */
    double *minima;                         /* in and out, by position: those for the class of this line */
} stretch;

typedef struct {
    /* Lowers the running minima of rows and columns by the reduced costs in one part of a row or column. */
    void (*lower_minima)(const stretch *s);

    /* For each of BLOCK nodes (positions), writes the CANDIDATES least of its reduced costs, of which it has one for
       each class of partners, in ascending order, as (CANDIDATES, BLOCK). The minimum for a position and a class is
       minima[position * position_step + class * class_step]. */
    void (*select_least)(const double *minima, int64_t position_step, int64_t class_step, int classes, double *least);
} scan_kernels;

extern const scan_kernels scan_kernels_2, scan_kernels_4, scan_kernels_8;
