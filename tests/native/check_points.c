/* Checks the exact solver between points without Python, for sanitizers and for other processors. Each solution must
   be its own certificate: its flow meets the supplies, its potentials are feasible for all pairs, and both give its
   value. With the argument "threads", it solves only problems that are large enough to be shared. */
#include "finom_points.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PAIRS = 2, THREADS = 3, MATRIX_NDIM = 9 };
enum { SCATTERED, LATTICE, CLUSTERS, LAYOUTS };

static const double PI = 3.14159265358979323846;

typedef struct {
    finom_point_set points;
    finom_flow_nodes nodes;
    double *weights[2], price, rtol;
} problem;

static int failures, number;

static void expect(const char *what, bool holds) {
    if (!holds && failures++ < 20) printf("problem %d: %s\n", number, what);
}

/* Each block has exactly the size asked for, so that AddressSanitizer sees any overrun. It lasts for one problem. */
static void *blocks[128];
static int block_count;

static void *take(int64_t count, size_t size) { return blocks[block_count++] = calloc((size_t)count, size); }

/* Returns a number in [0, 1), from Knuth's linear congruential generator. */
static double uniform(void) {
    static uint64_t state;
    state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (double)(state >> 11) * 0x1p-53;
}

static double cost_of(const finom_point_set *points, int64_t i, int64_t j) {
    const double *x = points->sites + i * points->width, *y = points->sites + j * points->width;
    double sum = 0, squares = 0, to_antipode = 0;
    for (int k = 0; k < points->ndim; k++) {
        sum += fabs(x[k] - y[k]);
        squares += (x[k] - y[k]) * (x[k] - y[k]);
        to_antipode += (x[k] + y[k]) * (x[k] + y[k]);
    }
    if (points->cost == FINOM_GREAT_CIRCLE) return 2 * atan2(sqrt(squares), sqrt(to_antipode));
    if (points->cost == FINOM_SQUARED) return squares;
    return points->cost == FINOM_CITYBLOCK ? sum : sqrt(squares);
}

/* Returns a coordinate in [0, 1). The clusters are so tight that one word does not resolve them. */
static double coordinate(int layout, int64_t point) {
    return layout == SCATTERED ? uniform()
           : layout == LATTICE ? floor(12 * uniform()) / 12
                               : (double)(point % 2) / 2 + 1e-11 * uniform();
}

static void draw_site(const finom_point_set *points, int layout, int64_t point, double *site) {
    for (int k = 0; k < points->ndim; k++) site[k] = coordinate(layout, point);
    if (points->cost != FINOM_GREAT_CIRCLE) return;
    const double latitude = PI * (0.98 * site[0] - 0.49), longitude = 2 * PI * (site[1] - 0.5);
    const double on_sphere[] = {cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude),
                                latitude * 180 / PI, longitude * 180 / PI};
    memcpy(site, on_sphere, sizeof on_sphere);
}

/* Gives the target a copy of the nodes, as the squared cost wants it. */
static void part_the_sides(problem *p) {
    const int32_t size = p->points.size;
    const int64_t entries = (int64_t)size * p->points.width;
    finom_flow_side *target = &p->nodes.sides[FINOM_TARGET];
    double *sites = take(2 * entries, sizeof *sites);
    int64_t *nodes = take(target->count, sizeof *nodes);
    for (int64_t i = 0; i < 2 * entries; i++) sites[i] = p->points.sites[i % entries];
    for (int64_t i = 0; i < target->count; i++) nodes[i] = size + target->nodes[i];
    target->nodes = nodes;
    p->points.sites = sites;
    p->points.first_sink = size;
    p->points.size = p->nodes.size = 2 * size;
}

/* Returns whether mass may go straight from the node v to w. */
static bool is_edge(const finom_point_set *points, int32_t v, int32_t w) {
    return points->cost != FINOM_SQUARED || (v < points->first_sink && w >= points->first_sink);
}

