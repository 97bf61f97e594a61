/* Exact transport under the L1 cost, as the cheapest flow along the lines of one grid that holds both sides' points
   (Ling and Okada, 2007). Nodes are numbered in C order. */
#pragma once

#include "finom_exact.h"

enum { FINOM_MAX_FLOW_NODES = 2000000000 };

typedef struct {
    const double *nodes; /* (size): strictly ascending, and spanning at most one period */
    int64_t size;
    double period; /* infinite where the axis does not wrap */
} finom_flow_axis;

typedef struct {
    int ndim;
    const finom_flow_axis *axes;
} finom_flow_grid;

/* Merges two ascending axes into their distinct nodes, and returns how many those are. */
int64_t finom_merge_axes(finom_axis first, finom_axis second, double *merged, int64_t *first_places,
                         int64_t *second_places);

/* A report on one solved level of the multiscale solver. */
typedef struct {
    int64_t shape[FINOM_MAX_AXES];
    int64_t pivots;
    double cost;
} finom_flow_level;

/* A stack of pairs on one grid. */
typedef struct {
    finom_flow_job flow;
    const finom_flow_grid *grid;
    finom_flow_level *level; /* out; unless it is NULL, the job uses one thread and pauses after each level */
} finom_grid_job;

/* Works on a job for a fraction of a second, and returns its status. */
int finom_grid_advance(finom_grid_job *job);

/* Replaces each row of `fields`, which is (count, nodes), by field[i] = min over j of field[j] + distance(i, j).
   Returns false if memory runs out. */
bool finom_lower_envelope(const finom_flow_grid *grid, int64_t count, double *fields);
