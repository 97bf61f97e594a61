/* A graph and ever coarser ones, down to one node. A cell of one level joins two nodes of the level before it, which
   are neighbours along the halved axis; the last cell of an odd line has one. */
#pragma once

#include "flow/graph.h"
#include "flow/tree.h"

typedef struct {
    graph graph;
    int halved_axis; /* for the next level */
    int64_t offset;  /* the nodes of all the levels before */
} level;

/* The finest first. Returns their number; check `memory` for failure. */
int build_levels(graph finest, level **levels, arena *memory);

/* These take a level that has a coarser one after it. */
int32_t cell_of(const level *fine, int32_t node);
void coarsen_supply(const level *fine, const double *supply, double *cell_supply);

/* Turns a tree of the next level into one of this level, in which `root`, if not negative, hangs from the ground.
   Needs two doubles of scratch for each node. */
void refine_tree(const level *fine, const double *supply, double moved, int32_t root, spanning_tree *tree,
                 double *scratch);
