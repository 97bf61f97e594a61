/* The planar network simplex, for balanced problems on a grid with two axes and no period. See planar.c. */
#pragma once

#include "flow/network.h"
#include "flow/plane.h"
#include "flow/sized_tree.h"

enum { SIZE_CLASSES = 32, END = -1, NOT_WAITING = -2 };

typedef struct {
    network *net;
    plane plane;
    const word *lengths;
    sized_tree nodes; /* the primal spanning tree; `numbers` holds the flow on each edge */
    /* The dual tree; `numbers` holds each edge's potential difference, clockwise round its square. */
    sized_tree squares;
    /* The grid edge that each square shares with its parent in the dual tree, encoded by `border_of`. */
    uint32_t *borders;
    int32_t *paths[2];

    /* The candidates for a pivot are squares whose edge to their parent may be violated. They wait in linked stacks,
       one for each size class, which is log2 of the size of the square's subtree. */
    int32_t *next, tops[SIZE_CLASSES];
    uint32_t classes_waiting;
} planar_simplex;

/* Calls a function with one more argument, `words`, which is a constant in the common cases. */
#define WITH_WORDS(s, function, ...)                                                                                   \
    ((s)->net->words == 1   ? function(__VA_ARGS__, 1)                                                                 \
     : (s)->net->words == 2 ? function(__VA_ARGS__, 2)                                                                 \
                            : function(__VA_ARGS__, (s)->net->words))

INLINE const word *length_of(const planar_simplex *s, uint32_t border, int words) {
    return AT(s->lengths, border / SIDES);
}

/* Builds the primal and dual trees in the network's own arrays, which need `plane.last + 1` entries. */
void start_planar(planar_simplex *s, network *net);

/* Pivots until the tree is optimal, or until it has used up `*work`, the node visits that are left before the next
   pause for Ctrl-C. Returns whether the tree is optimal. */
bool run_planar(planar_simplex *s, int64_t *work);

/* Writes the primal tree and its flows back to the network, in C order. */
void finish_planar(const planar_simplex *s);
