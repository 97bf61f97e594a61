#include "simplex/runner.h"

#include "support/float_mode.h"
#include "support/pool.h"

#include <stdatomic.h>

typedef struct {
    _Alignas(CACHE_LINE) int64_t next; /* the pairs from `next` to `end` are claimed, but not started */
    int64_t end;
    bool is_solving;
    int status;
} worker;

typedef struct {
    arena memory; /* owns all memory of the job, this record included */
    crew crew;
    worker *workers;
    int64_t pairs;
    _Atomic int64_t claimed;
} progress;

crew new_crew(const solver_type *type, int count, arena *memory) {
    const size_t padded_size = (size_t)round_up((int64_t)type->solver_size, CACHE_LINE);
    return (crew){type, count, 1, arena_take(memory, count, padded_size)};
}

/* Builds the workers of a job, and its record of progress. Returns NULL if memory runs out. */
static progress *start_job(const finom_flow_job *job, crew_builder *build) {
    arena memory = {0};
    const crew c = build(job, &memory);
    progress *p = arena_take(&memory, 1, sizeof *p);
    worker *workers = arena_take(&memory, c.count, sizeof *workers);
    if (memory.failed) {
        arena_release(&memory);
        return NULL;
    }
    for (int k = 0; k < c.count; k++) workers[k] = (worker){0};
    *p = (progress){memory, c, workers, job->pairs, 0};
    return p;
}

/* Gives a worker the next unclaimed pairs. Returns false if none are left. */
static bool claim_pairs(progress *p, worker *w) {
    w->next = atomic_fetch_add(&p->claimed, p->crew.pairs_per_claim);
    w->end = smaller(w->next + p->crew.pairs_per_claim, p->pairs);
    return w->next < w->end;
}

/* Solves pairs on one worker until none are left or a pause is due. Returns a job's status. */
static int solve_some(progress *p, worker *w, void *solver) {
    const solver_type *type = p->crew.type;
    for (int64_t work = type->work_per_call;;) {
        if (w->is_solving) {
            const int status = type->run(solver, &work);
            if (status != FINOM_FLOW_DONE) return status;
            w->is_solving = false;
        }
        if (w->next >= w->end && !claim_pairs(p, w)) return FINOM_FLOW_DONE;
        if (work <= 0) return FINOM_FLOW_PAUSED;
        if (!type->start(solver, w->next++, &work)) return FINOM_FLOW_NO_MEMORY;
        w->is_solving = true;
    }
}

static void run_worker(void *context, int task, int64_t begin, int64_t end) {
    (void)begin, (void)end;
    progress *p = context;
    p->workers[task].status = solve_some(p, &p->workers[task], solver_of(&p->crew, task));
}

int advance_job(finom_flow_job *job, crew_builder *build) {
    USE_CORE_FLOAT_MODE;
    if (!job->progress) job->progress = start_job(job, build);
    progress *p = job->progress;
    if (!p) return FINOM_FLOW_NO_MEMORY;
    run_tasks(run_worker, p, p->crew.count, p->crew.count);
    int status = FINOM_FLOW_DONE;
    for (int k = 0; k < p->crew.count; k++) status = (int)larger(status, p->workers[k].status);
    if (status == FINOM_FLOW_DONE || status == FINOM_FLOW_NO_MEMORY) finom_flow_abandon(job);
    return status;
}

void finom_flow_abandon(finom_flow_job *job) {
    progress *p = job->progress;
    if (!p) return;
    for (int k = 0; p->crew.type->release && k < p->crew.count; k++) p->crew.type->release(solver_of(&p->crew, k));
    arena memory = p->memory; /* The arena holds p itself, so it is copied before it is released. */
    arena_release(&memory);
    job->progress = NULL;
}
