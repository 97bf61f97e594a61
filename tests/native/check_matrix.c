/* Checks the exact solver under a dense matrix without Python, for sanitizers and for other processors. Each solution
   must be its own certificate: its flow meets the weights, its potentials are feasible for all pairs, and both give its
   value. With the argument "threads", it solves only problems that are large enough to be shared. */
#include "finom_matrix.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PAIRS = 2, THREADS = 3 };
enum { NOISE, SIGNED_TIES, ON_A_LINE, FORBIDDEN_BLOCKS, HOPELESS_ROWS, KINDS };

/* A stack of matrices, stored twice: as doubles by rows, and as floats by columns. */
typedef struct {
    int32_t n, m;
    double *doubles, lowest[PAIRS], highest[PAIRS];
    float *floats;
    finom_flow_nodes nodes;
    double *weights[2], price, rtol;
} problem;

static int failures, number;

static void expect(const char *what, bool holds) {
    if (!holds && failures++ < 20) printf("problem %d: %s\n", number, what);
}

/* Each block has exactly the size asked for, so that AddressSanitizer sees any overrun. It lasts for one problem. */
static void *blocks[64];
static int block_count;

static void *take(int64_t count, size_t size) { return blocks[block_count++] = calloc((size_t)count, size); }

/* Returns a number in [0, 1), from Knuth's linear congruential generator. */
static double uniform(void) {
    static uint64_t state;
    state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (double)(state >> 11) * 0x1p-53;
}

static double draw_entry(int kind, int32_t row, int32_t column) {
    switch (kind) {
    case SIGNED_TIES:
        return floor(5 * uniform()) - 2;
    case ON_A_LINE:
        return pow(sin(row) - cos(column), 2);
    case FORBIDDEN_BLOCKS:
        return row % 2 == column % 2 ? uniform() : 1e12;
    case HOPELESS_ROWS:
        return row % 5 ? uniform() : 1e30;
    default:
        return uniform();
    }
}

static void draw_matrices(problem *p, int kind) {
    const int64_t entries = (int64_t)p->n * p->m;
    p->doubles = take(PAIRS * entries, sizeof(double));
    p->floats = take(PAIRS * entries, sizeof(float));
    for (int pair = 0; pair < PAIRS; pair++) {
        p->lowest[pair] = INFINITY;
        p->highest[pair] = -INFINITY;
        for (int32_t i = 0; i < p->n; i++)
            for (int32_t j = 0; j < p->m; j++) {
                const float entry = (float)draw_entry(kind, i, j);
                p->doubles[pair * entries + i * p->m + j] = entry;
                p->floats[pair * entries + j * p->n + i] = entry;
                p->lowest[pair] = fmin(p->lowest[pair], entry);
                p->highest[pair] = fmax(p->highest[pair], entry);
            }
    }
}

/* The first pair fills nearly all nodes, and the second few. Rows and columns of each parity have equal totals. */
static void draw_weights(problem *p) {
    int64_t *nodes = take(p->n + p->m, sizeof *nodes);
    for (int32_t v = 0; v < p->n + p->m; v++) nodes[v] = v;
    p->nodes = (finom_flow_nodes){p->n + p->m, {{p->n, nodes}, {p->m, nodes + p->n}}};
    p->weights[FINOM_SOURCE] = take(PAIRS * p->n, sizeof(double));
    p->weights[FINOM_TARGET] = take(PAIRS * p->m, sizeof(double));
    for (int pair = 0; pair < PAIRS; pair++)
        for (int32_t k = 0; k < 1 + (pair == 0 ? 2 * (p->n + p->m) : p->n / 3); k++) {
            const int32_t i = (int32_t)(uniform() * p->n), j = (int32_t)(uniform() * p->m) / 2 * 2 + i % 2;
            p->weights[FINOM_SOURCE][pair * p->n + i] += 0x1p-10;
            p->weights[FINOM_TARGET][pair * p->m + j % p->m] += isfinite(p->price) ? 0x3p-12 : 0x1p-10;
        }
}

static finom_matrix_job job_for(const problem *p, int pairs, int isa, bool as_floats) {
    const int64_t entries = (int64_t)pairs * p->nodes.size;
    const finom_flow_job flow = {.nodes = &p->nodes,
                                 .weights = {p->weights[0], p->weights[1]},
                                 .strides = {p->n, p->m},
                                 .pairs = pairs,
                                 .price = p->price,
                                 .threads = THREADS,
                                 .values = take(pairs, sizeof(double)),
                                 .costs = take(pairs, sizeof(double)),
                                 .parents = take(entries, sizeof(int32_t)),
                                 .flows = take(entries, sizeof(double)),
                                 .potentials = take(entries, sizeof(double))};
    const finom_cost_matrix by_rows = {p->doubles, false, {p->n, p->m}, {p->m, 1}};
    const finom_cost_matrix by_columns = {p->floats, true, {p->n, p->m}, {1, p->n}};
    return (finom_matrix_job){.priced = {flow, p->rtol, isa, NULL},
                              .matrix = as_floats ? by_columns : by_rows,
                              .matrix_count = pairs,
                              .step = (int64_t)p->n * p->m,
                              .lowest = p->lowest,
                              .highest = p->highest};
}

