/* The steps of a network simplex pivot. They serve any tree that stores, at each node, one number for the edge to
   its parent: a flow, or a difference of potentials. Arrays of such numbers are (nodes, words). */
#pragma once

#include "simplex/fixed.h"
#include "simplex/tree.h"

/* The cycle that an entering edge closes. `paths[side]` lists the nodes from `ends[side]` up to, but without, the
   apex, which is the two ends' nearest common ancestor. Mass that crosses the entering edge from end 0 to end 1 goes
   up path 1 and comes down path 0. */
typedef struct {
    int32_t ends[2];
    int32_t *paths[2];
    int32_t counts[2];
} cycle;

/* One edge of a cycle: that between the node `paths[side][place]` and its parent. */
typedef struct {
    int side;
    int32_t place;
} cycle_edge;

/* The ratio test. Returns the edge whose flow first falls to zero as mass goes round the cycle, and writes that mass
   to `amount`. Ties follow Cunningham's rule: the last such edge after the apex leaves.

   It reads every `step`th edge of each path. A step of 2 serves a tree whose flows all run from sources to sinks, since
   the edges between those gain flow. */
INLINE cycle_edge leaving_edge_among(const cycle *c, int step, const word *flows, word *amount, int words) {
    for (int k = 0; k < words; k++) amount[k] = ~(word)0 >> (k == words - 1);
    int32_t down = -1, up = -1;
    for (int32_t i = 0; i < c->counts[0]; i += step) {
        const word *flow = AT(flows, c->paths[0][i]);
        if (is_below(flow, amount, words)) fixed_copy(amount, flow, words), down = i;
    }
    for (int32_t i = 0; i < c->counts[1]; i += step) {
        const word *flow = AT(flows, c->paths[1][i]);
        word one_less[MAX_WORDS]; /* the flow from the parent, less one so that this path wins ties */
        for (int k = 0; k < words; k++) one_less[k] = ~flow[k];
        if (is_below(one_less, amount, words)) negate_if(amount, flow, true, words), up = i;
    }
    return up >= 0 ? (cycle_edge){1, up} : (cycle_edge){0, down};
}

INLINE cycle_edge leaving_edge(const cycle *c, const word *flows, word *amount, int words) {
    return leaving_edge_among(c, 1, flows, amount, words);
}

/* Sends `amount` round the cycle, by adding it to the numbers on path 1 and subtracting it from those on path 0. */
INLINE void send_round(const cycle *c, word *numbers, const word *amount, int words) {
    for (int side = 0; side < 2; side++) {
        const int32_t *path = c->paths[side], count = c->counts[side];
        for (int32_t i = 0; i < count; i++) fixed_add(AT(numbers, path[i]), AT(numbers, path[i]), amount, !side, words);
    }
}

/* Replaces the leaving edge by the entering one, whose number from end 0 to end 1 is `entering`. On the path between
   the two edges, parents and children change places. */
INLINE void exchange(const cycle *c, cycle_edge leaving, tree_link *links, word *numbers, const word *entering,
                     int words) {
    const int32_t *path = c->paths[leaving.side];
    for (int32_t i = leaving.place; i > 0; i--) {
        links[path[i]].parent = path[i - 1];
        negate_if(AT(numbers, path[i]), AT(numbers, path[i - 1]), true, words);
    }
    links[path[0]].parent = c->ends[!leaving.side];
    negate_if(AT(numbers, path[0]), entering, leaving.side, words);
}