/* Both sides share `count` points, which may repeat. Those of each parity have equal totals on both sides. */
static void make_problem(problem *p, int cost, int ndim, int layout, int64_t count) {
    const bool on_sphere = cost == FINOM_GREAT_CIRCLE;
    const int width = on_sphere ? 5 : ndim;
    double *drawn = take(count * width, sizeof(double));
    p->points = (finom_point_set){.cost = cost,
                                  .ndim = on_sphere ? 3 : ndim,
                                  .width = width,
                                  .sites = drawn,
                                  .largest = on_sphere ? PI : ndim,
                                  .unit = 1};
    for (int64_t i = 0; i < count; i++) draw_site(&p->points, layout, i, drawn + i * width);

    int64_t *nodes = take(count, sizeof *nodes), *order = take(count, sizeof *order);
    const int32_t size = p->points.size = (int32_t)finom_number_sites(drawn, count, width, nodes, order);
    for (int height = 12; height > 0; height--)
        expect("halving", finom_halve_cells(&p->points, height, order, THREADS));
    double *sites = take((int64_t)size * width, sizeof *sites);
    int64_t *places = take(size, sizeof *places);
    for (int64_t v = 0; v < size; v++) {
        memcpy(sites + v * width, drawn + order[v] * width, (size_t)width * sizeof *sites);
        places[nodes[order[v]]] = v;
    }
    for (int64_t i = 0; i < count; i++) {
        nodes[i] = places[nodes[i]];
        expect("a point's node", !memcmp(sites + nodes[i] * width, drawn + i * width, (size_t)width * sizeof *sites));
    }
    p->points.sites = sites;
    p->points.uses_matrix = !on_sphere && ndim >= MATRIX_NDIM;
    p->points.is_unordered = p->points.uses_matrix && !finom_has_few_directions(&p->points);
    p->nodes = (finom_flow_nodes){size, {{count, nodes}, {count, nodes}}};
    if (cost == FINOM_SQUARED) part_the_sides(p);

    for (int side = 0; side < 2; side++) p->weights[side] = take(PAIRS * count, sizeof(double));
    for (int64_t i = 0; i < PAIRS * count; i++) {
        const int64_t point = i % count, other = 2 * (int64_t)(uniform() * (double)(count / 2)) + point % 2;
        const double mass = floor(4 * uniform()) / 1024;
        p->weights[FINOM_SOURCE][i] += mass;
        p->weights[FINOM_TARGET][i - point + other] += isfinite(p->price) && layout != CLUSTERS ? 0.75 * mass : mass;
    }
}

static finom_points_job job_for(const problem *p, int pairs, int isa, int threads) {
    const int64_t count = p->nodes.sides[0].count, entries = (int64_t)pairs * p->points.size;
    const finom_flow_job flow = {.nodes = &p->nodes,
                                 .weights = {p->weights[0], p->weights[1]},
                                 .strides = {count, count},
                                 .pairs = pairs,
                                 .price = p->price,
                                 .threads = threads,
                                 .values = take(pairs, sizeof(double)),
                                 .costs = take(pairs, sizeof(double)),
                                 .parents = take(entries, sizeof(int32_t)),
                                 .flows = take(entries, sizeof(double)),
                                 .potentials = take(entries, sizeof(double))};
    return (finom_points_job){{flow, p->rtol, isa, NULL}, &p->points};
}

static void finish(finom_points_job *job) {
    for (int status; (status = finom_points_advance(job)) != FINOM_FLOW_DONE;)
        if (status == FINOM_FLOW_NO_MEMORY) exit(2);
}

