#include "points/search.h"

#include "support/isa.h"
#include "support/pool.h"

enum {
    PAIRS_PER_PASS = 1 << 27, /* pairs of points, times their axes, that a thread tests in a fraction of a second */
    LEAST_PACKET_WORK = 300   /* in the units of `count_tasks`, and about the nanoseconds */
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
        p->tightest[lane] = NO_NODE;
        for (int k = 0; p->wants_candidates && k < KEY_SLOTS; k++) p->keys[lane][k] = key_of(p->ceilings[lane], 0);
    }
    if (p->tree->count > 0) instances[p->isa](p);
}

searchers new_searchers(const finom_point_set *points, int isa, int threads, arena *memory) {
    threads = (int)larger(1, smaller(threads, FINOM_MAX_THREADS));
    return (searchers){isa, threads, arena_take(memory, (int64_t)threads * points->ndim, sizeof(double[PACKET_SIZE]))};
}

typedef struct {
    const search *search;
    const searchers *team;
    int64_t work[FINOM_MAX_THREADS];
} search_pass;

static void serve_packets(void *context, int worker, int64_t begin, int64_t end) {
    search_pass *pass = context;
    const search *s = pass->search;
    const finom_point_set *points = s->tree->points;
    packet p = {.tree = s->tree, .context = s->context, .isa = pass->team->isa, .words = s->words};
    p.columns = pass->team->columns + (int64_t)worker * points->ndim * PACKET_SIZE;
    for (int64_t index = begin; index < end; index++) {
        p.first = (int32_t)(s->done + index * PACKET_SIZE);
        p.count = (int)smaller(PACKET_SIZE, s->count - p.first);
        p.sites = site_at(s->sites, p.first, points->width);
        p.work += LEAST_PACKET_WORK;
        s->serve(&p);
    }
    pass->work[worker] += p.work;
}

bool run_search(search *s, const searchers *team, int64_t *work) {
    if (s->done == s->count) return true;
    const int64_t pairs_per_packet = PACKET_SIZE * ((int64_t)s->tree->count + LEAF_SIZE) * s->tree->points->ndim;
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
