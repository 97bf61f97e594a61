/* What a tree on the finest level costs for the unrounded supplies, and what rounding may have done to that. */
#pragma once

#include "bipartite/basis.h"

/* A flow is misdirected if it runs the other way than it does for the rounded supplies, and so against the potentials.
   It is negligible if changing the weights below it in their last digits would remove it. */
typedef struct {
    /* The next three totals are in the caller's units. */
    double cost, magnitude; /* the sums of flow times cost, and times |cost|, over the edges between nodes */
    double grounded;        /* the mass that is created or destroyed */
    double misdirection;    /* bounds what misdirected flows add to the value's error */

    /* The next two costs are in the cost function's units, and are not found under a metric. */
    double largest_used; /* the largest |cost| of an edge whose flow is not negligible */
    double largest_idle; /* the largest cost of an edge whose flow is negligible */
} basis_totals;

/* Also writes the `flows`, which are (size). `price` is 0 without a penalty. Unless the cost is a metric,
   misdirected flows are removed, and so are negligible ones on edges that cost more than `cost_cap`. Check `memory`
   for failure. */
basis_totals measure_basis(const basis *b, double price, double cost_cap, double *flows, arena *memory);
