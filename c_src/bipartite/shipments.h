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
    int32_t *bounds;         /* scratch, by node, and two more */
} shipments;

/* Makes room for plans on up to `size` nodes. Check `memory` for failure. */
shipments new_shipments(int32_t size, arena *memory);

/* Makes the plan of the coarsest level. */
void ship_coarsest(shipments *plan, const hierarchy *h);

/* Turns the plan into one on the next finer level, by sharing out each node's shipments between its children. */
void refine_shipments(shipments *plan, const hierarchy *h);
