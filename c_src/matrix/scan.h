/* Prices a dense matrix, or takes a c-transform, in one pass over its entries in the order of memory.

   The nodes of each side have positions, which fall into 32 classes. For each node, the pass keeps its least slack to
   each class of the other side. That needs no branch, and serves both sides at once. The best of a node's 32 minima
   become its candidates. They include its least slack, and most of the next few.

   A line is a row or a column, whichever is contiguous. Each thread takes the lines of some classes, so no two threads
   share a minimum. The results depend on neither the threads nor the order of memory. */
#pragma once

#include "matrix/entries.h"
#include "matrix/minima.h"

/* The nodes of one side. If they are most of that side of the matrix, a position is an index in the matrix, so that
   lines can be read in place, and some positions may be vacant. Otherwise each node has the next position. */
typedef struct {
    int32_t positions;
    bool is_whole;    /* whether the arrays here are indexed by the matrix's own rows or columns */
    int32_t *members; /* by position: the node's index in its set, or NO_NODE */
    int64_t *offsets; /* by row or column: what it adds to the offset of an entry */
    double *duals;    /* by row or column: its dual variable, or -FAR_AWAY if it is not in the problem */
    /* The least reduced costs: (nodes, CLASSES) on the side `outer`, and (CLASSES, nodes) on the other. */
    double *minima;
} scanned_side;

typedef struct {
    const scan_kernels *kernels;
    int threads;
    uint8_t *groups; /* by block */

    scaled_matrix matrix;
    scanned_side sides[2];
    int outer; /* the side whose nodes each have their costs contiguous in the matrix */

    bool is_pricing;
    pricing pricing;
    c_transform transform;
    int transformed_side;

    enum { NO_SCAN, SCANNING_LINES, WRITING_SOURCES, WRITING_SINKS } step; /* so a zeroed scanner has nothing to do */
    int32_t done; /* the rows or columns that the current step has dealt with */
} scanner;

/* Makes room for scans of a matrix of this shape. Check `memory` for failure. */
scanner new_scanner(const int32_t *shape, int isa, int threads, arena *memory);

/* Starts a pass that finds each node's edges of least reduced cost. A node's `site` is the number of its row, or the
   number of rows plus that of its column. A set without `sites` is a whole side of the matrix, in its order. A pricing
   renews the candidates of both sides. */
void start_pricing_scan(scanner *s, scaled_matrix matrix, const pricing *request);
void start_transform_scan(scanner *s, scaled_matrix matrix, const c_transform *request);

/* Works until the scan is done or `*work` nanoseconds are spent. Returns whether it is done. */
bool resume_scan(scanner *s, int64_t *work);
