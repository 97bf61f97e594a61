/* One pair's problem, and its coarser versions, the levels.

   Level 0 has the nodes of the job's graph that have a supply. No mass gains by passing through the others, so they
   play no part. Each further level goes one step up the k-d tree: the sources in a cell become one node with their
   total supply, and so do the sinks. Letting the two cancel would make a worse start, since neighbours need not serve
   each other. Supplies are rounded to integers, so that every level balances exactly. */
#pragma once

#include "bipartite/costs.h"

enum { MAX_LEVELS = 32 };

/* The nodes of a level: first the sources and then the sinks, each in the order of the k-d tree. The ground has the
   number `size`. */
typedef struct {
    int32_t sources, size;
    int64_t *supplies; /* (size) */
    double *sites;     /* (size, width) */
    int32_t *ranks;    /* (size), as in a node_set */
    int32_t *children; /* (size + 1): v unites the one or two finer nodes from children[v] up to children[v + 1] */
} level;

typedef struct {
    cost_function *costs;
    double price;       /* the cost of creating or destroying a unit of mass; infinite if balanced */
    bool has_penalty;   /* whether mass may be created and destroyed, under a TV penalty */
    double ground_cost; /* the cost of an edge to the artificial root, or 0 without a penalty */

    const double *supply; /* unrounded, by node of the job's graph */
    double moved;         /* half the sum of the supplies' magnitudes */
    double excess;        /* the sum of the supplies, or 0 without a penalty */
    double offset_cost;   /* what the cost function's offsets add to the cost of every plan, in the caller's units */

    int32_t *graph_nodes; /* for each node of level 0, its number in the job's graph */
    int32_t heaviest;     /* the node of level 0 whose supply has the largest magnitude */
    int32_t root;         /* without a penalty, the node of level 0 that absorbs the rounding error of the total mass */

    int count;
    level levels[MAX_LEVELS]; /* from the finest; their arrays follow each other in those of level 0 */
} hierarchy;

/* Makes room for the pairs of a job with this price. Check `memory` for failure. */
hierarchy new_hierarchy(cost_function *costs, double price, arena *memory);

/* Builds all levels from a pair's supplies. The coarsest has at most one source and one sink, unless the cost
   function has no order, and then level 0 is the only one. Without a penalty, the
   supply of one node is first set so that all supplies balance: under a metric that of the graph's node `root`, and
   else that of the heaviest sink. */
void load_hierarchy(hierarchy *h, double *supply, int32_t root);

/* Returns the unit of mass, as a power of two, for integers of so many words. */
static inline int mass_unit(const hierarchy *h, int words) { return unit_for(h->moved, 1, words); }

/* Rounds the supplies of level 0 to integers, as (nodes, words). No supply becomes zero, and each source gets one unit
   more (Orden, 1956). Then equal weights do not cancel, so a coarse plan leaves no part of a finer level unconnected.
 */
void round_supplies(const hierarchy *h, word *rounded, int words);

static inline const double *site_of(const hierarchy *h, const level *l, int32_t node) {
    return site_at(l->sites, node, h->costs->width);
}

static inline int32_t first_of_side(const level *l, int side) { return side == FINOM_SOURCE ? 0 : l->sources; }

/* Returns the sources or the sinks of a level. `duals` covers all nodes of the level. */
node_set side_of(const hierarchy *h, const level *l, int side, const double *duals);
