/* The network simplex on one graph, from a problem in doubles to its flows and potentials. */
#pragma once

#include "flow/planar.h"
#include "flow/settling.h"

typedef struct {
    network net;
    int mass_unit, length_unit; /* the units of the network's numbers, as powers of two */
    double distance_error;      /* the most by which rounding has changed a distance */

    bool on_plane; /* whether the planar simplex is in use, or the settling one */
    planar_simplex planar;
    settling_simplex settling;
} simplex;

/* Allocates a simplex for this graph and any coarser one. Check `memory` for failure. */
simplex new_simplex(const graph *finest, int words, arena *memory);

/* Rounds a problem to fixed point, and starts from the network's current tree. `supply` is (nodes), and its magnitudes
   add up to at most twice `moved`. If `ground_length` is infinite, only the root has an edge to the ground. */
void start_simplex(simplex *s, const graph *g, const double *supply, double moved, double ground_length);

/* Pivots until the tree is optimal, or until `*work` is spent. Returns whether it is optimal, in which case the tree's
   `order` is valid again. */
bool run_simplex(simplex *s, int64_t *work);

typedef struct {
    double cost;
    double grounded; /* the mass that is created or destroyed */
    /* Rounding may reverse a tiny flow. These are the cost of such flows on the grid, and their mass to the ground. */
    double misdirected_cost, misdirected_mass;
} tree_totals;

/* Writes the tree's `flows` for the unrounded `supply`, and returns their totals. Both arrays are (nodes). */
tree_totals measure_tree(const simplex *s, const double *supply, double *flows);

/* Writes `potentials`, which is (nodes), shifted so that the first node in the tree's order has 0. */
void read_potentials(simplex *s, double *potentials);
