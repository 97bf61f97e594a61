/* Newton's system on a line, solved exactly in O(n + m).

   The system is the Laplacian of the graph whose edge weights are the plan's entries, plus damping on the diagonal.
   Nodes are eliminated from left to right. The eliminated nodes are joined to the remaining nodes of each side in the
   same proportions, so three numbers describe all fill-in. Each pivot is summed from its row's edges and damping, as in
   the Grassmann-Taksar-Heyman algorithm: nothing is subtracted, so weights and flows of any size keep their relative
   accuracy.

   The including file defines `real`, a double or a vector of them, and `reciprocal_above(x, least)`, which is 1 / x
   where x > least and 0 elsewhere. */
#pragma once

typedef struct {
    /* A node's own scaling, and the sum of the scalings to its right on the same side, each as a share of their total.
       The latter scalings are multiplied by the kernel between the two nodes. */
    real take, keep;
    real edge[2]; /* by side: the total weight of the edges to later nodes; elimination divides it by the pivot */
} node;

/* What the eliminated nodes have added to the equations of the remaining ones, at first all 0. For each side, `within`
   is the edge weight among its nodes, and `damping` and `right_side` are totals over them. `between` is the edge weight
   from one side to the other. */
typedef struct {
    real within[2], between, damping[2], right_side[2];
} fill_in;

/* Eliminates a node of the side `own`, and updates the fill-in. Returns the node's right-hand side over its pivot. */
static inline __attribute__((always_inline)) real eliminate(fill_in *cut, node *at, int own, real damping,
                                                            real right_side) {
    const int other = !own;
    const real take = at->take, keep = at->keep;
    const real to_own = take * keep * cut->within[own], to_other = take * cut->between + at->edge[other];
    const real own_damping = damping + take * cut->damping[own], value = right_side + take * cut->right_side[own];
    /* A node without edges or damping has no pivot, and its unknown is set to 0. */
    const real inverse = reciprocal_above(to_own + to_other + own_damping, 0x1p-1000);
    const real own_share = at->edge[own] = to_own * inverse, other_share = at->edge[other] = to_other * inverse;

    cut->within[own] = keep * keep * cut->within[own] + own_share * to_own;
    cut->within[other] += other_share * to_other;
    cut->between = keep * cut->between + own_share * to_other;
    cut->damping[own] = keep * cut->damping[own] + own_share * own_damping;
    cut->damping[other] += other_share * own_damping;
    cut->right_side[own] = keep * cut->right_side[own] + own_share * value;
    cut->right_side[other] += other_share * value;
    return value * inverse;
}

/* Back-substitutes one node, from right to left, and returns its unknown. `value` is what `eliminate` returned, and
   `mean` holds the weighted mean of each side's later unknowns. */
static inline __attribute__((always_inline)) real substitute(real *mean, const node *at, int own, real value) {
    const real unknown = value + (at->edge[0] * mean[0] + at->edge[1] * mean[1]);
    mean[own] = at->keep * mean[own] + at->take * unknown;
    return unknown;
}
