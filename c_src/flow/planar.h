/* The network simplex for a plane whose ground is closed. */
#pragma once

#include "flow/network.h"
#include "flow/plane.h"

enum { RANKS = 32, END = -1, NOT_WAITING = -2 };

/* A tree with a number on the edge above each node, and with the sizes of its subtrees. */
typedef struct {
    tree_link *links;
    word *numbers;
} sized_tree;

typedef struct {
    network *net;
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

/* Calls a function with its last argument, the words, as a constant in the usual cases. */
#define WITH_WORDS(s, function, ...)                                                                                   \
    ((s)->net->words == 1   ? function(__VA_ARGS__, 1)                                                                 \
     : (s)->net->words == 2 ? function(__VA_ARGS__, 2)                                                                 \
                            : function(__VA_ARGS__, (s)->net->words))

INLINE const word *length_of(const planar_simplex *s, uint32_t border, int words) {
    return AT(s->lengths, border / SIDES);
}

/* Takes over all the network's arrays, which need room for the plane's last number. */
void start_planar(planar_simplex *s, network *net);

/* Pivots until the tree is optimal, or until `*work` is spent. Returns whether it is optimal. */
bool run_planar(planar_simplex *s, int64_t *work);

/* Gives the network its tree and flows back. */
void finish_planar(const planar_simplex *s);
