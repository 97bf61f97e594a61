/* The network simplex on one graph, from a problem in doubles to its flows and potentials. */
#pragma once

#include "flow/planar.h"
#include "flow/settling.h"

typedef struct {
    network net;
    int mass_unit, length_unit; /* the fixed-point flows and lengths are multiples of 2 to these powers */
    double distance_error;      /* the most by which rounding has changed a distance */

    bool on_plane; /* whether the simplex of planar.c is in use, or that of settling.c */
    planar_simplex planar;
    settling_simplex settling;
} simplex;

/* Allocates a simplex for this graph and any coarser one. Check `memory` for failure. */
simplex new_simplex(const graph *finest, int words, arena *memory);

/* Rounds a problem to fixed point, and starts from the network's current tree. `supply` is (nodes), and its magnitudes
   add up to at most twice `moved`. If `ground_length` is infinite, the problem is balanced, and only one node has an
   edge to the ground node (the artificial root). */
void start_simplex(simplex *s, const graph *g, const double *supply, double moved, double ground_length);

/* Pivots until the tree is optimal, or until it has used up `*work`, the node visits that are left before the next
   pause for Ctrl-C. Returns whether the tree is optimal, in which case its `order` is valid again. */
bool run_simplex(simplex *s, int64_t *work);

typedef struct {
    double cost;
    double grounded; /* the mass that a TV penalty creates or destroys */
    /* Rounding to fixed point may reverse a tiny flow. These are the cost of the reversed flows on the grid's edges,
       and the mass of those on edges to the ground node. They bound the distance from the optimum. */
    double misdirected_cost, misdirected_mass;
} tree_totals;

/* Writes the tree's `flows` for the unrounded `supply`, and returns their totals. Both arrays are (nodes). */
tree_totals measure_tree(const simplex *s, const double *supply, double *flows);

/* Writes `potentials`, which is (nodes), shifted so that the first node in the tree's order has 0. */
void read_potentials(simplex *s, double *potentials);
