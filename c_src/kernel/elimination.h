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
    real take, keep; /* of its side's scalings from here on, the node's own share and the later nodes' */
    real edge[2];    /* by side: the weight to the later nodes; after elimination, over the pivot */
} node;

/* The fill-in that the eliminated nodes have left to the later ones, at first all 0. By side, `within` is the weight
   among that side's nodes, `grounded` their damping and `passed` their right-hand side. `between` is the weight from
   one side to the other. */
typedef struct {
    real within[2], between, grounded[2], passed[2];
} frontier;

/* Eliminates a node of the side `own`, and updates the fill-in. Returns the node's right-hand side over its pivot. */
static inline __attribute__((always_inline)) real eliminate(frontier *cut, node *at, int own, real damping,
                                                            real right_side) {
    const int other = !own;
    const real take = at->take, keep = at->keep;
    const real to_own = take * keep * cut->within[own], to_other = take * cut->between + at->edge[other];
    const real to_ground = damping + take * cut->grounded[own], value = right_side + take * cut->passed[own];
    /* A node without edges or damping is held at 0. */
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

/* Back-substitutes one node, from right to left, and returns its unknown. `value` is what `eliminate` returned, and
   `mean` holds the weighted mean of each side's later unknowns. */
static inline __attribute__((always_inline)) real substitute(real *mean, const node *at, int own, real value) {
    const real unknown = value + (at->edge[0] * mean[0] + at->edge[1] * mean[1]);
    mean[own] = at->keep * mean[own] + at->take * unknown;
    return unknown;
}
