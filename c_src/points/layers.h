/* The coarse versions of one pair's problem, and plans that are handed down from each to the next finer one.

   Layer 0 has a cell for each node. Each further layer takes the nodes in groups of twice as many, as the k-d tree
   does. Group i has two cells: 2i for its sources, and 2i + 1 for its sinks. A cell has their total supply, and lies at
   their centre of mass. Letting the two cancel would make a worse start, since neighbours need not serve each other.
   Supplies are whole numbers, so that every layer balances exactly. */
#pragma once

#include "points/metric.h"
#include "support/arena.h"

enum { MAX_LAYERS = 32, GROUND_CELL = -1 };

/* Mass that goes from a cell with a positive supply to one with a negative supply. Either may be the ground. */
typedef struct {
    int32_t ends[2];
    int64_t mass;
} shipment;

typedef struct {
    double preference; /* how much nearer its other end is to the second half of a cell than to the first */
    int32_t index;
} ranked_shipment;

/* Cells are numbered through all layers, from the finest. */
typedef struct {
    const finom_cloud *cloud;
    bool is_open;         /* whether the ground creates and destroys mass */
    double ground_length; /* its distance from every node, or 0 if it is closed */

    const double *supply; /* by node, unrounded */
    double moved;         /* half the sum of its magnitudes */
    double excess;        /* its sum, or 0 if the ground is closed */
    int32_t largest;      /* the node whose supply has the largest magnitude */
    int32_t root;         /* if the ground is closed, the node that absorbs the rounding error of that sum */

    int count;
    int32_t starts[MAX_LAYERS + 1]; /* each layer's first cell */
    int32_t active[MAX_LAYERS];     /* how many of its cells have a supply */
    int64_t *supplies;              /* by cell */
    double *centres;                /* the rows of the cells beyond layer 0 */

    /* A plan on one layer. Its shipments are positive, and form no cycle. */
    int plan_layer;
    int32_t shipment_count;
    shipment *shipments;

    ranked_shipment *ranked; /* scratch, by shipment */
    int32_t *marks;          /* scratch, by cell of a layer, and three more */
} layers;

static inline const double *centre_of(const layers *l, int32_t cell) {
    const finom_cloud *cloud = l->cloud;
    return cell < cloud->size ? row_of(cloud->rows, cell, cloud->width)
                              : row_of(l->centres, cell - cloud->size, cloud->width);
}

/* Returns the unit of mass, as a power of two, for numbers of so many words. */
static inline int mass_unit(const layers *l, int words) { return unit_for(l->moved, 1, words); }

/* `price` is that of a job. Check `memory` for failure. */
layers new_layers(const finom_cloud *cloud, double price, arena *memory);

/* Fills all layers from a pair's supplies, and makes the plan of the coarsest, which has one group. If the ground is
   closed, it sets the supply of the node `root` so that all balance. */
void load_layers(layers *l, double *supply, int32_t root);

/* Rounds the supplies of `count` nodes, which include all that have one, to (count, words). `places` lists the nodes,
   or is NULL for all. No supply becomes zero, and each source gets one unit more (Orden, 1956). Then equal weights do
   not cancel, so a coarse plan leaves no part of the finer problem unconnected. */
void round_supplies(const layers *l, const int32_t *places, int32_t count, word *rounded, int words);

/* Hands the plan down to the next finer layer. */
void refine_plan(layers *l);
