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

/* Writes the distinct nodes of two ascending axes to `merged`, and returns how many those are. `first_places` and
   `second_places` receive the index in `merged` of each axis's own nodes. */
int64_t finom_merge_axes(finom_axis first, finom_axis second, double *merged, int64_t *first_places,
                         int64_t *second_places);

/* A progress report on one of the ever finer grids that the multiscale solver has solved. */
typedef struct {
    int64_t shape[FINOM_MAX_AXES];
    int64_t pivots;
    double cost;
} finom_flow_level;

/* The exact transport problems of several pairs of weights, all on one grid. */
typedef struct {
    finom_flow_job flow;
    const finom_flow_grid *grid;
    finom_flow_level *level; /* out, or NULL; if it is given, the job uses one thread and pauses to report each level */
} finom_grid_job;

/* Works on a job for a fraction of a second, and returns its status. */
int finom_grid_advance(finom_grid_job *job);

/* Replaces each row of `fields`, which is (count, nodes), by field[i] = min over j of field[j] + distance(i, j).
   Returns false if memory runs out. */
bool finom_lower_envelope(const finom_flow_grid *grid, int64_t count, double *fields);
