/* A basis of the simplex: a spanning tree on the nodes of one level, with the flows that meet their supplies.
   simplex/tree.h describes such trees.

   Unless the cost is a metric, every edge of the tree joins a source to a sink or to the ground, or a sink to the
   ground, and no flow runs backwards. An edge without flow has its source as the child. Pivots keep all this true. */
#pragma once

#include "bipartite/shipments.h"
#include "simplex/tree.h"

typedef struct {
    const hierarchy *problem;
    const level *level;
    int words;             /* the 64-bit words in each flow and each potential */
    int32_t sources, size; /* the number of sources, and of all nodes */
    tree_link *links;      /* (size + 1) */
    int32_t *order;        /* (size): each node after its parent, until the first pivot */
    word *flows;           /* (size + 1, words): from each node to its parent */
} basis;

/* Builds a tree that has an edge for each shipment of a plan. Multi-word integers are used only on the finest level.
   Their finer rounding may turn tiny flows backwards, and then the plan is mended. Check `memory` for failure. */
basis new_basis(const hierarchy *h, shipments *plan, int words, arena *memory);

/* Replaces a plan by the tree's edges. If flows have several words, the shipments get no masses. */
void export_shipments(const basis *b, shipments *plan);

/* Returns the cost of the edge from a node to its parent. */
static inline double cost_above(const basis *b, int32_t node) {
    const hierarchy *h = b->problem;
    const int32_t parent = b->links[node].parent;
    if (parent == b->size) return h->ground_cost;
    return cost_between(h->costs, site_of(h, b->level, node), site_of(h, b->level, parent));
}

/* Writes the flows of a tree on the finest level for the unrounded supplies, as (size). Check `memory` for failure. */
void find_unrounded_flows(const basis *b, double *flows, arena *memory);
