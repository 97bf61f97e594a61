/* Newton's system on a line, solved exactly in O(n + m).

   The system is the Laplacian of the graph whose edge weights are the plan's entries, plus damping on the
   diagonal. Nodes are eliminated from left to right. Seen from the left of a cut, each side's remaining
   nodes act as one, in fixed proportions, so all fill-in is three numbers. Each pivot is summed from its row's
   edges and damping, as in the Grassmann-Taksar-Heyman algorithm: nothing is subtracted, so weights and flows
   of any size keep their relative accuracy.

   The including file defines `real`, a double or a vector of them, and `reciprocal_above(x, least)`, which is 1 / x
   where x > least and 0 elsewhere. */
#pragma once

typedef struct {
    real take, keep; /* the node's fraction of its side from here on, and that of those after it */
    real edge[2];    /* to the later nodes of each side; after elimination, divided by the pivot */
} node;

/* What the eliminated nodes have left to the later ones of each side. At first all 0. */
typedef struct {
    real within[2], between, grounded[2], passed[2];
} frontier;

/* `own` is the node's side. Returns what its right-hand side has become. */
static inline __attribute__((always_inline)) real eliminate(frontier *cut, node *at, int own, real damping,
                                                            real right_side) {
    const int other = !own;
    const real take = at->take, keep = at->keep;
    const real to_own = take * keep * cut->within[own], to_other = take * cut->between + at->edge[other];
    const real to_ground = damping + take * cut->grounded[own], value = right_side + take * cut->passed[own];
    /* A node cut off from all is held at 0. */
    const real inverse = reciprocal_above(to_own + to_other + to_ground, 0x1p-1000);
    const real own_share = at->edge[own] = to_own * inverse, other_share = at->edge[other] = to_other * inverse;

    cut->within[own] = keep * keep * cut->within[own] + own_share * to_own;
    cut->within[other] += other_share * to_other;
    cut->between = keep * cut->between + own_share * to_other;
    cut->grounded[own] = keep * cut->grounded[own] + own_share * to_ground;
    cut->grounded[other] += other_share * to_ground;
    cut->passed[own] = keep * cut->passed[own] + own_share * value;
    cut->passed[other] += other_share * value;
    return value * inverse;
}

/* From right to left: the node's unknown, from what `eliminate` returned and the `mean` of each side's later ones. */
static inline __attribute__((always_inline)) real substitute(real *mean, const node *at, int own, real value) {
    const real unknown = value + (at->edge[0] * mean[0] + at->edge[1] * mean[1]);
    mean[own] = at->keep * mean[own] + at->take * unknown;
    return unknown;
}
