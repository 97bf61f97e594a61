/* Reads the tree's integer potentials as doubles for pricing, and bounds the error that a pricing leaves. */
#include "bipartite/pivots.h"

/* The ignored violation, as a fraction of the mean cost. It bounds the value's relative error, and spares the pivots
   on ties that rounding has broken. */
static const double TOLERANCE = 0x1p-42;

/* Returns what rounding a cost to the unit of the potentials may take from it. */
static double cost_rounding(const candidate_simplex *s) {
    return s->potential_limit > 0 ? times_power_of_two(1, s->cost_unit) : 0;
}

static void set_tolerance(candidate_simplex *s) {
    const cost_function *f = s->tree.problem->costs;
    const bool has_one_word = s->tree.words == 1;
    if (f->is_metric) {
        s->noise = SLACK_ERROR * (s->largest_potential + f->largest) * f->roundings;
        s->tolerance = fmax(TOLERANCE * s->mean_cost, has_one_word ? s->noise : 0);
        return;
    }
    /* Only edges with little slack matter, and those cost at most two potentials. */
    s->noise = SLACK_ERROR * 2 * s->largest_potential * f->roundings + 2 * cost_rounding(s);
    s->tolerance = has_one_word ? s->noise : TOLERANCE * least(s->mean_magnitude, s->precision.fine_cost);
}

bool has_coarse_unit(const candidate_simplex *s) {
    const cost_function *f = s->tree.problem->costs;
    if (f->is_metric || cost_rounding(s) < TOLERANCE * s->mean_magnitude) return false;
    return s->potential_limit > 0x1p14 * (s->largest_potential - f->lowest);
}

double largest_violation(const candidate_simplex *s) {
    return s->tolerance + (s->tree.words == 1 ? s->noise : cost_rounding(s));
}

void read_duals(candidate_simplex *s) {
    const basis *b = &s->tree;
    const hierarchy *h = b->problem;
    const int words = b->words;
    const int flow_unit = 1 - words * WORD_BITS; /* makes every flow less than 1, so that no product overflows */
    renew_tour(&s->tour, words);
    double cost = 0, magnitude = 0, largest = 0;
    for (int32_t v = 0; v < b->size; v++) {
        const double potential = from_fixed(AT(s->tour.bases, v), s->cost_unit, words);
        s->duals[v] = v < b->sources ? potential : -potential;
        largest = greatest(fabs(potential), largest);
        word drop[MAX_WORDS];
        fixed_add(drop, AT(s->tour.bases, v), AT(s->tour.bases, b->links[v].parent), true, words);
        const double term = from_fixed(drop, s->cost_unit, words) * from_fixed(AT(b->flows, v), flow_unit, words);
        cost += term;
        magnitude += fabs(term);
    }
    s->largest_potential = largest;
    const double mass = b->size == 0 ? 1 : times_power_of_two(h->moved, flow_unit - mass_unit(h, words));
    s->mean_cost = cost / mass;
    s->mean_magnitude = magnitude / mass;
    set_tolerance(s);
}

static double exact_slack(const void *simplex, int32_t source, int32_t sink, double cost) {
    const candidate_simplex *s = simplex;
    word slack[MAX_WORDS];
    find_slack(s, source, sink, cost, slack, s->tree.words);
    return from_fixed(slack, s->cost_unit, s->tree.words);
}

/* Returns the side whose candidates the latest pricing renews. */
static int priced_side(const candidate_simplex *s) { return (s->pricings - 1) % 2; }

pricing next_pricing(candidate_simplex *s) {
    const basis *b = &s->tree;
    s->pricings++;
    s->pivots_at_pricing = s->pivots;
    s->scanned = 0;
    return (pricing){.sides = {side_of(b->problem, b->level, FINOM_SOURCE, s->duals),
                               side_of(b->problem, b->level, FINOM_TARGET, s->duals)},
                     .side = priced_side(s),
                     .noise = s->noise,
                     .cost_limit = 2 * s->potential_limit,
                     .partners = s->partners,
                     .edge_costs = s->edge_costs,
                     .least_slacks = s->least_slacks,
                     .exact_slack = b->words > 1 ? exact_slack : NULL,
                     .simplex = s,
                     .words = b->words};
}

/* Lowering each dual by its node's worst violation makes all duals feasible, and then they give a lower bound. */
double priced_excess(const candidate_simplex *s) {
    const basis *b = &s->tree;
    const hierarchy *h = b->problem;
    double excess = 0;
    for (int32_t v = 0; v < b->size; v++) {
        const int side = v < b->sources ? FINOM_SOURCE : FINOM_TARGET;
        double slack = side == priced_side(s) ? s->least_slacks[v] * (1 + PRICING_ERROR) : 0;
        if (h->has_penalty) slack = least(slack, h->ground_cost - s->duals[v]);
        excess -= fabs((double)b->level->supplies[v]) * least(0, slack);
    }
    return excess / times_power_of_two(h->moved, -mass_unit(h, 1)) + 2 * s->noise;
}
