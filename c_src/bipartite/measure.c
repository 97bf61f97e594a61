#include "bipartite/measure.h"

#include "simplex/sum.h"

static const double NEGLIGIBLE_FLOW = 0x1p-49; /* a flow is rounding error below this share of its subtree's mass */

typedef struct {
    exact_sum cost, grounded;
    double misdirected_cost, misdirected_mass; /* the totals of the flows that rounding has reversed */
    double negligible_mass; /* the total of the negligible ones among those, which the totals above leave out */
    double misdirected_grounded;
    basis_totals totals;
} tally;

static bool is_misdirected(const basis *b, int32_t v, double flow) {
    const int words = b->words;
    return (flow < 0) != is_negative(AT(b->flows, v), words);
}

/* Counts the edge from v to its parent under a metric, where a misdirected flow is still feasible. */
static void count_undirected(tally *t, const basis *b, int32_t v, double flow) {
    const double term = fabs(flow) * (cost_above(b, v) * b->problem->costs->unit);
    add_term(&t->cost, term);
    t->totals.magnitude += term;
    if (is_misdirected(b, v, flow)) t->misdirected_cost += term;
}

/* Counts the edge from v to its parent under any other cost. Returns the flow that remains on it. */
static double count_directed(tally *t, const basis *b, int32_t v, double flow, double mass_below, double cost_cap) {
    const double cost = cost_above(b, v);
    const bool is_negligible = fabs(flow) <= NEGLIGIBLE_FLOW * mass_below;
    if (is_negligible)
        t->totals.largest_idle = greatest(t->totals.largest_idle, cost);
    else
        t->totals.largest_used = greatest(t->totals.largest_used, fabs(cost));
    if (is_misdirected(b, v, flow)) {
        if (is_negligible)
            t->negligible_mass += fabs(flow);
        else
            t->misdirected_mass += fabs(flow);
        return 0;
    }
    if (is_negligible && cost > cost_cap) return 0;
    const double term = fabs(flow) * (cost * b->problem->costs->unit);
    add_term(&t->cost, term);
    t->totals.magnitude += fabs(term);
    return flow;
}

/* Mass that cannot go backwards must take another way, at a cost that the range of all costs bounds. A negligible
   flow is charged only the tree's own largest cost. If its other way is far dearer than that, the value hangs on the
   last digits of the weights, and it is better without that flow. */
static double rerouting_cost(const tally *t, const cost_function *f, double cost_cap) {
    const double half_range = (f->largest / 2 - f->lowest / 2) * f->unit;
    const double in_tree = isfinite(cost_cap) ? 0 : greatest(t->totals.largest_used, t->totals.largest_idle) * f->unit;
    return 2 * (t->misdirected_mass * half_range) + t->negligible_mass * in_tree;
}

basis_totals measure_basis(const basis *b, double price, double cost_cap, double *flows, arena *memory) {
    const hierarchy *h = b->problem;
    const cost_function *f = h->costs;
    double *masses_below = arena_take(memory, b->size + 1, sizeof *masses_below);
    find_unrounded_flows(b, flows, memory);
    tally t = {0};
    if (memory->failed) return t.totals;

    for (int32_t v = 0; v < b->size; v++) masses_below[v] = fabs(h->supply[h->graph_nodes[v]]);
    for (int32_t i = b->size - 1; i >= 0; i--) {
        const int32_t v = b->order[i], parent = b->links[v].parent;
        if (parent == b->size) {
            add_term(&t.grounded, fabs(flows[v]));
            if (is_misdirected(b, v, flows[v])) t.misdirected_grounded += fabs(flows[v]);
            continue;
        }
        masses_below[parent] += masses_below[v];
        if (f->is_metric)
            count_undirected(&t, b, v, flows[v]);
        else
            flows[v] = count_directed(&t, b, v, flows[v], masses_below[v], cost_cap);
    }
    t.totals.cost = total_of(t.cost);
    t.totals.grounded = total_of(t.grounded);
    t.totals.misdirection = t.misdirected_cost + price * t.misdirected_grounded + rerouting_cost(&t, f, cost_cap);
    return t.totals;
}
