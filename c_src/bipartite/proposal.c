#include "bipartite/proposal.h"

#include "simplex/sum.h"

/* Starts the c-transform of the proposing level's sinks. Under a metric it is a feasible potential at any site, since
   it changes by no more than the distance. */
static void start_transform(proposal *p, const double *sites, int32_t count, double *potentials, int32_t *tightest) {
    const candidate_simplex *s = p->simplex;
    const hierarchy *h = s->tree.problem;
    const c_transform request = {.others = side_of(h, s->tree.level, FINOM_TARGET, s->duals),
                                 .count = count,
                                 .sites = sites,
                                 .ceiling = h->has_penalty ? h->ground_cost : INFINITY,
                                 .duals = potentials,
                                 .tightest = tightest};
    if (!p->memory.failed) h->costs->methods->start_transform(h->costs, &request, &p->memory);
}

void start_proposal(proposal *p, const shipments *plan) {
    const candidate_simplex *s = p->simplex;
    const hierarchy *h = s->tree.problem;
    const level *finest = &h->levels[0];
    p->tree = new_basis(h, plan, s->tree.words, &p->memory);
    p->flows = p->pair->scratch;
    p->potentials = p->pair->scratch + h->costs->size;
    p->totals = measure_basis(&p->tree, p->flows, &p->memory);
    p->value = p->totals.cost + p->price * p->totals.grounded;
    if (p->is_exact)
        for (int32_t v = 0; v < finest->size; v++) p->potentials[v] = v < finest->sources ? s->duals[v] : -s->duals[v];
    start_transform(p, finest->sites, p->is_exact ? 0 : finest->size, p->potentials, NULL);
}

/* Returns the result of a c-transform as a potential in the caller's units. */
static double transformed_potential(const hierarchy *h, double transform) {
    if (isinf(transform)) return 0; /* A balanced problem without mass has no sinks. */
    return h->costs->unit * (h->has_penalty ? fmax(transform, -h->ground_cost) : transform);
}

/* Returns the potential of a node of the finest level, in the caller's units. */
static double potential_of(const proposal *p, int32_t node) {
    const hierarchy *h = p->tree.problem;
    return p->is_exact ? h->costs->unit * p->potentials[node] : transformed_potential(h, p->potentials[node]);
}

/* Returns by how much the price exceeds the cost of the edges to the ground, which is capped. */
static double surcharge(const proposal *p) {
    const hierarchy *h = p->tree.problem;
    return h->ground_cost == h->costs->largest ? p->price - h->ground_cost * h->costs->unit : 0;
}

/* Returns a bound on how far the proposal's value lies above the optimum. */
static double proposal_error(const proposal *p) {
    const candidate_simplex *s = p->simplex;
    const hierarchy *h = p->tree.problem;
    const double unit = h->costs->unit;
    if (p->is_exact) {
        const double violation = s->tolerance + (s->tree.words == 1 ? s->noise : ldexp(1, s->cost_unit));
        return 2 * (p->totals.misdirected_cost + p->price * p->totals.misdirected_mass + h->moved * (violation * unit));
    }
    exact_sum lower_bound = {surcharge(p) * fabs(h->excess), 0};
    for (int32_t v = 0; v < p->tree.size; v++)
        add_term(&lower_bound, h->supply[h->graph_nodes[v]] * potential_of(p, v));
    return p->value - total_of(lower_bound) + 4 * h->moved * (s->noise * unit);
}

double proposal_gap(const proposal *p) {
    const double error = proposal_error(p);
    return p->value > error ? error / (p->value - error) : INFINITY;
}

void start_completion(proposal *p) {
    const hierarchy *h = p->tree.problem;
    const cost_function *f = h->costs;
    p->empty_count = p->pair->parents ? f->size - p->tree.size : 0;
    p->empty_nodes = arena_take(&p->memory, p->empty_count, sizeof *p->empty_nodes);
    p->tightest = arena_take(&p->memory, p->empty_count, sizeof *p->tightest);
    p->empty_potentials = arena_take(&p->memory, p->empty_count, sizeof *p->empty_potentials);
    double *sites = arena_take(&p->memory, (int64_t)p->empty_count * f->width, sizeof *sites);
    if (p->memory.failed) return;
    for (int32_t node = 0, i = 0; i < p->empty_count; node++) {
        if (h->supply[node] != 0) continue;
        memcpy(sites + (int64_t)i * f->width, site_at(f->sites, node, f->width), (size_t)f->width * sizeof *sites);
        p->empty_nodes[i++] = node;
    }
    start_transform(p, sites, p->empty_count, p->empty_potentials, p->tightest);
}

/* Writes the tree over all nodes of the job's graph. In an exact result, a node without a supply hangs from the sink
   that sets its potential. */
static void write_tree(const proposal *p) {
    const basis *b = &p->tree;
    const hierarchy *h = b->problem;
    const flow_pair *pair = p->pair;
    const int32_t ground = h->costs->size;
    const double shift = h->excess == 0 ? 0 : copysign(surcharge(p), h->excess);
    for (int32_t i = 0; i < p->empty_count; i++) {
        const int32_t node = p->empty_nodes[i], sink = p->is_exact ? p->tightest[i] : NO_NODE;
        pair->parents[node] = sink == NO_NODE ? ground : h->graph_nodes[b->sources + sink];
        pair->flows[node] = 0;
        /* Equal weights get the potential 0, so that a gradient step leaves them equal. */
        pair->potentials[node] = b->size > 0 ? transformed_potential(h, p->empty_potentials[i]) + shift : 0;
    }
    for (int32_t v = 0; v < b->size; v++) {
        const int32_t node = h->graph_nodes[v], parent = b->links[v].parent;
        pair->parents[node] = parent == b->size ? ground : h->graph_nodes[parent];
        pair->flows[node] = p->flows[v];
        pair->potentials[node] = potential_of(p, v) + shift;
    }
}

void write_results(const proposal *p) {
    *p->pair->value = p->value;
    *p->pair->cost = p->totals.cost;
    if (p->pair->parents) write_tree(p);
}
