/* Checks the exact solver without Python, for sanitizers and for other processors. Each solution must be its own
   certificate: its plan has the right marginals, its potentials are feasible, and both give its value. */
#define _DEFAULT_SOURCE /* drand48 */
#include "finom_flow.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_AXES = 5, PAIRS = 3 };

typedef struct {
    finom_flow_axis axes[MOST_AXES];
    finom_flow_grid grid;
    finom_flow_nodes nodes;
    int64_t size;
    double *weights[2], price;
} problem;

static int failures, number;

static void expect(const char *what, bool holds) {
    if (!holds && failures++ < 20) printf("problem %d: %s\n", number, what);
}

static bool near(double found, double expected) { return fabs(found - expected) <= 1e-11 * (1 + fabs(expected)); }

/* Each block has exactly the size asked for, so that AddressSanitizer sees any overrun. It lasts for one problem. */
static void *blocks[128];
static int block_count;

static void *take(int64_t count, size_t size) { return blocks[block_count++] = calloc((size_t)count, size); }

static double *copy_of(const double *values, int64_t count) {
    return memcpy(take(count, sizeof(double)), values, (size_t)count * sizeof(double));
}

static int64_t node_of(const problem *p, int side, int64_t point) {
    return p->nodes.sides[side].nodes ? p->nodes.sides[side].nodes[point] : point;
}

static double distance(const problem *p, int64_t v, int64_t w) {
    double sum = 0;
    for (int k = p->grid.ndim - 1; k >= 0; k--) {
        const finom_flow_axis axis = p->axes[k];
        const double gap = fabs(axis.nodes[v % axis.size] - axis.nodes[w % axis.size]);
        sum += fmin(gap, axis.period - gap);
        v /= axis.size;
        w /= axis.size;
    }
    return sum;
}

/* Makes a random problem on a grid whose `shape` ends at the first 0. If `far` is positive, the first node lies that
   far from the others and holds no mass, which forces wide numbers. */
static void make_problem(problem *p, const int *shape, bool wraps, double far) {
    *p = (problem){.grid.axes = p->axes, .size = 1, .price = lrand48() % 3 ? INFINITY : 20 * pow(drand48(), 3)};
    for (int k = 0; k < MOST_AXES && shape[k]; k++, p->grid.ndim++) {
        double *nodes = take(shape[k], sizeof(double));
        const bool even = lrand48() % 2;
        for (int i = 1; i < shape[k]; i++) nodes[i] = nodes[i - 1] + (even ? 1 : 0.01 + drand48());
        const double period = wraps && lrand48() % 3 ? nodes[shape[k] - 1] + 3 * drand48() : INFINITY;
        p->axes[k] = (finom_flow_axis){nodes, shape[k], period};
        if (k == 0) nodes[0] -= far;
        p->size *= shape[k];
    }
    p->nodes.size = (int32_t)p->size;
    const int64_t first = far > 0 ? p->size / shape[0] : 0;
    for (int side = 0; side < 2; side++) {
        const bool listed = far > 0 || lrand48() % 2;
        const int64_t count = listed ? 1 + lrand48() % (2 * p->size) : p->size;
        int64_t *nodes = listed ? take(count, sizeof(int64_t)) : NULL;
        for (int64_t i = 0; listed && i < count; i++) nodes[i] = first + lrand48() % (p->size - first);
        p->nodes.sides[side] = (finom_flow_side){count, nodes};
        p->weights[side] = take(PAIRS * count, sizeof(double));
        for (int pair = 0; pair < PAIRS; pair++) { /* The pairs are dense, full of ties, and sparse. */
            double *row = p->weights[side] + pair * count, total = 0;
            for (int64_t i = 0; i < count; i++)
                total += row[i] = (i == 0) + (pair == 0 ? drand48() : pair == 1 ? lrand48() % 3 : drand48() < 0.05);
            for (int64_t i = 0; i < count; i++) row[i] /= total * (isinf(p->price) ? 1 : 1 + side * pair * 0.25);
        }
    }
}

static finom_grid_job job_for(const problem *p, int threads) {
    const finom_flow_job flow = {.nodes = &p->nodes,
                                 .weights = {p->weights[0], p->weights[1]},
                                 .strides = {p->nodes.sides[0].count, p->nodes.sides[1].count},
                                 .pairs = PAIRS,
                                 .price = p->price,
                                 .threads = threads,
                                 .values = take(PAIRS, sizeof(double)),
                                 .costs = take(PAIRS, sizeof(double)),
                                 .parents = take(PAIRS * p->size, sizeof(int32_t)),
                                 .flows = take(PAIRS * p->size, sizeof(double)),
                                 .potentials = take(PAIRS * p->size, sizeof(double))};
    return (finom_grid_job){flow, &p->grid, NULL};
}

static void finish(finom_grid_job *job) {
    for (int status; (status = finom_grid_advance(job)) != FINOM_FLOW_DONE;)
        if (status == FINOM_FLOW_NO_MEMORY) abort();
}

