/* One layer's problem with a spanning tree that carries its supplies, as simplex/tree.h describes it.

   The nodes are the layer's cells that have a supply: first the sources, then the sinks, each in the k-d order. Under
   a metric, no mass gains by passing through a third node, so the other cells play no part. */
#pragma once

#include "points/layers.h"
#include "simplex/tree.h"

typedef struct {
    const layers *layers;
    int layer, words;
    int32_t sources, size; /* the ground has the number `size` */
    int32_t *places;       /* (size): each node's place among the cells of its layer */
    double *rows;          /* (size, width) */
    tree_link *links;      /* (size + 1) */
    int32_t *order;        /* (size): each node after its parent, until the first pivot */
    word *flows;           /* (size + 1, words): from each node to its parent */
} basis;

/* Builds the tree that contains the shipments of the layers' plan. Only layer 0 may ask for more than one word. Check
   `memory` for failure. */
basis new_basis(const layers *l, int words, arena *memory);

/* Replaces the layers' plan by the tree's edges. */
void export_plan(const basis *b, layers *l);

/* Returns the length of the edge from a node to its parent. */
static inline double length_above(const basis *b, int32_t node) {
    const finom_cloud *cloud = b->layers->cloud;
    const int32_t parent = b->links[node].parent;
    return parent == b->size
               ? b->layers->ground_length
               : distance(cloud, row_of(b->rows, node, cloud->width), row_of(b->rows, parent, cloud->width));
}

/* What a tree of layer 0 costs for the unrounded supplies, in the caller's units. A flow is misdirected if rounding
   has reversed it, so that it runs against the potentials. */
typedef struct {
    double cost, misdirected_cost;     /* of the edges between nodes */
    double grounded, misdirected_mass; /* on the edges to the ground */
} basis_totals;

/* Also writes the unrounded `flows`, which are (size). Check `memory` for failure. */
basis_totals measure_basis(const basis *b, double *flows, arena *memory);