static void check_pair(const problem *p, const finom_flow_job *job, int64_t pair) {
    const int32_t size = p->points.size, *parents = job->parents + pair * size;
    const double *flows = job->flows + pair * size, *potentials = job->potentials + pair * size;
    double *left = take(size + 1, sizeof *left), primal = 0, dual = 0;
    for (int side = 0; side < 2; side++) {
        const finom_flow_side own = p->nodes.sides[side];
        for (int64_t i = 0; i < own.count; i++)
            left[own.nodes[i]] += (1 - 2 * side) * p->weights[side][pair * own.count + i];
    }
    for (int32_t v = 0; v < size; v++) dual += left[v] * potentials[v];
    for (int32_t v = 0; v < size; v++) {
        left[v] -= flows[v];
        left[parents[v]] += flows[v];
        if (flows[v] == 0) continue;
        const int32_t from = flows[v] > 0 ? v : parents[v], to = flows[v] > 0 ? parents[v] : v;
        expect("a flow has an edge", parents[v] == size || is_edge(&p->points, from, to));
        primal += fabs(flows[v]) * (parents[v] < size ? cost_of(&p->points, from, to) : p->price);
    }
    for (int32_t v = 0; v < size; v++) {
        expect("a supply is met", left[v] == 0);
        expect("a potential is within the price", fabs(potentials[v]) <= p->price + 1e-12);
        for (int32_t w = 0; w < size; w++)
            if (is_edge(&p->points, v, w))
                expect("a pair is feasible", potentials[v] - potentials[w] <= cost_of(&p->points, v, w) + 1e-12);
    }
    expect("the flow has the value", fabs(primal - job->values[pair]) <= 1e-12 * primal + 1e-15);
    expect("the potentials prove the value", primal <= (1 + p->rtol + 1e-11) * dual + 1e-14);
}

static void check_envelope(const finom_point_set *points, int isa) {
    double *field = take(points->size, sizeof *field), *lowest = take(points->size, sizeof *lowest);
    for (int32_t v = 0; v < points->size; v++) field[v] = v % 3 ? INFINITY : uniform();
    expect("the envelope", finom_points_envelope(points, field, lowest, 0, points->size / 2, isa, THREADS) &&
                               finom_points_envelope(points, field, lowest, points->size / 2, points->size, isa, 1));
    for (int32_t v = 0; v < points->size; v++) {
        double expected = INFINITY;
        for (int32_t w = 0; w < points->size; w += 3)
            if (w == v || is_edge(points, v, w) || is_edge(points, w, v))
                expected = fmin(expected, field[w] + cost_of(points, v, w));
        expect("the envelope's value", fabs(lowest[v] - expected) <= 1e-13);
    }
}

/* The pairs are solved side by side on the portable path, and the first one again, with pauses, on each path. */
static void check_problem(int cost, int ndim, int layout, int64_t count) {
    static const double prices[] = {INFINITY, 0.1, INFINITY, 30, INFINITY};
    problem p = {.price = prices[number % 5], .rtol = number % 4 == 3 ? 0.05 : 0};
    make_problem(&p, cost, ndim, layout, count);
    finom_points_job batch = job_for(&p, PAIRS, 0, THREADS);
    finish(&batch);
    for (int pair = 0; pair < PAIRS; pair++) check_pair(&p, &batch.priced.flow, pair);
    for (int isa = 0; finom_isa_name(isa); isa++) {
        if (!finom_isa_available(isa)) continue;
        finom_round report;
        finom_points_job paused = job_for(&p, 1, isa, THREADS);
        paused.priced.round = &report;
        finom_points_advance(&paused);
        finom_flow_abandon(&paused.priced.flow);
        finish(&paused);
        expect("the same value", *paused.priced.flow.values == *batch.priced.flow.values);
        expect("the same tree",
               !memcmp(paused.priced.flow.parents, batch.priced.flow.parents, (size_t)p.points.size * sizeof(int32_t)));
        check_envelope(&p.points, isa);
    }
    while (block_count > 0) free(blocks[--block_count]);
    number++;
}

int main(int count, char **arguments) {
    static const int sizes[] = {2, 6, 34, 260}, dimensions[] = {2, 3, 1, 2, 8, 2, MATRIX_NDIM};
    const bool only_threads = count > 1 && !strcmp(arguments[1], "threads");
    for (int cost = FINOM_CITYBLOCK; cost <= FINOM_SQUARED; cost++) {
        for (int layout = 0; layout < LAYOUTS && !only_threads; layout++)
            for (size_t k = 0; k < sizeof sizes / sizeof *sizes; k++)
                check_problem(cost, dimensions[number % 7], layout, sizes[k]);
        check_problem(cost, 2, SCATTERED, 1100);
    }
    printf("%d problems between points, %d failures\n", number, failures);
    return failures != 0;
}