static finom_sparse_plan plan_for(const int64_t *counts) {
    const int64_t room = counts[0] + counts[1];
    return (finom_sparse_plan){
        {take(room, sizeof(int64_t)), take(room, sizeof(int64_t))}, take(room, sizeof(double)), 0};
}

/* Returns the total difference between the plan's marginals and the weights. */
static double left_by(const finom_sparse_plan *plan, const double *const *weights, const int64_t *counts) {
    double left = 0;
    for (int side = 0; side < 2; side++) {
        double *rest = copy_of(weights[side], counts[side]);
        for (int64_t k = 0; k < plan->count; k++) rest[plan->points[side][k]] -= plan->masses[k];
        for (int64_t i = 0; i < counts[side]; i++) left += fabs(rest[i]);
    }
    return left;
}

static void check_pair(const problem *p, const finom_flow_job *job, int pair) {
    const int64_t *counts = job->strides, offset = pair * p->size;
    const double *weights[2] = {p->weights[0] + pair * counts[0], p->weights[1] + pair * counts[1]};
    double *spent[2] = {copy_of(weights[0], counts[0]), copy_of(weights[1], counts[1])}, cost = 0, dual = 0;
    finom_sparse_plan plan = plan_for(counts);
    expect("memory", finom_tree_plan(&p->nodes, job->parents + offset, job->flows + offset, spent, &plan));
    for (int64_t k = 0; k < plan.count; k++)
        cost += plan.masses[k] * distance(p, node_of(p, 0, plan.points[0][k]), node_of(p, 1, plan.points[1][k]));
    const double left = left_by(&plan, weights, counts);
    expect("the plan's cost", near(cost, job->costs[pair]));
    expect("the marginals", isinf(p->price) ? near(left, 0) : near(cost + p->price * left, job->values[pair]));

    const double *potentials = job->potentials + offset;
    double *envelope = copy_of(potentials, p->size);
    expect("memory", finom_lower_envelope(&p->grid, 1, envelope));
    for (int side = 0; side < 2; side++)
        for (int64_t i = 0; i < counts[side]; i++) {
            const int64_t v = node_of(p, side, i), w = node_of(p, 0, lrand48() % counts[0]);
            dual += (side ? -1 : 1) * weights[side][i] * potentials[v];
            expect("the envelope", near(envelope[v], potentials[v]));
            expect("the potentials", fabs(potentials[v] - potentials[w]) <= distance(p, v, w) + 1e-11);
            expect("the price", fabs(potentials[v]) <= p->price + 1e-11);
        }
    expect("the dual value", near(dual, job->values[pair]));

    if (isinf(p->price)) {
        for (int side = 0; side < 2; side++) spent[side] = copy_of(weights[side], counts[side]);
        finom_monotone_plan(counts, spent, &plan);
        expect("the monotone plan", near(left_by(&plan, weights, counts), 0));
    }
}

static void check_problem(const int *shape, bool wraps, double far) {
    problem p;
    make_problem(&p, shape, wraps, far);
    finom_flow_level level;
    finom_grid_job threaded = job_for(&p, PAIRS), paused = job_for(&p, 1);
    paused.level = &level;
    finom_grid_advance(&paused);
    finom_flow_abandon(&paused.flow);
    finish(&paused);
    finish(&threaded);
    expect("the last report", level.cost == paused.flow.costs[PAIRS - 1]);
    expect("the same tree",
           !memcmp(paused.flow.parents, threaded.flow.parents, (size_t)(PAIRS * p.size) * sizeof(int32_t)));
    for (int pair = 0; pair < PAIRS; pair++) check_pair(&p, &threaded.flow, pair);
    while (block_count > 0) free(blocks[--block_count]);
    number++;
}

static void check_merge(void) {
    const double first[] = {0, 1, 1, 4}, second[] = {1, 2, 5, 5, 5}, expected[] = {0, 1, 2, 4, 5};
    double merged[9];
    int64_t places[2][5];
    expect("the union's size",
           finom_merge_axes((finom_axis){first, 4}, (finom_axis){second, 5}, merged, places[0], places[1]) == 5);
    expect("the union", !memcmp(merged, expected, sizeof expected));
    for (int i = 0; i < 5; i++)
        expect("a place", merged[places[1][i]] == second[i] && (i == 4 || merged[places[0][i]] == first[i]));
}

int main(void) {
    /* The shapes include planes with every remainder of rows and columns in a band. */
    static const int shapes[][MOST_AXES] = {
        {1},      {2},      {3},      {1, 1},   {2, 2},   {700},     {1, 9, 1},       {2, 90},     {3, 5},
        {17, 12}, {8, 129}, {131, 8}, {18, 30}, {45, 47}, {5, 6, 7}, {2, 3, 2, 3, 4}, {9, 10, 11}, {3, 4, 3, 4, 3}};
    check_merge();
    for (int round = 0; round < 12; round++)
        for (size_t k = 0; k < sizeof shapes / sizeof *shapes; k++) {
            const double far = shapes[k][0] > 1 && round >= 10 ? (round == 10 ? 1e20 : 1e300) : 0;
            check_problem(shapes[k], round < 10 && round % 2, far);
        }
    printf("%d flow problems, %d failures\n", number, failures);
    return failures != 0;
}
