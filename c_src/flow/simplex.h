/* The network simplex on one graph, from a problem in doubles to its flows and potentials. */
#pragma once

#include "flow/planar.h"
#include "flow/settling.h"

typedef struct {
    network net;
    int mass_unit, length_unit; /* of the network's numbers, as powers of two */
    double distance_error;      /* the most by which rounding has changed a distance */

    bool on_plane; /* which of the two ways to find pivots is in use */
    planar_simplex planar;
    settling_queues queues;
} simplex;

/* Room for this graph and any coarser one. Check `memory` for failure. */
simplex new_simplex(const graph *finest, int words, arena *memory);

/* Rounds a problem, whose supplies' sizes add up to twice `moved` at most, and starts from the tree as it is. An
   infinite `ground_length` closes the ground to all but the root. */
void start_simplex(simplex *s, const graph *g, const double *supply, double moved, double ground_length);

/* Pivots until the tree is optimal and in order, or until `*work` is spent. Returns whether it is optimal. */
bool run_simplex(simplex *s, int64_t *work);

typedef struct {
    double cost;
    double grounded;                           /* the mass that is created or destroyed */
    double misdirected_cost, misdirected_mass; /* of the edges, and the ground's edges, whose flow rounding reversed */
} tree_totals;

/* Writes the tree's flows for the supplies before rounding, and adds them up. */
tree_totals measure_tree(const simplex *s, const double *supply, double *flows);

/* Writes the potentials, less that of the first node in the tree's order, which hangs from the ground. */
void read_potentials(simplex *s, double *potentials);
