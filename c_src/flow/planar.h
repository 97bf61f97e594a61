/* The network simplex for a plane, a closed ground and numbers of one word. */
#pragma once

#include "flow/plane.h"
#include "flow/tree.h"

enum { RANKS = 32 };

/* A tree with a number on the edge above each node, and with the sizes of its subtrees. */
typedef struct {
    tree_link *links;
    word *numbers;
} sized_tree;

typedef struct {
    plane plane;
    const word *lengths;
    sized_tree nodes;   /* with flows */
    sized_tree squares; /* with tensions, clockwise round the square */
    uint32_t *borders;  /* between each square and its parent */
    int32_t *paths[2];

    /* Squares whose border may be violated wait in a stack for each rank. */
    int32_t *next, tops[RANKS];
    uint32_t ranks_waiting;
} planar_simplex;

/* Takes over a tree and its flows. Their arrays, like the two spare ones, need room for the plane's last number. */
void start_planar(planar_simplex *s, const graph *g, const word *lengths, spanning_tree tree, word *flows,
                  sized_tree spare);

/* Pivots until the tree is optimal, or until `*work` is spent. Returns whether it is optimal. */
bool run_planar(planar_simplex *s, int64_t *work, int64_t *pivots);

/* Gives the tree back in the arrays that it came in, with depths that rise along each path, but not in steps of 1. */
void finish_planar(const planar_simplex *s);
