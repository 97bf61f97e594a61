/* The potentials of a tree, kept so that a pivot can shift those of a whole subtree without visiting its nodes.

   An Euler tour goes round the tree. It has a token for each node, and one for each way along each edge, a dart. A
   subtree is the stretch between the two darts of the edge above it, whichever of its nodes is on top. The tokens lie
   still in an array, and the tour is a ring of segments of that array. A node's potential is its base plus the offset
   of its segment. So a pivot cuts six segments, links them anew, and shifts the offsets along one stretch. When the
   segments have grown many, the tour is written out afresh. For n nodes, a pivot takes about sqrt(n) steps. */
#pragma once

#include "simplex/fixed.h"
#include "simplex/tree.h"
#include "support/arena.h"

typedef uint16_t segment_id;

typedef struct {
    int32_t begin, end; /* places in the array of tokens */
} segment;

/* Node v has the token v. The darts follow in pairs, so that `dart ^ 1` is the way back. */
typedef struct {
    int32_t nodes, first_dart, length; /* the nodes include the ground */
    int32_t *tokens, *spare_tokens;    /* by place */
    int32_t *places;                   /* by token */
    segment_id *labels;                /* by token: its segment */
    word *bases;                       /* by node: its potential, less the offset of its segment */

    int32_t segment_count, most_segments;
    int fresh_bits; /* a renewed tour has segments of 2^fresh_bits tokens */
    segment *segments;
    segment_id *next, *previous;
    word *offsets;
    segment_id *rings; /* scratch, (2, most_segments) */
} tour;

/* Allocates the Euler tour of a tree. Check `memory` for failure. */
tour new_tour(int32_t nodes, int words, arena *memory);

/* Lays the tour round a tree whose links hold sizes, and whose root is the last node. `order` lists the others, each
   after its parent. Writes, for each of them, the dart that leads down to it. The caller fills in the bases. */
void start_tour(tour *t, const tree_link *links, const int32_t *order, int32_t *darts, int words);

/* Writes the tokens out in the order of the tour. The bases are then the potentials, with 0 at the last node. */
void renew_tour(tour *t, int words);

INLINE void read_potential(const tour *t, int32_t node, word *potential, int words) {
    fixed_add(potential, AT(t->bases, node), AT(t->offsets, t->labels[node]), false, words);
}

/* Takes the subtree below `dart`, and hangs it by its node `top` from `parent`. The dart then leads down that new
   edge. The subtree's potentials rise by `shift` against the others. */
void move_subtree(tour *t, int32_t dart, int32_t top, int32_t parent, const word *shift, int words);
