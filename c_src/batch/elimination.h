/* Newton's system on a line, with a plan in each lane. kernel/line_solve.c explains the method. Here a node without
   mass cannot be left out, since it may have some in another lane: it takes no share, and is held at 0. */
#pragma once

#include "simd/num.h"

typedef struct {
    vec take, keep; /* the node's share of its side from here on, and the share of those after it */
    vec edge[2];    /* to the later nodes of each side; after elimination, divided by the pivot */
    vec value;
} node;

_Static_assert(sizeof(node) == VECS_PER_STOP * sizeof(vec), "a bundle's stops hold nodes");

/* What the eliminated nodes have left to the later ones of each side. */
typedef struct {
    vec within[2], between, grounded[2], passed[2];
} frontier;

#if WIDE
INLINE scalar decay_at(const stop *at) { return at->decay; }
#else
INLINE scalar decay_at(const stop *at) { return at->plain_decay; }
#endif

INLINE void list_node(num *later, const bundle *own, node *at, int side, int64_t cell) {
    const num scaling = num_scaled(((num *)own->factor[side])[cell], ((vec *)own->mass[side])[cell]);
    const num all = num_plus(scaling, later[side]);
    const num inverse = num_divide(vec_all(1), all);
    at->take = num_value(num_times(scaling, inverse));
    at->keep = num_value(num_times(later[side], inverse));
    at->edge[!side] = num_value(num_times(scaling, later[!side]));
    later[side] = all;
}

static void list_nodes(const run *shared, const bundle *own, node *nodes) {
    num later[2] = {num_all(SCALAR_ZERO), num_all(SCALAR_ZERO)};
    for (int64_t k = shared->cells[FINOM_SOURCE] + shared->cells[FINOM_TARGET] - 1; k >= 0; k--) {
        const stop *at = &shared->stops[0][k];
        if (at->side == FINOM_SOURCE)
            list_node(later, own, &nodes[k], FINOM_SOURCE, at->cell);
        else
            list_node(later, own, &nodes[k], FINOM_TARGET, at->cell);
        const num across = num_all(decay_at(at));
        later[0] = num_times(later[0], across), later[1] = num_times(later[1], across);
    }
}

INLINE void eliminate(frontier *cut, node *at, int own, vec damping, vec right_side) {
    const int other = !own;
    const vec take = at->take, keep = at->keep;
    const vec to_own = take * keep * cut->within[own], to_other = vec_fma(take, cut->between, at->edge[other]);
    const vec to_ground = vec_fma(take, cut->grounded[own], damping),
              value = vec_fma(take, cut->passed[own], right_side);
    const vec pivot = to_own + to_other + to_ground;
    const vec inverse = VEC_CHOOSE(pivot > 0x1p-1000, 1 / pivot, vec_all(0));
    const vec own_share = at->edge[own] = to_own * inverse, other_share = at->edge[other] = to_other * inverse;
    at->value = value * inverse;

    cut->within[own] = vec_fma(own_share, to_own, keep * keep * cut->within[own]);
    cut->within[other] = vec_fma(other_share, to_other, cut->within[other]);
    cut->between = vec_fma(own_share, to_other, keep * cut->between);
    cut->grounded[own] = vec_fma(own_share, to_ground, keep * cut->grounded[own]);
    cut->grounded[other] = vec_fma(other_share, to_ground, cut->grounded[other]);
    cut->passed[own] = vec_fma(own_share, value, keep * cut->passed[own]);
    cut->passed[other] = vec_fma(other_share, value, cut->passed[other]);
}

/* The node's unknown, from the `mean` of the later ones on each side. */
INLINE vec substitute(vec *mean, const node *at, int own) {
    const vec unknown = vec_fma(at->edge[!own], mean[!own], vec_fma(at->edge[own], mean[own], at->value));
    mean[own] = vec_fma(at->take, unknown, at->keep * mean[own]);
    return unknown;
}
