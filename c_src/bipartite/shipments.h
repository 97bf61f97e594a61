/* A feasible plan on one level, as a list of shipments, and its refinement to the next finer level. */
#pragma once

#include "bipartite/hierarchy.h"

enum { GROUND = -1 };

/* Mass that goes from a source to a sink. Either end may be GROUND. */
typedef struct {
    int32_t ends[2];
    int64_t mass;
} shipment;

/* A shipment of a coarse node, which one of the node's two children is to take over. */
typedef struct {
    double preference; /* its cost if the first child takes it, less its cost if the second does */
    int32_t index;
} ranked_shipment;

/* The shipments form no cycle, so there are no more of them than the level has nodes. */
typedef struct {
    int level;
    int32_t count;
    shipment *list;

    ranked_shipment *ranked; /* scratch, by shipment */
    word *left;              /* scratch, by node */
    int32_t *bounds;         /* scratch, by node, and two more */
} shipments;

/* Makes room for plans on up to `size` nodes. Check `memory` for failure. */
shipments new_shipments(int32_t size, arena *memory);

/* Turns the plan into one on the next finer level, by sharing out each node's shipments between its children. */
void refine_shipments(shipments *plan, const hierarchy *h);

/* ---- Building a plan greedily ----

   `left` is (nodes, words), and holds the mass that each node has yet to send or to receive. Each shipment exhausts a
   node, so no cycle arises. If masses have several words, the shipments get none. */

/* Adds a shipment of as much as both of its ends have left, unless that is nothing. */
void ship_most(shipments *plan, int32_t source, int32_t sink, word *left, int words);

/* Completes a plan. With a penalty, all that is left goes to the ground or comes from it. Otherwise the sources and
   the sinks are matched in their order. */
void ship_rest(shipments *plan, const hierarchy *h, word *left, int words);

/* Makes a plan on the coarsest level. Unless `partners` is NULL, it has each node's candidates in the order of their
   slacks, and all nodes ship to their first candidates, then to their second ones, and so on. */
void ship_greedily(shipments *plan, const hierarchy *h, const int32_t *partners);
