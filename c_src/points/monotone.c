/* Under a convex cost on a line, the plan that keeps the order of the points is optimal. Its entries form a staircase
   through the matrix of costs, and that staircase is a spanning tree. The potentials along any staircase are feasible
   for all pairs (Hoffman, 1963), so the nodes without mass simply lie on it too.

   The staircase is climbed from both ends towards the heaviest source, which is the root. So the light tails keep their
   digits, and the root absorbs the rounding error of the total mass. */
#include "points/monotone.h"

#include "bipartite/costs.h"
#include "simplex/pair.h"
#include "simplex/sum.h"
#include "support/pool.h"

enum {
    WORK_PER_CALL = 4 << 20, /* nodes and points between two pauses */
    NODES_PER_CLAIM = 4096,  /* a thread claims enough small pairs to hold this many nodes */
    NODE_WORK = 8            /* the work for each node, which sets the number of threads */
};

typedef struct {
    const finom_points_job *job;
    flow_pair pair;
    int32_t *parents; /* by node */
    int32_t *order;   /* the nodes but the root, each before its parent */
    int32_t count;    /* the number of nodes in `order` */
    double *flows;    /* by node: the mass on the edge to its parent, which is never negative */
    bool owes_report;
} line_solver;

static void hang(line_solver *s, int32_t node, int32_t parent, double mass) {
    s->parents[node] = parent;
    s->flows[node] = greatest(mass, 0);
    s->order[s->count++] = node;
}

/* Climbs the staircase from one end, by steps of 1 or -1, until it reaches the root. Each node that is exhausted hangs
   from its last partner. Returns the sink where the climb ends, which is `last_sink` at the furthest. */
static int32_t climb(line_solver *s, int32_t source, int32_t sink, int32_t step, int32_t root, int32_t last_sink) {
    const double *supply = s->pair.supply;
    exact_sum exhausted = {0}; /* the sum of the supplies of the exhausted nodes */
    while (source != root) {
        /* One of the two current nodes has already settled that sum. */
        exact_sum with_source = exhausted, with_sink = exhausted;
        add_term(&with_source, supply[source]);
        add_term(&with_sink, supply[sink]);
        const double offered = least(supply[source], total_of(with_source));
        const double wanted = least(-supply[sink], -total_of(with_sink));
        if (offered <= wanted || sink == last_sink) {
            hang(s, source, sink, offered);
            exhausted = with_source;
            source += step;
        } else {
            hang(s, sink, source, wanted);
            exhausted = with_sink;
            sink += step;
        }
    }
    /* What this sink has received from the sources on this side of the root. */
    s->flows[sink] -= greatest(total_of(exhausted), 0);
    return sink;
}

static double cost_to_parent(const line_solver *s, int32_t node) {
    const finom_point_set *points = s->job->points;
    const double distance = points->sites[node] - points->sites[s->parents[node]];
    return distance * distance * points->unit;
}

static void write_tree(const line_solver *s, int32_t root) {
    const finom_point_set *points = s->job->points;
    const flow_pair *pair = &s->pair;
    double *errors = pair->supply; /* the rounding error of each potential, as it is summed along the tree */
    pair->parents[root] = points->size;
    pair->flows[root] = pair->potentials[root] = errors[root] = 0;
    for (int32_t i = s->count - 1; i >= 0; i--) {
        const int32_t v = s->order[i], parent = s->parents[v];
        const double sign = v < points->first_sink ? 1 : -1;
        exact_sum potential = {pair->potentials[parent], errors[parent]};
        add_term(&potential, sign * cost_to_parent(s, v));
        pair->parents[v] = parent;
        pair->flows[v] = sign * s->flows[v];
        pair->potentials[v] = potential.rounded;
        errors[v] = potential.error;
    }
    /* Equal weights get the potential 0, so that a gradient step leaves them equal. */
    for (int32_t v = 0; v < points->size; v++)
        pair->potentials[v] = *pair->value > 0 ? pair->potentials[v] + errors[v] : 0;
}

static void solve_line(line_solver *s) {
    const int32_t size = s->job->points->size, first_sink = s->job->points->first_sink;
    const double *supply = s->pair.supply;
    int32_t root = 0;
    for (int32_t v = 0; v < first_sink; v++)
        if (supply[v] > supply[root]) root = v;
    for (int32_t v = first_sink; v < size; v++) s->flows[v] = -supply[v];

    s->count = 0;
    const int32_t low = climb(s, 0, first_sink, 1, root, size - 1);
    const int32_t high = climb(s, first_sink - 1, size - 1, -1, root, low);
    for (int32_t sink = low; sink <= high; sink++) hang(s, sink, root, s->flows[sink]);

    double *terms = s->pair.scratch + size;
    for (int32_t i = 0; i < s->count; i++) terms[i] = s->flows[s->order[i]] * cost_to_parent(s, s->order[i]);
    *s->pair.value = *s->pair.cost = sum_of(terms, s->count);
    if (s->pair.parents) write_tree(s, root);
}

static bool start(void *solver, int64_t pair, int64_t *work) {
    line_solver *s = solver;
    const finom_flow_job *job = &s->job->priced.flow;
    load_pair(&s->pair, job, pair);
    solve_line(s);
    *work -= job->nodes->size + job->nodes->sides[FINOM_SOURCE].count + job->nodes->sides[FINOM_TARGET].count;
    s->owes_report = s->job->priced.round != NULL;
    return true;
}

static int report(void *solver, int64_t *work) {
    (void)work;
    line_solver *s = solver;
    if (!s->owes_report) return FINOM_FLOW_DONE;
    s->owes_report = false;
    *s->job->priced.round = (finom_round){s->job->points->size, 0, *s->pair.cost, 0};
    return FINOM_FLOW_REPORTED;
}

crew monotone_crew(const finom_points_job *job, arena *memory) {
    static const solver_type type = {sizeof(line_solver), WORK_PER_CALL, start, report, NULL};
    const finom_flow_job *flow = &job->priced.flow;
    const int32_t size = job->points->size;
    const int threads = job->priced.round ? 1 : flow->threads;
    crew c = new_crew(&type, count_tasks(threads, flow->pairs, flow->pairs * size * NODE_WORK), memory);
    c.pairs_per_claim = divide_up(NODES_PER_CLAIM, size);
    for (int k = 0; k < c.count && !memory->failed; k++) {
        line_solver *s = solver_of(&c, k);
        *s = (line_solver){.job = job, .pair = new_pair(size, size, memory)};
        s->parents = arena_take(memory, size, sizeof *s->parents);
        s->order = arena_take(memory, size, sizeof *s->order);
        s->flows = s->pair.scratch;
    }
    return c;
}
