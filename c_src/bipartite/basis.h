/* A basis of the simplex: a spanning tree on the nodes of one level, with the flows that meet their supplies.
   simplex/tree.h describes such trees. */
#pragma once

#include "bipartite/shipments.h"
#include "simplex/tree.h"

typedef struct {
    const hierarchy *problem;
    const level *level;
    int words;             /* in each flow and each potential */
    int32_t sources, size; /* as in the level */
    tree_link *links;      /* (size + 1) */
    int32_t *order;        /* (size): each node after its parent, until the first pivot */
    word *flows;           /* (size + 1, words): from each node to its parent */
} basis;

/* Builds a tree that has an edge for each shipment of a plan. Multi-word integers are used only on the finest level.
   Check `memory` for failure. */
basis new_basis(const hierarchy *h, const shipments *plan, int words, arena *memory);

/* Replaces a plan by the tree's edges. If flows have several words, the shipments get no masses. */
void export_shipments(const basis *b, shipments *plan);

/* Returns the cost of the edge from a node to its parent. */
static inline double cost_above(const basis *b, int32_t node) {
    const hierarchy *h = b->problem;
    const int32_t parent = b->links[node].parent;
    if (parent == b->size) return h->ground_cost;
    return cost_between(h->costs, site_of(h, b->level, node), site_of(h, b->level, parent));
}

/* What a tree on the finest level costs for the unrounded supplies, in the caller's units. A flow is misdirected if it
   runs the other way than it does for the rounded supplies, and so against the potentials. */
typedef struct {
    double cost, misdirected_cost;     /* of the edges between nodes */
    double grounded, misdirected_mass; /* on the edges to the ground */
} basis_totals;

/* Also writes the unrounded `flows`, which are (size). Check `memory` for failure. */
basis_totals measure_basis(const basis *b, double *flows, arena *memory);
