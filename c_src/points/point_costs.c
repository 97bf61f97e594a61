#include "points/point_costs.h"

#include "points/search.h"

typedef struct {
    cost_function base;
    const finom_point_set *points;
    searchers team;
    search search; /* the one that is under way */

    pricing pricing;
    kd_tree sides[2];  /* of the level that is being solved */
    int pricings;      /* on that level */
    int32_t tabled[2]; /* how many of each side's packets have a table, from the first one on */
    double *tables[2]; /* (tabled, nodes of the other side, PACKET_SIZE) */

    c_transform transform;
    kd_tree others; /* of the c-transform */
} point_costs;

static double between(const cost_function *f, const double *x, const double *y) {
    return cost_of(((const point_costs *)f)->points, x, y);
}

static void merge(const cost_function *f, const double *x, const double *y, double share, double *merged) {
    site_between(((const point_costs *)f)->points, x, y, share, merged);
}

/* ---- Pricing ---- */

static void start_level(cost_function *f, const node_set *sides, arena *memory) {
    point_costs *c = (point_costs *)f;
    c->pricings = 0;
    for (int side = 0; side < 2; side++) {
        c->sides[side] = new_kd_tree(c->points, sides[side], memory);
        if (c->points->ndim < FINOM_TABLED_NDIM) continue;
        const int64_t entries = PACKET_SIZE * larger(1, sides[!side].count);
        c->tabled[side] = (int32_t)smaller(divide_up(sides[side].count, PACKET_SIZE), FINOM_MOST_TABLED / entries);
        c->tables[side] = arena_take(memory, c->tabled[side] * entries, sizeof(double));
    }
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
    p->table = p->first / PACKET_SIZE < c->tabled[side] ? c->tables[side] + (int64_t)p->first * p->tree->count : NULL;
    p->is_tabled = c->pricings > 2;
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
    const node_set queries = request->sides[request->side];
    kd_tree *others = &c->sides[!request->side];
    c->pricing = *request;
    c->pricings++;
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
    return run_search(&c->search, &c->team, work);
}

cost_function *new_point_costs(const finom_point_set *points, int isa, int threads, arena *memory) {
    static const cost_methods methods = {between, merge, start_level, start_pricing, start_transform, resume};
    point_costs *c = arena_take(memory, 1, sizeof *c);
    if (!c) return NULL;
    const cost_function base = {.methods = &methods,
                                .size = points->size,
                                .width = points->width,
                                .sites = points->sites,
                                .largest = points->largest,
                                .unit = points->unit,
                                .roundings = 1 + points->ndim / 16.0,
                                .is_metric = points->cost != FINOM_SQUARED,
                                .first_sink = points->first_sink,
                                .offsets = points->offsets};
    *c = (point_costs){.base = base, .points = points, .team = new_searchers(points, isa, threads, memory)};
    return &c->base;
}
