#include "bipartite/proposal.h"

#include "simplex/sum.h"

enum { FEW_SOURCES = 2 }; /* the sources are few if the sinks are more than this many times as many */

void measure_proposal(proposal *p, shipments *plan) {
    const candidate_simplex *s = p->simplex;
    const hierarchy *h = s->tree.problem;
    p->flows = p->pair->scratch;
    p->duals = p->is_exact ? s->duals : p->pair->scratch + h->costs->size;
    p->tree = new_basis(h, plan, s->tree.words, &p->memory);
    p->totals = measure_basis(&p->tree, p->price, s->precision.cost_cap, p->flows, &p->memory);
    p->totals.cost += h->offset_cost;
    p->value = p->totals.cost + p->price * p->totals.grounded;
}

void start_transform_for(proposal *p, c_transform request) {
    const hierarchy *h = p->tree.problem;
    request.ceiling = h->has_penalty ? h->ground_cost : INFINITY;
    if (!p->memory.failed) h->costs->methods->start_transform(h->costs, &request, &p->memory);
}

int transformed_side(const proposal *p) {
    const basis *b = &p->simplex->tree;
    const bool has_few_sources = FEW_SOURCES * (int64_t)b->sources < b->size - b->sources;
    return b->problem->costs->is_metric && !p->is_exact && has_few_sources ? FINOM_SOURCE : FINOM_TARGET;
}

double metric_potential(const proposal *p, double transform) {
    const hierarchy *h = p->tree.problem;
    if (isinf(transform)) return 0; /* A balanced problem without mass has no sinks. */
    const double bounded = h->has_penalty ? fmax(transform, -h->ground_cost) : transform;
    return transformed_side(p) == FINOM_TARGET ? bounded : -bounded;
}

/* Under a metric, one c-transform serves all nodes. Otherwise the sources' duals come first, and then the sinks'. */
bool continue_proof(proposal *p) {
    if (p->is_exact) return false;
    const hierarchy *h = p->tree.problem;
    const level *finest = p->tree.level;
    const bool is_metric = h->costs->is_metric;
    const int step = p->proof_steps++;
    if (step == 0) {
        const node_set others = side_of(h, p->simplex->tree.level, transformed_side(p), p->simplex->duals);
        start_transform_for(p, (c_transform){.others = others,
                                             .count = is_metric ? finest->size : finest->sources,
                                             .sites = finest->sites,
                                             .duals = p->duals});
        return true;
    }
    if (step == 1 && !is_metric) {
        start_transform_for(p, (c_transform){.others = side_of(h, finest, FINOM_SOURCE, p->duals),
                                             .count = finest->size - finest->sources,
                                             .sites = site_of(h, finest, finest->sources),
                                             .duals = p->duals + finest->sources});
        return true;
    }
    for (int32_t v = 0; is_metric && v < finest->size; v++) {
        const double potential = metric_potential(p, p->duals[v]);
        p->duals[v] = v < finest->sources ? potential : -potential;
    }
    return false;
}

double surcharge(const proposal *p) {
    const hierarchy *h = p->tree.problem;
    return h->ground_cost == h->costs->largest ? p->price - h->ground_cost * h->costs->unit : 0;
}

double proposal_error(const proposal *p) {
    const candidate_simplex *s = p->simplex;
    const hierarchy *h = p->tree.problem;
    const cost_function *f = h->costs;
    if (p->is_exact) return 2 * (p->totals.misdirection + h->moved * (largest_violation(s) * f->unit));

    exact_sum lower_bound = {surcharge(p) * fabs(h->excess) + h->offset_cost, 0};
    double largest_dual = 0;
    for (int32_t v = 0; v < p->tree.size; v++) {
        add_term(&lower_bound, fabs(h->supply[h->graph_nodes[v]]) * (f->unit * p->duals[v]));
        largest_dual = greatest(largest_dual, fabs(p->duals[v]));
    }
    const double gap = p->value - total_of(lower_bound);
    if (f->is_metric) return gap + 4 * h->moved * (s->noise * f->unit);
    const double noise = s->noise + 2 * SLACK_ERROR * largest_dual * f->roundings;
    return fabs(gap) + 2 * p->totals.misdirection + 4 * h->moved * (noise * f->unit);
}
