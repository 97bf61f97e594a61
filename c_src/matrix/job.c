/* The cost function of a dense matrix, and the entry point of its solver. */
#include "bipartite/descent.h"
#include "bipartite/kd_order.h"
#include "matrix/embedding.h"
#include "matrix/scan.h"

enum {
    COST_EXPONENT = 300, /* the largest magnitude of an entry is scaled to about this power of two */
    LEAST_UNIT_EXPONENT = -1000,
    LEAST_ORDERED = 200, /* nodes; with fewer, coarse levels cost more than they save */
    EMBEDDED_PER_STEP = 1 << 16,
    EMBEDDING_WORK = 200, /* about the nanoseconds that giving one row or column coordinates takes */
    HALVING_WORK = 20     /* about the nanoseconds for each node, at each depth of the k-d tree */
};

/* The progress of putting rows and columns in the order of a k-d tree. Each side gets coordinates, and is then halved
   down to pairs. */
typedef struct {
    int side; /* the side that is being ordered, or 2 once both are in order */
    int32_t embedded;
    int height;
} ordering;

typedef struct {
    cost_function base;
    const finom_matrix_job *job;
    int64_t index; /* the index of the current matrix in the job's stack, or -1 */
    scaled_matrix matrix;
    scanner scanner;

    embedding embedding;
    ordering ordering;
    kd_order tree;       /* the k-d tree of the side that is being ordered */
    double *coordinates; /* the coordinates given to the rows or columns that are being ordered */
    double *sites;
    int32_t *job_nodes;
} matrix_costs;

static double between(const cost_function *f, const double *x, const double *y) {
    const int64_t row = (int64_t)least(*x, *y), column = (int64_t)greatest(*x, *y) - f->first_sink;
    return cost_at(&((const matrix_costs *)f)->matrix, row, column);
}

/* When two nodes are merged for a coarser problem, the result has the matrix row or column of the heavier one. */
static void merge(const cost_function *f, const double *x, const double *y, double share, double *merged) {
    (void)f;
    *merged = share > 0.5 ? *y : *x;
}

/* ---- Ordering the nodes ---- */

static void start_side(matrix_costs *c, int side) {
    c->ordering = (ordering){.side = side};
    if (side == 2) return;
    c->tree.count = c->matrix.stored.shape[side];
    for (int32_t i = 0; i < c->tree.count; i++) c->tree.order[i] = i;
    c->ordering.height = c->base.has_order ? height_for(c->tree.count) : 0;
    c->ordering.embedded = c->base.has_order ? 0 : c->tree.count;
}

static void finish_side(matrix_costs *c) {
    const int32_t first = c->ordering.side == FINOM_SOURCE ? 0 : c->base.first_sink;
    for (int32_t rank = 0; rank < c->tree.count; rank++) {
        c->job_nodes[first + rank] = first + (int32_t)c->tree.order[rank];
        c->sites[first + rank] = c->job_nodes[first + rank];
    }
    start_side(c, c->ordering.side + 1);
}

static void continue_ordering(matrix_costs *c, int64_t *work) {
    ordering *o = &c->ordering;
    if (o->embedded < c->tree.count) {
        const int32_t end = (int32_t)smaller(c->tree.count, o->embedded + EMBEDDED_PER_STEP);
        embed(&c->embedding, &c->matrix, o->side, o->embedded, end, c->coordinates);
        *work -= (int64_t)(end - o->embedded) * EMBEDDING_WORK;
        o->embedded = end;
    } else if (o->height > 1) {
        halve_cells(&c->tree, o->height--, c->scanner.threads);
        *work -= (int64_t)c->tree.count * HALVING_WORK;
    } else {
        finish_side(c);
    }
}

static void load_matrix(matrix_costs *c) {
    const finom_matrix_job *job = c->job;
    const double lowest = least(job->lowest[c->index], 0), highest = job->highest[c->index];
    int exponent;
    frexp(greatest(-lowest, highest), &exponent);
    exponent = (int)larger(exponent - COST_EXPONENT, LEAST_UNIT_EXPONENT);
    c->matrix = (scaled_matrix){job->matrix, ldexp(1, -exponent)};
    c->matrix.stored.entries = address_at(&job->matrix, c->index * job->step);
    c->base.unit = ldexp(1, exponent);
    c->base.lowest = lowest * c->matrix.scale;
    c->base.largest = highest * c->matrix.scale > 0 ? highest * c->matrix.scale : 1;
}

static void start_pair(cost_function *f, int64_t pair) {
    matrix_costs *c = (matrix_costs *)f;
    const int64_t index = c->job->matrix_count == 1 ? 0 : pair;
    if (index == c->index) return;
    c->index = index;
    load_matrix(c);
    f->has_order = f->size >= LEAST_ORDERED && find_axes(&c->embedding, &c->matrix);
    start_side(c, FINOM_SOURCE);
}

/* ---- Pricing and c-transforms ---- */

static void start_pricing(cost_function *f, const pricing *request) {
    matrix_costs *c = (matrix_costs *)f;
    start_pricing_scan(&c->scanner, c->matrix, request);
}

static void start_transform(cost_function *f, const c_transform *request, arena *memory) {
    (void)memory;
    matrix_costs *c = (matrix_costs *)f;
    start_transform_scan(&c->scanner, c->matrix, request);
}

static bool resume(cost_function *f, int64_t *work) {
    matrix_costs *c = (matrix_costs *)f;
    while (c->ordering.side < 2) {
        if (*work <= 0) return false;
        continue_ordering(c, work);
    }
    return resume_scan(&c->scanner, work);
}

static cost_function *build_costs(const finom_priced_job *priced, int threads, arena *memory) {
    static const cost_methods methods = {between, merge, start_pair, NULL, start_pricing, start_transform, resume};
    const finom_matrix_job *job = (const finom_matrix_job *)priced;
    const int32_t *shape = job->matrix.shape, size = shape[FINOM_SOURCE] + shape[FINOM_TARGET];
    const int64_t longer = larger(shape[FINOM_SOURCE], shape[FINOM_TARGET]);
    matrix_costs *c = arena_take(memory, 1, sizeof *c);
    if (!c) return NULL;
    *c = (matrix_costs){.job = job, .index = -1, .scanner = new_scanner(shape, priced->isa, threads, memory)};
    c->coordinates = arena_take(memory, longer * EMBEDDING_NDIM, sizeof *c->coordinates);
    c->tree = (kd_order){.sites = c->coordinates, .ndim = EMBEDDING_NDIM, .width = EMBEDDING_NDIM};
    c->tree.order = arena_take(memory, longer, sizeof *c->tree.order);
    c->tree.keyed = arena_take(memory, longer, sizeof *c->tree.keyed);
    c->sites = arena_take(memory, size, sizeof *c->sites);
    c->job_nodes = arena_take(memory, size, sizeof *c->job_nodes);
    c->base = (cost_function){.methods = &methods,
                              .size = size,
                              .width = 1,
                              .sites = c->sites,
                              .job_nodes = c->job_nodes,
                              .pivots_per_pricing = 2,
                              .roundings = 1,
                              .first_sink = shape[FINOM_SOURCE]};
    return &c->base;
}

static crew build_crew(const finom_flow_job *job, arena *memory) {
    return descent_crew((const finom_priced_job *)job, build_costs, memory);
}

int finom_matrix_advance(finom_matrix_job *job) { return advance_job(&job->priced.flow, build_crew); }
