/* Shares a stack of pairs among threads. Each pair is solved by one of them from start to finish. */
#include "flow/line.h"
#include "flow/multiscale.h"
#include "support/float_mode.h"
#include "support/pool.h"

#include <stdatomic.h>

enum {
    WORK_PER_CALL = 4 << 20, /* node visits between two pauses; each takes some tens of nanoseconds at worst */
    NODES_PER_CLAIM = 4096,  /* a thread claims enough small closed-form pairs to hold this many nodes */
    SIMPLEX_WORK = 30        /* the simplex's work for each node, in the units of `count_tasks` */
};

typedef struct {
    _Alignas(CACHE_LINE) multiscale solver;
    int64_t next, end; /* the range of pairs that this worker has claimed but not started */
    bool solving;
    int status;
} worker;

typedef struct {
    const finom_flow_job *job;
    arena memory;
    graph graph;
    bool closed_form;
    int worker_count;
    worker *workers;
    _Atomic int64_t claimed;
} progress;

/* Builds a job's graph, levels and workers. Returns NULL if memory runs out. */
static progress *start_job(const finom_flow_job *job) {
    arena memory = {0};
    progress *p = arena_take(&memory, 1, sizeof *p);
    const graph g = graph_of(job->grid, &memory);
    const bool closed_form = g.ndim == 1 && is_balanced(job);
    level *levels = NULL;
    const int level_count = closed_form ? 0 : build_levels(g, &levels, &memory);
    const int64_t work = job->pairs * g.size * (closed_form ? 1 : SIMPLEX_WORK);
    const int worker_count = job->level ? 1 : count_tasks(job->threads, job->pairs, work);
    worker *workers = arena_take(&memory, worker_count, sizeof *workers);
    for (int k = 0; k < worker_count && !memory.failed; k++) {
        workers[k] = (worker){.solver = {.job = job, .levels = levels, .level_count = level_count}};
        flow_pair *pair = &workers[k].solver.pair;
        pair->supply = arena_take(&memory, closed_form ? g.size : levels[level_count - 1].offset + 1, sizeof(double));
        pair->scratch = arena_take(&memory, 2 * (int64_t)g.size, sizeof(double));
    }
    if (memory.failed) {
        arena_release(&memory);
        return NULL;
    }
    *p = (progress){job, memory, g, closed_form, worker_count, workers, 0};
    return p;
}

/* Gives a worker the next unclaimed pairs. Returns false if none are left. */
static bool claim_pairs(progress *p, worker *w) {
    const int64_t count = p->closed_form ? divide_up(NODES_PER_CLAIM, p->graph.size) : 1;
    w->next = atomic_fetch_add(&p->claimed, count);
    w->end = smaller(w->next + count, p->job->pairs);
    return w->next < w->end;
}

/* Solves pairs on one worker until none are left or a pause is due. Returns a job's status. */
static int solve_some(progress *p, worker *w) {
    multiscale *solver = &w->solver;
    for (int64_t work = WORK_PER_CALL;;) {
        if (w->solving) {
            const int status = run_multiscale(solver, &work);
            if (status != FINOM_FLOW_DONE) return status;
            w->solving = false;
        }
        if (w->next >= w->end && !claim_pairs(p, w)) return FINOM_FLOW_DONE;
        if (work <= 0) return FINOM_FLOW_PAUSED;
        load_pair(&solver->pair, p->job, p->graph.size, w->next++);
        work -= p->graph.size + p->job->grid->sides[0].count + p->job->grid->sides[1].count;
        if (!p->closed_form) {
            if (!(w->solving = start_multiscale(solver))) return FINOM_FLOW_NO_MEMORY;
            continue;
        }
        solve_line(&p->graph, &solver->pair);
        if (p->job->level) return report_level(p->job, &p->graph, 0, *solver->pair.cost);
    }
}

static void run_worker(void *context, int task, int64_t begin, int64_t end) {
    (void)begin, (void)end;
    progress *p = context;
    p->workers[task].status = solve_some(p, &p->workers[task]);
}

int finom_flow_advance(finom_flow_job *job) {
    USE_CORE_FLOAT_MODE;
    if (!job->progress) job->progress = start_job(job);
    progress *p = job->progress;
    if (!p) return FINOM_FLOW_NO_MEMORY;
    run_tasks(run_worker, p, p->worker_count, p->worker_count);
    int status = FINOM_FLOW_DONE;
    for (int k = 0; k < p->worker_count; k++) status = (int)larger(status, p->workers[k].status);
    if (status == FINOM_FLOW_DONE || status == FINOM_FLOW_NO_MEMORY) finom_flow_abandon(job);
    return status;
}

void finom_flow_abandon(finom_flow_job *job) {
    progress *p = job->progress;
    if (!p) return;
    for (int k = 0; k < p->worker_count; k++) arena_release(&p->workers[k].solver.memory);
    arena memory = p->memory; /* The arena holds p itself, so it is copied before it is released. */
    arena_release(&memory);
    job->progress = NULL;
}
