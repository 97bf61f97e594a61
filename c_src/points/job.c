/* The entry points of the exact solver between points. */
#include "bipartite/descent.h"
#include "points/point_costs.h"
#include "support/float_mode.h"

static cost_function *build_costs(const finom_priced_job *job, int threads, arena *memory) {
    return new_point_costs(((const finom_points_job *)job)->points, job->isa, threads, memory);
}

static crew build_crew(const finom_flow_job *job, arena *memory) {
    return descent_crew((const finom_priced_job *)job, build_costs, memory);
}

int finom_points_advance(finom_points_job *job) { return advance_job(&job->priced.flow, build_crew); }

/* ---- The lower envelope of a field, which is the c-transform of its negative ---- */

/* Returns the nodes whose entries are finite and at most `top`, with the duals (bottom - entry) / unit. */
static node_set nodes_below(const finom_point_set *points, const double *field, double bottom, double top,
                            arena *memory) {
    const int width = points->width;
    int32_t count = 0;
    for (int32_t v = 0; v < points->size; v++) count += field[v] < INFINITY && field[v] <= top;
    int32_t *ranks = arena_take(memory, count, sizeof *ranks);
    double *duals = arena_take(memory, count, sizeof *duals);
    double *sites = arena_take(memory, (int64_t)count * width, sizeof *sites);
    for (int32_t v = 0, i = 0; i < count && !memory->failed; v++) {
        if (!(field[v] < INFINITY && field[v] <= top)) continue;
        memcpy(sites + (int64_t)i * width, site_at(points->sites, v, width), (size_t)width * sizeof *sites);
        duals[i] = (bottom - field[v]) / points->unit;
        ranks[i++] = v;
    }
    return (node_set){count, sites, ranks, duals};
}

bool finom_points_envelope(const finom_point_set *points, const double *field, double *lowest, int32_t begin,
                           int32_t end, int isa, int threads) {
    USE_CORE_FLOAT_MODE;
    double bottom = INFINITY;
    for (int32_t v = 0; v < points->size; v++) bottom = least(field[v], bottom);
    const double top = bottom + points->largest * points->unit; /* A higher entry never gives the minimum. */
    arena memory = {0};
    const c_transform request = {.others = nodes_below(points, field, bottom, top, &memory),
                                 .count = end - begin,
                                 .sites = site_at(points->sites, begin, points->width),
                                 .ceiling = INFINITY,
                                 .duals = lowest + begin};
    cost_function *f = new_point_costs(points, isa, threads, &memory);
    if (!memory.failed) f->methods->start_transform(f, &request, &memory);
    const bool fits = !memory.failed;
    if (fits) {
        int64_t work = INT64_MAX;
        f->methods->resume(f, &work);
        for (int32_t v = begin; v < end; v++) lowest[v] = fmin(field[v], bottom + lowest[v] * points->unit);
    }
    arena_release(&memory);
    return fits;
}
