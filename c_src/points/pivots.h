/* The network simplex on a few candidate edges for each node, and the pricing that chooses them among all pairs.

   The slack of the edge from a source i to a sink j is distance(i, j) - p[i] + p[j], for the tree's potentials p. An
   edge is violated if its slack is below minus a tolerance. Lengths are rounded once and all else is exact, so each
   pivot lowers the cost or is degenerate, and Cunningham's rule rules out cycling. */
#pragma once

#include "points/basis.h"
#include "points/search.h"
#include "points/tour.h"

typedef struct {
    basis tree;
    tour tour;
    int32_t *darts;    /* by node: the dart that leads down to it */
    int32_t *paths[2]; /* room for a cycle */
    int32_t next_mark; /* larger than every mark that the search for a cycle has left in a link's depth */
    int64_t pivots, pivots_at_pricing;

    /* Potentials are in units of 2^length_unit. None exceeds `reach`, and all sums fit while that is within `room`. */
    int length_unit;
    double units_per_length; /* only for numbers of one word */
    double reach, room;
    double noise;     /* bounds the error of a slack that is computed in doubles */
    double tolerance; /* the violation that is ignored */
    double cost;      /* the tree's when it was last read, for each unit of the mass that the pair moves */

    /* Each node's candidates are its edges of least slack at the last pricing. A spare one leads to the node itself. */
    int32_t *partners; /* (size, KEPT) */
    double *lengths;   /* (size, KEPT) */

    /* The scan for violated candidates takes runs of nodes, a stride apart. */
    int32_t runs, stride, cursor;
    int32_t clean;    /* how many nodes it has passed since the last pivot */
    int32_t crack[2]; /* the ends of the edge that last left a long cycle, or the ground */

    cones sides[2];
    int pricings;       /* how many have been started; the sources have the first, and the sides take turns */
    int32_t tabled[2];  /* how many of each side's packets have a table, from the first one on */
    double *tables[2];  /* (tabled, cones of the other side, PACKET_SIZE) */
    double *heights;    /* by node: -p at a source, and p at a sink */
    double *violations; /* by node: minus its least slack at the last pricing of its side */
} pivots;

/* Check `memory` for failure. */
void start_pivots(pivots *s, basis tree, arena *memory);

enum { PIVOTS_PAUSED, PRICING_IS_DUE, POTENTIALS_TOO_LARGE };

/* Pivots until no candidate is violated, or the candidates have grown stale, or `*work` is spent. If the potentials
   grow too large for their unit, the caller must start afresh from the tree. */
int run_pivots(pivots *s, int64_t *work);

/* Brings the heights, the cost and the tolerance up to date. */
void read_tree(pivots *s);

/* Returns the search that renews the next side's candidates, for the heights as they are. */
search pricing_search(pivots *s);

/* After a pricing for the tree's own heights, bounds by how much `cost` exceeds the layer's optimum. */
double priced_gap(const pivots *s);

/* Rounds a length to the unit of the potentials. */
INLINE void fixed_length(const pivots *s, double length, word *out, int words) {
    if (words == 1)
        *out = (word)(int64_t)(length * s->units_per_length);
    else
        to_fixed(out, length, s->length_unit, words);
}

/* Writes the slack of an edge of this length. */
INLINE void find_slack(const pivots *s, int32_t from, int32_t to, double length, word *slack, int words) {
    word potential[MAX_WORDS];
    fixed_length(s, length, slack, words);
    read_potential(&s->tour, from, potential, words);
    fixed_add(slack, slack, potential, true, words);
    read_potential(&s->tour, to, potential, words);
    fixed_add(slack, slack, potential, false, words);
}
