/* Pivots in a tree that knows the sizes of its subtrees. Unlike depths, sizes change only along a pivot's cycle. */
#pragma once

#include "simplex/cycle.h"

/* A tree with the sizes of its subtrees, and with a fixed-point number on the edge from each node to its parent: a
   flow, or a difference of potentials. */
typedef struct {
    tree_link *links;
    word *numbers;
} sized_tree;

/* Writes the size of every subtree of a spanning tree, whose `order` must be valid. `ground` is the number of nodes,
   and the index of the artificial root. */
static inline void count_subtrees(const spanning_tree *tree, int32_t ground) {
    tree_link *links = tree->links;
    for (int32_t v = 0; v <= ground; v++) links[v].size = 1;
    for (int32_t i = ground - 1; i >= 0; i--) links[links[tree->order[i]].parent].size += links[tree->order[i]].size;
}

/* Finds the cycle that an edge from a to b closes. A node's subtree is smaller than its ancestors', so the end with the
   smaller subtree is still below the two ends' nearest common ancestor, and moves up to its parent next. */
INLINE cycle find_cycle(const tree_link *links, int32_t *const *paths, int32_t a, int32_t b) {
    cycle c = {{a, b}, {paths[0], paths[1]}, {0, 0}};
    int32_t *first = c.paths[0], *second = c.paths[1];
    tree_link x = links[a], y = links[b];
    while (a != b) {
        for (; x.size < y.size; x = links[a = x.parent]) *first++ = a;
        for (; y.size <= x.size && a != b; y = links[b = y.parent]) *second++ = b;
    }
    c.counts[0] = (int32_t)(first - c.paths[0]);
    c.counts[1] = (int32_t)(second - c.paths[1]);
    return c;
}

/* Updates the subtree sizes along a cycle, before the leaving edge is exchanged for the entering one. */
INLINE void update_sizes(const cycle *c, cycle_edge leaving, tree_link *links) {
    const int32_t *path = c->paths[leaving.side], *other = c->paths[!leaving.side];
    const int32_t moved = links[path[leaving.place]].size, count = c->counts[leaving.side],
                  others = c->counts[!leaving.side];
    for (int32_t i = 0; i < others; i++) links[other[i]].size += moved;
    for (int32_t i = leaving.place + 1; i < count; i++) links[path[i]].size -= moved;
    for (int32_t i = leaving.place; i > 0; i--) links[path[i]].size = moved - links[path[i - 1]].size;
    links[path[0]].size = moved;
}

/* Sends `amount` round a cycle, and replaces the leaving edge by the entering one, whose flow or difference of
   potentials is `entering`. */
INLINE void pivot_tree(sized_tree tree, const cycle *c, cycle_edge leaving, const word *amount, const word *entering,
                       int words) {
    send_round(c, tree.numbers, amount, words);
    update_sizes(c, leaving, tree.links);
    exchange(c, leaving, tree.links, tree.numbers, entering, words);
}
