/* Shares a stack of pairs among threads. Each pair is solved by one of them. A single pair has all for its pricing. */
#include "points/descent.h"
#include "support/float_mode.h"
#include "support/pool.h"

#include <stdatomic.h>

enum {
    WORK_PER_CALL = 100000000, /* about the nanoseconds between two pauses */
    NODE_WORK = 200            /* a solve's work for each node, in the units of `count_tasks` */
};

typedef struct {
    _Alignas(CACHE_LINE) descent solver;
    bool is_solving;
    int status;
} worker;

typedef struct {
    const finom_cloud_job *job;
    arena memory;
    int worker_count;
    worker *workers;
    _Atomic int64_t claimed;
} progress;

/* Returns NULL if memory runs out. */
static progress *start_job(const finom_cloud_job *job) {
    const finom_flow_job *flow = &job->flow;
    arena memory = {0};
    progress *p = arena_take(&memory, 1, sizeof *p);
    const int count =
        job->round ? 1 : count_tasks(flow->threads, flow->pairs, flow->pairs * job->cloud->size * NODE_WORK);
    worker *workers = arena_take(&memory, count, sizeof *workers);
    for (int k = 0; k < count && !memory.failed; k++)
        workers[k] = (worker){.solver = new_descent(job, count == 1 ? flow->threads : 1, &memory)};
    if (memory.failed) {
        arena_release(&memory);
        return NULL;
    }
    *p = (progress){job, memory, count, workers, 0};
    return p;
}

/* Solves pairs on one worker until none are left or a pause is due. Returns a job's status. */
static int solve_some(progress *p, worker *w) {
    for (int64_t work = WORK_PER_CALL;;) {
        if (!w->is_solving) {
            const int64_t pair = atomic_fetch_add(&p->claimed, 1);
            if (pair >= p->job->flow.pairs) return FINOM_FLOW_DONE;
            start_descent(&w->solver, pair, &work);
        }
        const int status = run_descent(&w->solver, &work);
        if ((w->is_solving = status != FINOM_FLOW_DONE)) return status;
    }
}

static void run_worker(void *context, int task, int64_t begin, int64_t end) {
    (void)begin, (void)end;
    progress *p = context;
    p->workers[task].status = solve_some(p, &p->workers[task]);
}

int finom_cloud_advance(finom_cloud_job *job) {
    USE_CORE_FLOAT_MODE;
    if (!job->flow.progress) job->flow.progress = start_job(job);
    progress *p = job->flow.progress;
    if (!p) return FINOM_FLOW_NO_MEMORY;
    run_tasks(run_worker, p, p->worker_count, p->worker_count);
    int status = FINOM_FLOW_DONE;
    for (int k = 0; k < p->worker_count; k++) status = (int)larger(status, p->workers[k].status);
    if (status == FINOM_FLOW_DONE || status == FINOM_FLOW_NO_MEMORY) finom_cloud_abandon(job);
    return status;
}

void finom_cloud_abandon(finom_cloud_job *job) {
    progress *p = job->flow.progress;
    if (!p) return;
    for (int k = 0; k < p->worker_count; k++) release_descent(&p->workers[k].solver);
    arena memory = p->memory; /* The arena holds p itself, so it is copied before it is released. */
    arena_release(&memory);
    job->flow.progress = NULL;
}
