/* A copy of a spanning tree in a few bytes a node, from which a walk lists a node's children without a branch.

   A heading stands for one of the steps that lead from a node's index to a neighbour's. Headings 2k and 2k + 1 go
   backwards and forwards along axis k. Two more follow for each axis with closing edges. The last leads to the ground.
 */
#pragma once

#include "flow/graph.h"

enum { SET_BITS = 8, SETS = 1 << SET_BITS, DOWNWARDS = 128 };

/* The steps of a set of headings, in the first places. */
typedef struct {
    int32_t steps[SET_BITS];
} step_list;

typedef struct {
    /* (nodes, width). A node's first byte is the heading to its parent, plus DOWNWARDS if the flow comes from there.
       The other bytes are sets, with a bit for each heading that leads to a child. */
    uint8_t *bytes;
    int width, to_ground;
    int32_t steps[DOWNWARDS];   /* for each heading */
    uint8_t entries[DOWNWARDS]; /* each heading's entry in a node's `neighbourhood` */
    step_list *lists;           /* (width - 1, SETS) */
    uint8_t counts[SETS];       /* how many headings each set has */
} tree_marks;

/* Allocates marks for this graph and any coarser one. Check `memory` for failure. */
void allocate_marks(tree_marks *marks, const graph *finest, arena *memory);

/* Numbers a graph's headings, and leaves each of its nodes without children. */
void clear_marks(tree_marks *marks, const graph *g);

INLINE uint8_t *marks_of(const tree_marks *marks, int32_t node) { return marks->bytes + (int64_t)node * marks->width; }

INLINE int heading_to_parent(const tree_marks *marks, int32_t node) { return *marks_of(marks, node) % DOWNWARDS; }

/* Returns the heading from a node to a neighbour that is not the ground. */
INLINE int heading_between(const tree_marks *marks, int32_t node, int32_t other) {
    int found = 0;
    for (int heading = 0; heading < marks->to_ground; heading++)
        found |= heading & -(marks->steps[heading] == other - node);
    return found;
}

/* Adds a node to its parent's children, or takes it from them. The node's own heading must be marked. */
INLINE void toggle_child(const tree_marks *marks, int32_t node) {
    const int up = heading_to_parent(marks, node), down = up ^ 1;
    if (up == marks->to_ground) return;
    marks_of(marks, node + marks->steps[up])[1 + down / SET_BITS] ^= (uint8_t)(1 << down % SET_BITS);
}

/* Marks the edge from a node to its parent, at both ends. */
INLINE void mark_edge(const tree_marks *marks, int32_t node, int heading, bool downwards) {
    *marks_of(marks, node) = (uint8_t)(heading + DOWNWARDS * downwards);
    toggle_child(marks, node);
}

/* Writes a node's children to `list`, and returns their number. It may write SET_BITS entries beyond them. `width` is
   that of the marks, given so that it can be a constant. */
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