static void finish(finom_matrix_job *job) {
    for (int status; (status = finom_matrix_advance(job)) != FINOM_FLOW_DONE;)
        if (status == FINOM_FLOW_NO_MEMORY) exit(2);
}

static void check_pair(const problem *p, const finom_flow_job *job, int64_t pair) {
    const int32_t n = p->n, m = p->m, size = n + m, *parents = job->parents + pair * size;
    const double *flows = job->flows + pair * size, *potentials = job->potentials + pair * size;
    const double *costs = p->doubles + pair * n * m;
    double *left = take(size + 1, sizeof *left), primal = 0, dual = 0, mass = 0, largest = 1;
    for (int32_t v = 0; v < size; v++) {
        left[v] = v < n ? p->weights[FINOM_SOURCE][pair * n + v] : -p->weights[FINOM_TARGET][pair * m + v - n];
        dual += left[v] * potentials[v];
        mass += fabs(left[v]);
        if (left[v] != 0) largest = fmax(largest, fabs(potentials[v]));
    }
    for (int32_t v = 0; v < size; v++) {
        const int32_t parent = parents[v];
        left[v] -= flows[v];
        left[parent] += flows[v];
        if (flows[v] == 0) continue;
        expect("a flow runs forwards", (flows[v] > 0) == (v < n) && (parent == size || (parent < n) != (v < n)));
        primal += fabs(flows[v]) * (parent == size ? p->price
                                    : v < n        ? costs[v * m + parent - n]
                                                   : costs[parent * m + v - n]);
    }
    for (int32_t v = 0; v < size; v++) expect("a supply is met", left[v] == 0);
    for (int32_t i = 0; i < n; i++)
        for (int32_t j = 0; j < m; j++) {
            const double u = potentials[i], v = -potentials[n + j], rounding = 1e-13 * (largest + fabs(u) + fabs(v));
            expect("a pair is feasible", u + v <= costs[i * m + j] + rounding && fmax(u, v) <= p->price + rounding);
        }
    expect("the flow has the value", fabs(primal - job->values[pair]) <= 1e-12 * fabs(primal));
    expect("the potentials prove the value", primal <= dual + (p->rtol + 1e-11) * fabs(dual) + 1e-14 * mass * largest);
}

/* The pairs are solved side by side on the portable path, and the first one again, with pauses, on each path. */
static void check_problem(int kind, int32_t n, int32_t m) {
    static const double prices[] = {INFINITY, 0.1, INFINITY, 30, INFINITY};
    problem p = {.n = n, .m = m, .rtol = number % 4 == 3 ? 0.05 : 0};
    p.price = kind == SIGNED_TIES ? INFINITY : prices[number % 5];
    draw_matrices(&p, kind);
    draw_weights(&p);
    finom_matrix_job batch = job_for(&p, PAIRS, 0, false);
    finish(&batch);
    const finom_flow_job *expected = &batch.priced.flow;
    for (int pair = 0; pair < PAIRS; pair++) check_pair(&p, expected, pair);
    for (int isa = 0; finom_isa_name(isa); isa++)
        for (int as_floats = 0; as_floats < 2 && finom_isa_available(isa); as_floats++) {
            finom_round report;
            finom_matrix_job paused = job_for(&p, 1, isa, as_floats);
            paused.priced.round = &report;
            finom_matrix_advance(&paused);
            finom_flow_abandon(&paused.priced.flow);
            finish(&paused);
            expect("the same value", *paused.priced.flow.values == *expected->values);
            expect("the same tree",
                   !memcmp(paused.priced.flow.parents, expected->parents, (size_t)(n + m) * sizeof(int32_t)));
        }
    while (block_count > 0) free(blocks[--block_count]);
    number++;
}

int main(int count, char **arguments) {
    static const int32_t shapes[][2] = {{1, 1}, {2, 7}, {34, 30}, {3, 270}, {270, 6}, {121, 140}};
    const bool only_threads = count > 1 && !strcmp(arguments[1], "threads");
    for (int kind = 0; kind < KINDS && !only_threads; kind++)
        for (size_t k = 0; k < sizeof shapes / sizeof *shapes; k++) check_problem(kind, shapes[k][0], shapes[k][1]);
    check_problem(ON_A_LINE, 200, 1900);
    printf("%d problems under a matrix, %d failures\n", number, failures);
    return failures != 0;
}
