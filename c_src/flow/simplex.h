/* The network simplex on one graph, in whole numbers. */
#pragma once

#include "flow/graph.h"
#include "flow/tree.h"

typedef struct {
    spanning_tree tree;
    int words;        /* in each number */
    word *flows;      /* from each node to its parent */
    word *potentials; /* of each node, and of the ground */
    word *lengths;    /* the graph's table, and then the length of an edge to the ground */

    const graph *graph;
    bool open_ground;           /* whether every node has an edge to the ground, or only the root */
    int mass_unit, length_unit; /* as powers of two */
    double distance_error;      /* the most by which rounding has changed a distance */
    int64_t pivots;
    int32_t waiting, served, following; /* the state of the two queues */
} simplex;

/* Calls a function with its last two arguments, the axes and the words, as constants in the usual cases. */
#define SPECIALISED(s, function, ...)                                                                                  \
    ((s)->words > 1          ? function(__VA_ARGS__, (s)->graph->ndim, (s)->words)                                     \
     : (s)->graph->ndim == 2 ? function(__VA_ARGS__, 2, 1)                                                             \
     : (s)->graph->ndim == 3 ? function(__VA_ARGS__, 3, 1)                                                             \
                             : function(__VA_ARGS__, (s)->graph->ndim, 1))

#define AT(numbers, index) ((numbers) + (int64_t)(index) * words)

/* Rounds a problem, whose supplies' sizes add up to twice `moved` at most, and starts from the tree as it is. An
   infinite `ground_length` closes the ground to all but the root. */
void start_simplex(simplex *s, const graph *g, const double *supply, double moved, double ground_length);

void unsettle_all(simplex *s);

/* Pivots until the tree is optimal and in order, or until `*work` is spent. Returns whether it is optimal. */
bool run_simplex(simplex *s, int64_t *work);

typedef struct {
    double cost;
    double grounded[2];                        /* the mass that is destroyed, and the mass that is created */
    double misdirected_cost, misdirected_mass; /* of the edges, and the ground's edges, whose flow rounding reversed */
} tree_totals;

/* Writes the tree's flows for the supplies before rounding, and adds them up. */
tree_totals measure_tree(const simplex *s, const double *supply, double *flows);

/* Writes the potentials, less that of the first node in the tree's order, which hangs from the ground. */
void read_potentials(const simplex *s, double *potentials);
