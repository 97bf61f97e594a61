#include "bipartite/results.h"

static void list_empty_nodes(completion *c, proposal *p) {
    const hierarchy *h = p->tree.problem;
    const cost_function *f = h->costs;
    c->nodes = arena_take(&p->memory, c->count, sizeof *c->nodes);
    c->sites = arena_take(&p->memory, (int64_t)c->count * f->width, sizeof *c->sites);
    c->duals = arena_take(&p->memory, c->count, sizeof *c->duals);
    c->tightest = f->is_metric ? arena_take(&p->memory, c->count, sizeof *c->tightest) : NULL;
    if (p->memory.failed) return;
    for (int32_t node = 0, i = 0; i < c->count; node++) {
        if (h->supply[node] != 0) continue;
        memcpy(c->sites + (int64_t)i * f->width, site_at(f->sites, node, f->width), (size_t)f->width * sizeof(double));
        c->nodes[i++] = node;
        c->sources += f->is_metric || node < f->first_sink;
    }
}

static void transform_to_empty_sources(completion *c, proposal *p) {
    const hierarchy *h = p->tree.problem;
    const candidate_simplex *s = p->simplex;
    /* Under a metric, the proposal's own duals are this same c-transform. */
    const node_set others = h->costs->is_metric ? side_of(h, s->tree.level, transformed_side(p), s->duals)
                                                : side_of(h, p->tree.level, FINOM_TARGET, p->duals);
    start_transform_for(
        p, (c_transform){
               .others = others, .count = c->sources, .sites = c->sites, .duals = c->duals, .tightest = c->tightest});
}

/* The empty sinks must be feasible against all sources, the empty ones included. */
static void transform_to_empty_sinks(completion *c, proposal *p) {
    const hierarchy *h = p->tree.problem;
    const cost_function *f = h->costs;
    int32_t *ranks = arena_take(&p->memory, f->first_sink, sizeof *ranks);
    double *duals = arena_take(&p->memory, f->first_sink, sizeof *duals);
    if (p->memory.failed) return;
    for (int32_t node = 0; node < f->first_sink; node++) ranks[node] = node;
    for (int32_t v = 0; v < p->tree.sources; v++) duals[h->graph_nodes[v]] = p->duals[v];
    for (int32_t i = 0; i < c->sources; i++) {
        if (isinf(c->duals[i])) c->duals[i] = 0; /* A balanced problem without mass has no sinks. */
        duals[c->nodes[i]] = c->duals[i];
    }
    start_transform_for(p, (c_transform){.others = {f->first_sink, f->sites, ranks, duals},
                                         .count = c->count - c->sources,
                                         .sites = site_at(c->sites, c->sources, f->width),
                                         .duals = c->duals + c->sources});
}

bool continue_completion(completion *c, proposal *p) {
    const cost_function *f = p->tree.problem->costs;
    c->count = p->pair->parents ? f->size - p->tree.size : 0;
    const int step = c->steps++;
    if (c->count == 0 || step == (f->is_metric ? 1 : 2)) return false;
    if (step == 1) {
        transform_to_empty_sinks(c, p);
        return true;
    }
    list_empty_nodes(c, p);
    if (!p->memory.failed) transform_to_empty_sources(c, p);
    return true;
}

/* Writes the entries of one node of the job's graph. A source's potential is its dual, and a sink's is minus that. */
static void write_node(const proposal *p, int32_t node, bool is_sink, int32_t parent, double flow, double dual) {
    const hierarchy *h = p->tree.problem;
    const cost_function *f = h->costs;
    const double whole_dual = f->unit * (f->offsets ? dual + f->offsets[node] : dual);
    const double shift = h->excess == 0 ? 0 : copysign(surcharge(p), h->excess);
    if (f->job_nodes) node = f->job_nodes[node];
    p->pair->parents[node] = f->job_nodes && parent < f->size ? f->job_nodes[parent] : parent;
    p->pair->flows[node] = flow;
    p->pair->potentials[node] = (is_sink ? -whole_dual : whole_dual) + shift;
}

/* In an exact result under a metric, an empty node hangs from the sink that sets its dual. Else it hangs from the
   ground. */
static void write_empty_nodes(const completion *c, const proposal *p) {
    const basis *b = &p->tree;
    const hierarchy *h = b->problem;
    for (int32_t i = 0; i < c->count; i++) {
        const int32_t sink = p->is_exact && c->tightest ? c->tightest[i] : NO_NODE;
        const int32_t parent = sink == NO_NODE ? h->costs->size : h->graph_nodes[b->sources + sink];
        double dual = c->duals[i];
        /* Equal weights get the potential 0, so that a gradient step leaves them equal. */
        if (h->costs->is_metric) dual = b->size > 0 ? metric_potential(p, dual) : 0;
        write_node(p, c->nodes[i], i >= c->sources, parent, 0, dual);
    }
}

void write_results(const completion *c, const proposal *p) {
    const basis *b = &p->tree;
    const hierarchy *h = b->problem;
    *p->pair->value = p->value;
    *p->pair->cost = p->totals.cost;
    if (!p->pair->parents) return;
    write_empty_nodes(c, p);
    for (int32_t v = 0; v < b->size; v++) {
        const int32_t above = b->links[v].parent, parent = above == b->size ? h->costs->size : h->graph_nodes[above];
        write_node(p, h->graph_nodes[v], v >= b->sources, parent, p->flows[v], p->duals[v]);
    }
}
