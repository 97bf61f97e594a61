/* The network simplex on a few candidate edges for each node.

   The tree fixes a potential p at each node. The dual of a source is p, and that of a sink is -p. So the slack of the
   edge from a source i to a sink j is cost(i, j) - p[i] + p[j]. An edge is violated if its slack is below minus a
   tolerance. Costs are rounded to integers once and all else is exact, so each pivot lowers the cost or is degenerate,
   and Cunningham's rule rules out cycling. */
#pragma once

#include "bipartite/basis.h"
#include "bipartite/tour.h"

/* The error of a slack that is computed in doubles, as a fraction of the numbers that go into it. */
static const double SLACK_ERROR = 0x1p-49;

/* How finely a simplex computes. bipartite/precision.h chooses it. */
typedef struct {
    int words;        /* in each flow and each potential */
    double cost_cap;  /* an edge of the first tree that costs more is taken to cost this; may be infinite */
    double fine_cost; /* with several words, costs of this size must be told apart; may be infinite */
} precision;

typedef struct {
    basis tree;
    precision precision;
    tour tour;         /* holds the potentials */
    int32_t *darts;    /* by node: the dart of the tour that leads down to it */
    int32_t *paths[2]; /* room for a cycle */
    int32_t next_mark; /* larger than every mark that the search for a cycle has left in a link's depth */
    int64_t pivots, pivots_at_pricing;

    /* Potentials are integers, in units of 2^cost_unit. */
    int cost_unit;
    double units_per_cost;    /* 2^-cost_unit, if potentials have one word */
    double largest_potential; /* bounds their magnitudes */
    double potential_limit;   /* no sum overflows while they are within this */

    /* `read_duals` sets these. */
    double *duals;         /* by node */
    double mean_cost;      /* the tree's cost for each unit of the mass that the pair moves */
    double mean_magnitude; /* the same mean as `mean_cost`, over the magnitudes of the costs */
    double noise;          /* bounds the error of a slack that is computed in doubles */
    double tolerance;      /* the violation that is ignored */

    /* Pricing sets these, as bipartite/costs.h describes. The sources are priced first, and the sides take turns. */
    int32_t *partners;
    double *edge_costs, *least_slacks;
    int pricings; /* how many have been started */

    /* The scan for violated candidates goes round and round the nodes. */
    int32_t next_node;
    int32_t scanned;     /* how many nodes it has passed since the last pivot or pricing */
    int32_t suspects[2]; /* the ends of the edge that last left a long cycle, or the ground */
} candidate_simplex;

/* Starts from a tree, without any candidates. Check `memory` for failure. */
void start_pivots(candidate_simplex *s, basis tree, precision wanted, arena *memory);

enum { PIVOTS_PAUSED, PRICING_IS_DUE, POTENTIALS_TOO_LARGE };

/* Pivots until no candidate is violated, or the candidates have grown stale, or `*work` is
   spent. If the potentials grow too large for their unit, the caller must start afresh from the tree. */
int run_pivots(candidate_simplex *s, int64_t *work);

/* Brings the duals, the mean cost, the noise and the tolerance up to date with the tree. */
void read_duals(candidate_simplex *s);

/* Returns whether the potentials have shrunk so far that a fresh start, in a finer unit, would give them more digits.
 */
bool has_coarse_unit(const candidate_simplex *s);

/* Bounds the violation of any edge, once a pricing has led to no pivot. */
double largest_violation(const candidate_simplex *s);

/* Returns the request that renews the next side's candidates, for the duals as they are. */
pricing next_pricing(candidate_simplex *s);

/* After a pricing with the tree's own duals, bounds by how much `mean_cost` exceeds the level's optimum. */
double priced_excess(const candidate_simplex *s);

/* Rounds a cost to the unit of the potentials. */
INLINE void fixed_cost(const candidate_simplex *s, double cost, word *out, int words) {
    if (words == 1)
        *out = (word)(int64_t)(cost * s->units_per_cost);
    else
        to_fixed(out, cost, s->cost_unit, words);
}

/* Writes the slack of an edge with this cost. */
INLINE void find_slack(const candidate_simplex *s, int32_t from, int32_t to, double cost, word *slack, int words) {
    word potential[MAX_WORDS];
    fixed_cost(s, cost, slack, words);
    read_potential(&s->tour, from, potential, words);
    fixed_add(slack, slack, potential, true, words);
    read_potential(&s->tour, to, potential, words);
    fixed_add(slack, slack, potential, false, words);
}
