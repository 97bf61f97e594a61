/* The entry points of the exact solver between points. */
#include "bipartite/descent.h"
#include "points/monotone.h"
#include "points/point_costs.h"
#include "support/float_mode.h"

#include <float.h>

static cost_function *build_costs(const finom_priced_job *job, int threads, arena *memory) {
    return new_point_costs(((const finom_points_job *)job)->points, job->isa, threads, memory);
}

static crew build_crew(const finom_flow_job *job, arena *memory) {
    const finom_point_set *points = ((const finom_points_job *)job)->points;
    if (points->cost == FINOM_SQUARED && points->ndim == 1 && isinf(job->price))
        return monotone_crew((const finom_points_job *)job, memory);
    return descent_crew((const finom_priced_job *)job, build_costs, memory);
}

int finom_points_advance(finom_points_job *job) { return advance_job(&job->priced.flow, build_crew); }

/* ---- The lower envelope of a field, which is the c-transform of its negative ---- */

typedef struct {
    int32_t begin, end;
} node_range;

/* Returns those of some nodes whose entries may give a minimum, with the duals (bottom - entry) / unit. An entry that
   lies more than the largest cost above the least one, `bottom`, never does. */
static node_set low_nodes(const finom_point_set *points, const double *field, node_range nodes, double bottom,
                          arena *memory) {
    const int width = points->width;
    const double top = least(bottom + points->largest * points->unit, DBL_MAX);
    int32_t count = 0;
    for (int32_t v = nodes.begin; v < nodes.end; v++) count += field[v] <= top;
    int32_t *ranks = arena_take(memory, count, sizeof *ranks);
    double *duals = arena_take(memory, count, sizeof *duals);
    double *sites = arena_take(memory, (int64_t)count * width, sizeof *sites);
    for (int32_t v = nodes.begin, i = 0; i < count && !memory->failed; v++) {
        if (!(field[v] <= top)) continue;
        memcpy(sites + (int64_t)i * width, site_at(points->sites, v, width), (size_t)width * sizeof *sites);
        duals[i] = (bottom - field[v]) / points->unit;
        ranks[i++] = v - nodes.begin;
    }
    return (node_set){count, sites, ranks, duals};
}

/* Writes `lowest` at the `queries`, from the field at the nodes `others`. */
static void find_envelope(cost_function *f, const finom_point_set *points, const double *field, node_range others,
                          node_range queries, double *lowest, arena *memory) {
    if (memory->failed || queries.begin >= queries.end) return;
    double bottom = INFINITY;
    for (int32_t v = others.begin; v < others.end; v++) bottom = least(field[v], bottom);
    const c_transform request = {.others = low_nodes(points, field, others, bottom, memory),
                                 .count = queries.end - queries.begin,
                                 .sites = site_at(points->sites, queries.begin, points->width),
                                 .ceiling = INFINITY,
                                 .duals = lowest + queries.begin};
    if (!memory->failed) f->methods->start_transform(f, &request, memory);
    if (memory->failed) return;
    int64_t work = INT64_MAX;
    f->methods->resume(f, &work);
    for (int32_t v = queries.begin; v < queries.end; v++) lowest[v] = fmin(field[v], bottom + lowest[v] * points->unit);
}

bool finom_points_envelope(const finom_point_set *points, const double *field, double *lowest, int32_t begin,
                           int32_t end, int isa, int threads) {
    USE_CORE_FLOAT_MODE;
    arena memory = {0};
    cost_function *f = new_point_costs(points, isa, threads, &memory);
    if (points->cost == FINOM_SQUARED) {
        const node_range sources = {0, points->first_sink}, sinks = {points->first_sink, points->size};
        find_envelope(f, points, field, sinks, (node_range){begin, (int32_t)smaller(end, sources.end)}, lowest,
                      &memory);
        find_envelope(f, points, field, sources, (node_range){(int32_t)larger(begin, sinks.begin), end}, lowest,
                      &memory);
    } else {
        find_envelope(f, points, field, (node_range){0, points->size}, (node_range){begin, end}, lowest, &memory);
    }
    const bool fits = !memory.failed;
    arena_release(&memory);
    return fits;
}
