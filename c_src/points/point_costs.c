#include "points/point_costs.h"

#include "matrix/scan.h"
#include "points/search.h"

typedef struct {
    cost_function base;
    const finom_point_set *points;
    searchers team;
    search search; /* the one that is under way */

    pricing pricing;
    kd_tree sides[2]; /* each side's k-d tree, on the multiscale level that is being solved */

    /* If the points use a matrix, pricing scans that, and `sides` has no cells. */
    double *table; /* (sources, whole packets of sinks) */
    scaled_matrix matrix;
    scanner scanner;

    c_transform transform;
    kd_tree others; /* the k-d tree of the nodes that a c-transform minimises over */
} point_costs;

static double between(const cost_function *f, const double *x, const double *y) {
    return cost_of(((const point_costs *)f)->points, x, y);
}

static void merge(const cost_function *f, const double *x, const double *y, double share, double *merged) {
    site_between(((const point_costs *)f)->points, x, y, share, merged);
}

/* ---- Pricing ---- */

static void serve_table(packet *p) {
    const point_costs *c = p->context;
    p->table = c->table + p->first;
    p->table_stride = c->matrix.stored.strides[FINOM_SOURCE];
    search_packet(p);
}

/* Starts to compute the matrix of costs. The first pricing waits for that. */
static void start_table(point_costs *c, node_set sources, node_set sinks, arena *memory) {
    const int64_t stride = round_up(sinks.count, PACKET_SIZE);
    c->table = arena_take(memory, sources.count * stride, sizeof *c->table);
    c->matrix = (scaled_matrix){{c->table, false, {sources.count, sinks.count}, {stride, 1}}, 1};
    c->scanner = new_scanner(c->matrix.stored.shape, c->team.isa, c->team.threads, memory);
    c->sides[FINOM_SOURCE] = (kd_tree){.points = c->points, .count = sources.count, .sites = sources.sites};
    c->search = (search){&c->sides[FINOM_SOURCE], sinks.sites, sinks.count, 0, serve_table, c, 1};
}

static void start_level(cost_function *f, const node_set *sides, arena *memory) {
    point_costs *c = (point_costs *)f;
    if (c->points->uses_matrix)
        start_table(c, sides[FINOM_SOURCE], sides[FINOM_TARGET], memory);
    else
        for (int side = 0; side < 2; side++) c->sides[side] = new_kd_tree(c->points, sides[side], memory);
}

/* Returns the number that a side's first node has in a pricing. */
static int32_t first_node(const pricing *request, int side) {
    return side == FINOM_SOURCE ? 0 : request->sides[FINOM_SOURCE].count;
}

static double exact_slack(const packet *p, int lane, int32_t point, double cost) {
    const pricing *request = &((const point_costs *)p->context)->pricing;
    const int32_t query = p->first + lane, first_sink = first_node(request, FINOM_TARGET);
    if (request->side == FINOM_SOURCE) return request->exact_slack(request->simplex, query, first_sink + point, cost);
    return request->exact_slack(request->simplex, point, first_sink + query, cost);
}

/* Returns a slack that all of a node's old candidates are under, so that its search starts with a tight ceiling. */
static double ceiling_of(const pricing *request, int32_t v, double dual) {
    const double *other_duals = request->sides[!request->side].duals;
    const int32_t first_other = first_node(request, !request->side);
    double highest = -FAR_AWAY;
    for (int64_t k = (int64_t)v * CANDIDATES; k < (int64_t)(v + 1) * CANDIDATES; k++) {
        const int32_t partner = request->partners[k];
        const double slack =
            partner == v ? FAR_AWAY : request->edge_costs[k] - (other_duals[partner - first_other] + dual);
        highest = greatest(slack, highest);
    }
    return highest + fabs(highest) * PRICING_ERROR + 2 * request->noise;
}

static void store_candidates(const point_costs *c, const packet *p, int lane, int32_t v) {
    const pricing *request = &c->pricing;
    const int width = c->points->width;
    const int32_t first_other = first_node(request, !request->side);
    const double *site = site_at(p->sites, lane, width);
    for (int k = 0; k < CANDIDATES; k++) {
        const int32_t point = tag_of(p->keys[lane][k]) - 1;
        const int64_t slot = (int64_t)v * CANDIDATES + k;
        request->partners[slot] = point == NO_NODE ? v : first_other + point;
        const double cost = point == NO_NODE ? 0 : cost_of(c->points, site, site_at(p->tree->sites, point, width));
        request->edge_costs[slot] = least(cost, request->cost_limit);
    }
    request->least_slacks[v] = p->keys[lane][0];
}

