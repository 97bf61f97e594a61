#include "points/search.h"

#include "support/float_mode.h"
#include "support/isa.h"
#include "support/pool.h"

enum {
    PAIRS_PER_PASS = 1 << 27, /* times the coordinates: a fraction of a second, even if no cell is ruled out */
    LEAST_PACKET_WORK = 300   /* as the pool counts work */
};

typedef void packet_search(packet *p);

extern packet_search search_packet_2, search_packet_4, search_packet_8;

void search_packet(packet *p) {
    static packet_search *const instances[ISA_COUNT] = {
        search_packet_2,
#ifdef __x86_64__
        search_packet_4,
        search_packet_8,
#endif
    };
    for (int lane = 0; lane < p->count; lane++) {
        p->winners[lane] = NO_CONE;
        for (int k = 0; p->wants_many && k < KEY_SLOTS; k++) p->keys[lane][k] = key_of(p->ceilings[lane], NO_CONE);
    }
    if (p->set->count > 0) instances[p->isa](p);
}

searchers new_searchers(const finom_cloud *cloud, int isa, int threads, arena *memory) {
    threads = (int)larger(1, smaller(threads, FINOM_MAX_THREADS));
    return (searchers){isa, threads, arena_take(memory, (int64_t)threads * cloud->ndim, sizeof(double[PACKET_SIZE]))};
}

typedef struct {
    const search *search;
    const searchers *team;
    int64_t work[FINOM_MAX_THREADS];
} search_pass;

static void serve_packets(void *context, int worker, int64_t begin, int64_t end) {
    search_pass *pass = context;
    const search *s = pass->search;
    const finom_cloud *cloud = s->set->cloud;
    packet p = {.set = s->set, .context = s->context, .isa = pass->team->isa, .words = s->words};
    p.columns = pass->team->columns + (int64_t)worker * cloud->ndim * PACKET_SIZE;
    for (int64_t index = begin; index < end; index++) {
        p.first = (int32_t)(s->done + index * PACKET_SIZE);
        p.count = (int)smaller(PACKET_SIZE, s->count - p.first);
        p.rows = row_of(s->rows, p.first, cloud->width);
        p.work += LEAST_PACKET_WORK;
        s->serve(&p);
    }
    pass->work[worker] += p.work;
}

bool run_search(search *s, const searchers *team, int64_t *work) {
    const int64_t pairs_per_packet = PACKET_SIZE * ((int64_t)s->set->count + LEAF_SIZE) * s->set->cloud->ndim;
    const int64_t most_packets = team->threads * larger(1, PAIRS_PER_PASS / pairs_per_packet / s->words / s->words);
    while (s->done < s->count) {
        if (*work <= 0) return false;
        const int64_t packets = smaller(divide_up(s->count - s->done, PACKET_SIZE), most_packets);
        const int64_t estimate = packets * (LEAST_PACKET_WORK + pairs_per_packet / 64);
        const int workers = count_tasks(team->threads, packets, estimate);
        search_pass pass = {s, team, {0}};
        run_pass(serve_packets, &pass, packets, estimate, workers);
        for (int worker = 0; worker < workers; worker++) *work -= pass.work[worker];
        s->done = (int32_t)smaller(s->count, s->done + packets * PACKET_SIZE);
    }
    return true;
}

/* ---- Lower envelopes ---- */

static void serve_envelope(packet *p) {
    const envelope *result = p->context;
    p->is_loose = true;
    for (int lane = 0; lane < p->count; lane++) p->ceilings[lane] = result->ceiling;
    search_packet(p);
    for (int lane = 0; lane < p->count; lane++) {
        result->lowest[p->first + lane] = p->ceilings[lane];
        if (result->winners) result->winners[p->first + lane] = p->winners[lane];
    }
}

search envelope_search(const cones *set, const double *rows, int32_t count, envelope *result) {
    return (search){set, rows, count, 0, serve_envelope, result, 1};
}

bool finom_cloud_envelope(const finom_cloud *cloud, const double *field, double *lowest, int32_t begin, int32_t end,
                          int isa, int threads) {
    USE_CORE_FLOAT_MODE;
    const int width = cloud->width;
    double bottom = INFINITY;
    for (int32_t v = 0; v < cloud->size; v++) bottom = least(field[v], bottom);
    const double span =
        cloud->diameter * cloud->unit; /* A cone that starts further above the bottom is never lowest. */
    int32_t count = 0;
    for (int32_t v = 0; v < cloud->size; v++) count += field[v] < INFINITY && field[v] - bottom <= span;
    arena memory = {0};
    int32_t *places = arena_take(&memory, count, sizeof *places);
    double *heights = arena_take(&memory, count, sizeof *heights);
    double *rows = arena_take(&memory, (int64_t)count * width, sizeof *rows);
    const searchers team = new_searchers(cloud, isa, threads, &memory);
    for (int32_t v = 0, i = 0; i < count && !memory.failed; v++) {
        if (!(field[v] < INFINITY && field[v] - bottom <= span)) continue;
        memcpy(rows + (int64_t)i * width, row_of(cloud->rows, v, width), (size_t)width * sizeof *rows);
        heights[i] = (field[v] - bottom) / cloud->unit;
        places[i++] = v;
    }
    cones set = memory.failed ? (cones){0} : new_cones(cloud, rows, places, count, &memory);
    const bool fits = !memory.failed;
    if (fits) {
        set_heights(&set, heights);
        envelope result = {INFINITY, lowest + begin, NULL};
        search s = envelope_search(&set, row_of(cloud->rows, begin, width), end - begin, &result);
        int64_t work = INT64_MAX;
        run_search(&s, &team, &work);
        for (int32_t v = begin; v < end; v++) lowest[v] = fmin(field[v], bottom + lowest[v] * cloud->unit);
    }
    arena_release(&memory);
    return fits;
}
