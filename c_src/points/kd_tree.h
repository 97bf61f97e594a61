/* A k-d tree of points that have duals. A search asks which of them have the least cost(query, point) - dual[point].

   Each cell has a box round its points, and a plane that lies over their duals. Duals rise steeply along the
   transport, so their largest value alone would rule out few cells. */
#pragma once

#include "points/cost.h"

enum { LEAF_SIZE = 32, MAX_TREE_DEPTH = 32 };

/* Cells are stored in preorder, so a cell's first child follows it. */
typedef struct {
    int32_t begin, end; /* the range of the cell's points */
    int32_t second;     /* the index of the cell's second child, or 0 in a leaf */
    double highest;     /* the largest dual variable of the cell's points */
    double intercept;   /* at the cell's centre, the value of a plane that lies over its duals */
    double sag;         /* on the sphere, how far the cell's points lie below the tangent plane at its centre */
} kd_cell;

/* The vectors of a cell: the centre and the half-widths of its box, and the slope of its plane. */
enum { CENTRE, HALF_WIDTH, SLOPE, CELL_VECTORS };

typedef struct {
    const finom_point_set *points; /* the whole problem's points, which say what kind of cost it has */
    int32_t count, cell_count;
    const double *sites; /* (count, width) */
    const double *duals; /* (count) */
    kd_cell *cells;
    double *vectors; /* (cell_count, CELL_VECTORS, ndim) */
} kd_tree;

INLINE double *cell_vector(const kd_tree *tree, int32_t cell, int which, int ndim) {
    return tree->vectors + ((int64_t)cell * CELL_VECTORS + which) * ndim;
}

/* Builds the cells and their boxes. It does not read the nodes' duals. Check `memory` for failure. */
kd_tree new_kd_tree(const finom_point_set *points, node_set nodes, arena *memory);

/* Gives the points finite duals, which must stay as they are while the tree is searched, and fits the planes. */
void set_duals(kd_tree *tree, const double *duals);