static void serve_pricing(packet *p) {
    const point_costs *c = p->context;
    const pricing *request = &c->pricing;
    const int side = request->side;
    const int32_t first = first_node(request, side) + p->first;
    p->wants_candidates = true;
    p->exact_slack = request->exact_slack ? exact_slack : NULL;
    /* A negative margin rules out ties, which may be very many. */
    p->margin = request->exact_slack ? request->noise : -request->noise / 2;
    for (int lane = 0; lane < p->count; lane++) {
        p->duals[lane] = request->sides[side].duals[p->first + lane];
        p->ceilings[lane] = ceiling_of(request, first + lane, p->duals[lane]);
    }
    p->has_loose_ceilings = p->ceilings[0] >= FAR_AWAY;
    search_packet(p);
    for (int lane = 0; lane < p->count; lane++) store_candidates(c, p, lane, first + lane);
}

static void start_pricing(cost_function *f, const pricing *request) {
    point_costs *c = (point_costs *)f;
    c->pricing = *request;
    if (c->points->uses_matrix) {
        for (int side = 0; side < 2; side++) c->pricing.sides[side].sites = NULL;
        start_pricing_scan(&c->scanner, c->matrix, &c->pricing);
        return;
    }
    const node_set queries = request->sides[request->side];
    kd_tree *others = &c->sides[!request->side];
    set_duals(others, request->sides[!request->side].duals);
    c->search = (search){others, queries.sites, queries.count, 0, serve_pricing, c, request->words};
}

/* ---- c-transforms ---- */

static void serve_transform(packet *p) {
    const c_transform *request = p->context;
    p->has_loose_ceilings = true;
    for (int lane = 0; lane < p->count; lane++) p->ceilings[lane] = request->ceiling;
    search_packet(p);
    for (int lane = 0; lane < p->count; lane++) {
        request->duals[p->first + lane] = p->ceilings[lane];
        if (request->tightest) request->tightest[p->first + lane] = p->tightest[lane];
    }
}

static void start_transform(cost_function *f, const c_transform *request, arena *memory) {
    point_costs *c = (point_costs *)f;
    c->transform = *request;
    c->search = (search){&c->others, request->sites, request->count, 0, serve_transform, &c->transform, 1};
    if (request->count == 0) return;
    c->others = new_kd_tree(c->points, request->others, memory);
    if (!memory->failed) set_duals(&c->others, request->others.duals);
}

static bool resume(cost_function *f, int64_t *work) {
    point_costs *c = (point_costs *)f;
    return run_search(&c->search, &c->team, work) && resume_scan(&c->scanner, work);
}

/* Searching a k-d tree gets dear in many dimensions. Under a metric, edges along one ray have nearly the same slack,
   so a node's candidates are soon used up. */
static int pivots_per_pricing(const finom_point_set *points) {
    if (points->uses_matrix) return 2;
    return (points->cost == FINOM_SQUARED ? 2 : 1) * (points->ndim > 4 ? 2 : 1);
}

cost_function *new_point_costs(const finom_point_set *points, int isa, int threads, arena *memory) {
    static const cost_methods methods = {between, merge, NULL, start_level, start_pricing, start_transform, resume};
    point_costs *c = arena_take(memory, 1, sizeof *c);
    if (!c) return NULL;
    const cost_function base = {.methods = &methods,
                                .size = points->size,
                                .width = points->width,
                                .sites = points->sites,
                                .largest = points->largest,
                                .unit = points->unit,
                                .pivots_per_pricing = pivots_per_pricing(points),
                                .roundings = 1 + points->ndim / 16.0,
                                .is_metric = points->cost != FINOM_SQUARED,
                                .has_order = !points->is_unordered,
                                .first_sink = points->first_sink,
                                .offsets = points->offsets};
    *c = (point_costs){.base = base, .points = points, .team = new_searchers(points, isa, threads, memory)};
    return &c->base;
}
