/* The numbering of nodes and squares for the planar simplex.

   Nodes are numbered in bands of rows, column by column, so that a path touches few cache lines whichever way it runs.
   A square has the number of its top left corner. The ground node (the artificial root) and the face outside the grid
   both have the number `last`. */
#pragma once

#include "flow/graph.h"

enum { BAND = 4, LEAST_SIDE = 8, LEAST_SIZE = 256 };

/* A square's sides, clockwise. Side s leads from corner s to the next corner, and s ^ 2 is the opposite side. */
enum { TOP, RIGHT, BOTTOM, LEFT, SIDES };

typedef struct {
    int32_t rows, columns, band_size, last;
    int32_t first_edges[2];
} plane;

typedef struct {
    int32_t row, column;
} place;

/* Returns whether the planar simplex suits a graph. A small grid does not repay the dual tree, and on a narrow one the
   numbering in bands of rows would leave too many indices unused. */
static inline bool is_plane(const graph *g) {
    if (g->ndim != 2 || g->size < LEAST_SIZE || g->size > INT32_MAX / 2) return false;
    return !g->axes[0].wrap_step && !g->axes[1].wrap_step && smaller(g->axes[0].size, g->axes[1].size) >= LEAST_SIDE;
}

static inline plane plane_of(const graph *g) {
    const int32_t rows = g->axes[0].size, columns = g->axes[1].size;
    /* Each band of BAND rows fills an odd number of cache lines, so that the nodes of a column do not compete for a few
       cache sets. */
    const int32_t band_size = ((columns + 1) / 2 | 1) * 2 * BAND;
    return (plane){rows,
                   columns,
                   band_size,
                   (int32_t)divide_up(rows, BAND) * band_size,
                   {(int32_t)g->axes[0].first_edge + 1, (int32_t)g->axes[1].first_edge + 1}};
}

static inline int32_t node_at(const plane *p, place at) {
    return (at.row & -BAND) / BAND * p->band_size + at.column * BAND + (at.row & (BAND - 1));
}

static inline int32_t square_at(const plane *p, place at) {
    const bool inside = (uint32_t)at.row < (uint32_t)p->rows - 1 && (uint32_t)at.column < (uint32_t)p->columns - 1;
    return inside ? node_at(p, at) : p->last;
}

static inline place place_of(const plane *p, int32_t number) {
    return (place){number / p->band_size * BAND + number % BAND, number % p->band_size / BAND};
}

static inline place corner_of(place square, int corner) {
    return (place){square.row + (corner >> 1 & 1), square.column + ((corner + 1) >> 1 & 1)};
}

static inline place across(place square, int side) {
    return (place){square.row + (side == BOTTOM) - (side == TOP), square.column + (side == RIGHT) - (side == LEFT)};
}

/* Encodes one side of a square in one integer, which the planar simplex calls a border: SIDES times its index in the
   graph's `lengths`, plus the side. */
static inline uint32_t border_of(const plane *p, place square, int side) {
    return (uint32_t)(SIDES * (side % 2 ? p->first_edges[0] + square.row : p->first_edges[1] + square.column) + side);
}
