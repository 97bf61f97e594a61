/* The levels of the multiscale solver: a graph and ever coarser ones, down to one node. Each node of a coarser level is
   called a cell. It merges two neighbouring nodes along the axis that was halved, or is a single node that stayed
   unmerged. */
#pragma once

#include "flow/graph.h"
#include "simplex/tree.h"

typedef struct {
    graph graph;
    int halved_axis; /* the axis that is halved to make the next level */
    /* (cells along that axis + 1): the index on the axis of each cell's first node, and then the axis's size. */
    int32_t *starts;
    int64_t offset; /* the number of nodes in all finer levels together */
} level;

/* Builds the levels, finest first, and returns their number. Check `memory` for failure. */
int build_levels(graph finest, level **levels, arena *memory);

/* Returns the cell of the next coarser level that holds a node. */
int32_t cell_of(const level *fine, int32_t node);

/* Sums `supply`, which is (nodes), into `cell_supply`, which is (cells of the next coarser level). */
void coarsen_supply(const level *fine, const double *supply, double *cell_supply);

/* Turns a spanning tree of the next coarser level into one of this level, in place. `supply` is (nodes), and `moved` is
   half the sum of its magnitudes. Unless `root` is negative, it becomes the only child of the ground node (the
   artificial root). `scratch` is (2 nodes). */
void refine_tree(const level *fine, const double *supply, double moved, int32_t root, spanning_tree *tree,
                 double *scratch);
