/* Turns flows into sparse plans. Each entry exhausts a source or a target, so a plan has fewer entries than there are
   points, and no pair of points appears twice. */
#include "finom_exact.h"
#include "support/arena.h"

#include <math.h>

enum { NONE = -1 };

/* Adds to the plan as much mass as a source and a target both have left, and takes it from their weights. */
static void match(double *const *weights, int64_t source, int64_t target, finom_sparse_plan *plan) {
    double *from = &weights[FINOM_SOURCE][source], *to = &weights[FINOM_TARGET][target];
    const double mass = *from < *to ? *from : *to;
    *from -= mass;
    *to -= mass;
    if (!(mass > 0)) return;
    plan->points[FINOM_SOURCE][plan->count] = source;
    plan->points[FINOM_TARGET][plan->count] = target;
    plan->masses[plan->count++] = mass;
}

/* The north-west corner rule runs from both ends towards the heaviest source, which absorbs the rounding error. */
void finom_monotone_plan(const int64_t *counts, double *const *weights, finom_sparse_plan *plan) {
    double *a = weights[FINOM_SOURCE];
    int64_t heaviest = 0, first = 0, last = counts[FINOM_TARGET] - 1;
    for (int64_t i = 0; i < counts[FINOM_SOURCE]; i++)
        if (a[i] > a[heaviest]) heaviest = i;
    plan->count = 0;
    for (int64_t i = 0; i < heaviest && first <= last;) {
        match(weights, i, first, plan);
        *(a[i] > 0 ? &first : &i) += 1;
    }
    for (int64_t i = counts[FINOM_SOURCE] - 1; i > heaviest && first <= last;) {
        match(weights, i, last, plan);
        *(a[i] > 0 ? &last : &i) -= 1;
    }
    a[heaviest] = INFINITY;
    for (int64_t j = first; j <= last; j++) match(weights, heaviest, j, plan);
}

/* One side's unmatched points at each node, as circular linked lists. */
typedef struct {
    int64_t *last; /* (nodes): the last point of each node's list, whose `next` is the first; or NONE */
    int64_t *next; /* (points): the next point in the same node's list */
} waiting_points;

/* Puts the circular list that ends in the point `last` at the front of a node's list. */
static void put_in_front(waiting_points side, int64_t node, int64_t last) {
    if (last == NONE) return;
    const int64_t own = side.last[node];
    if (own == NONE) {
        side.last[node] = last;
        return;
    }
    const int64_t first = side.next[last];
    side.next[last] = side.next[own];
    side.next[own] = first;
}

/* Matches the sources and targets that wait at a node, until one side has none left there. */
static void match_at(const waiting_points *sides, int64_t node, double *const *weights, finom_sparse_plan *plan) {
    while (sides[0].last[node] != NONE && sides[1].last[node] != NONE) {
        const int64_t firsts[2] = {sides[0].next[sides[0].last[node]], sides[1].next[sides[1].last[node]]};
        match(weights, firsts[FINOM_SOURCE], firsts[FINOM_TARGET], plan);
        for (int side = 0; side < 2; side++) {
            int64_t *last = &sides[side].last[node];
            if (weights[side][firsts[side]] > 0) continue;
            sides[side].next[*last] = sides[side].next[firsts[side]];
            if (*last == firsts[side]) *last = NONE;
        }
    }
}

/* The plan is built from the leaves up. Sources and targets that meet are matched, and the rest move to the parent. */
bool finom_tree_plan(const finom_flow_nodes *nodes, const int32_t *parents, const double *flows, double *const *weights,
                     finom_sparse_plan *plan) {
    const int64_t ground = nodes->size;
    arena memory = {0};
    /* By node: how many of its children are unvisited. */
    int32_t *children = arena_take(&memory, ground + 1, sizeof *children);
    waiting_points sides[2];
    for (int side = 0; side < 2; side++)
        sides[side] = (waiting_points){arena_take(&memory, ground, sizeof(int64_t)),
                                       arena_take(&memory, nodes->sides[side].count, sizeof(int64_t))};
    if (memory.failed) {
        arena_release(&memory);
        return false;
    }

    for (int side = 0; side < 2; side++) {
        const finom_flow_side points = nodes->sides[side];
        for (int64_t v = 0; v < ground; v++) sides[side].last[v] = NONE;
        for (int64_t i = points.count - 1; i >= 0; i--)
            if (weights[side][i] > 0)
                put_in_front(sides[side], points.nodes ? points.nodes[i] : i, sides[side].next[i] = i);
    }
    plan->count = 0;
    for (int64_t v = 0; v <= ground; v++) children[v] = 0;
    for (int64_t v = 0; v < ground; v++) {
        children[parents[v]]++;
        match_at(sides, v, weights, plan);
        /* A child of the artificial root absorbs any imbalance, so its own last point gives or takes whatever is
           asked. */
        for (int side = 0; side < 2; side++)
            if (parents[v] == ground && sides[side].last[v] != NONE) weights[side][sides[side].last[v]] = INFINITY;
    }
    for (int64_t leaf = 0; leaf < ground; leaf++)
        for (int64_t v = leaf; children[v] == 0; v = parents[v]) {
            children[v] = NONE;
            match_at(sides, v, weights, plan);
            if (parents[v] == ground) break;
            /* Points that would go against the flow hold nothing but rounding errors. */
            if (flows[v] != 0) put_in_front(sides[flows[v] < 0], parents[v], sides[flows[v] < 0].last[v]);
            children[parents[v]]--;
        }
    arena_release(&memory);
    return true;
}
