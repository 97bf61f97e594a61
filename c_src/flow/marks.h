/* A compact copy of a spanning tree on a grid, in a few bytes for each node, from which a node's children can be listed
   without a branch.

   It stores each tree edge as a direction, which is one of the steps from a node's index to a neighbour's. Directions
   2k and 2k + 1 go backwards and forwards along axis k. Two more follow for each periodic axis, for the edge that wraps
   round. The last direction leads to the ground node (the artificial root). */
#pragma once

#include "flow/graph.h"

enum { SET_BITS = 8, SETS = 1 << SET_BITS, DOWNWARDS = 128 };

/* The offsets from a node's index to those of a set of its neighbours. The remaining entries are unused. */
typedef struct {
    int32_t steps[SET_BITS];
} step_list;

typedef struct {
    /* (nodes, width). A node's first byte is the direction to its parent, plus DOWNWARDS if the flow comes from there.
       The other bytes are bit sets of the directions that lead to its children. */
    uint8_t *bytes;
    int width, to_ground;
    int32_t steps[DOWNWARDS];   /* by direction: the offset from a node's index to that neighbour's */
    uint8_t entries[DOWNWARDS]; /* each direction's index in a node's `neighbourhood` */
    step_list *lists;           /* (width - 1, SETS): the steps to a node's children, for each value of each bit set */
    uint8_t counts[SETS];       /* the number of bits in each bit set */
} tree_marks;

/* Allocates a spanning tree of bit sets, for this graph and any coarser one. Check `memory` for failure. */
void allocate_marks(tree_marks *marks, const graph *finest, arena *memory);

/* Numbers the ways from a node to its neighbours in this graph, and leaves each node without children in the tree. */
void clear_marks(tree_marks *marks, const graph *g);

INLINE uint8_t *marks_of(const tree_marks *marks, int32_t node) { return marks->bytes + (int64_t)node * marks->width; }

INLINE int direction_to_parent(const tree_marks *marks, int32_t node) { return *marks_of(marks, node) % DOWNWARDS; }

/* Returns the direction from a node to one of its neighbours on the grid. */
INLINE int direction_between(const tree_marks *marks, int32_t node, int32_t other) {
    int found = 0;
    for (int direction = 0; direction < marks->to_ground; direction++)
        found |= direction & -(marks->steps[direction] == other - node);
    return found;
}

/* Adds a node to its parent's set of children, or removes it. The direction to its parent must be stored already. */
INLINE void toggle_child(const tree_marks *marks, int32_t node) {
    const int up = direction_to_parent(marks, node), down = up ^ 1;
    if (up == marks->to_ground) return;
    marks_of(marks, node + marks->steps[up])[1 + down / SET_BITS] ^= (uint8_t)(1 << down % SET_BITS);
}

/* Stores the tree edge from a node to its parent at both ends: as a direction, and as a bit among the parent's
   children. */
INLINE void mark_edge(const tree_marks *marks, int32_t node, int direction, bool downwards) {
    *marks_of(marks, node) = (uint8_t)(direction + DOWNWARDS * downwards);
    toggle_child(marks, node);
}

/* Writes a node's children to `list`, and returns their number. It may write SET_BITS entries beyond them. `width` is
   `marks->width`, given so that it can be a constant. */
INLINE int list_children(const tree_marks *restrict marks, int width, int32_t node, int32_t *restrict list) {
    const uint8_t *sets = marks->bytes + (int64_t)node * width + 1;
    int count = 0;
    for (int k = 0; k < width - 1; k++) {
        const step_list own = marks->lists[k * SETS + sets[k]];
        const int more = marks->counts[sets[k]];
        for (int i = 0; i < SET_BITS; i++) list[count + i] = node + own.steps[i];
        count += more;
    }
    return count;
}
