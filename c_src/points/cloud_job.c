/* Sets up the workers of a job between points. A single pair has one worker, and all threads for its pricing. */
#include "points/descent.h"
#include "simplex/runner.h"
#include "support/pool.h"

enum {
    WORK_PER_CALL = 100000000, /* about the nanoseconds between two pauses */
    NODE_WORK = 200            /* a solve's work for each node, in the units of `count_tasks` */
};

static bool start(void *solver, int64_t pair, int64_t *work) {
    start_descent(solver, pair, work);
    return true;
}

static int run(void *solver, int64_t *work) { return run_descent(solver, work); }

static void release(void *solver) { release_descent(solver); }

static crew build_crew(const finom_flow_job *flow, arena *memory) {
    static const solver_type type = {sizeof(descent), WORK_PER_CALL, start, run, release};
    const finom_cloud_job *job = (const finom_cloud_job *)flow;
    const int64_t work = flow->pairs * job->cloud->size * NODE_WORK;
    const crew c = new_crew(&type, job->round ? 1 : count_tasks(flow->threads, flow->pairs, work), memory);
    for (int k = 0; k < c.count && !memory->failed; k++) {
        descent *d = solver_of(&c, k);
        *d = new_descent(job, c.count == 1 ? flow->threads : 1, memory);
    }
    return c;
}

int finom_cloud_advance(finom_cloud_job *job) { return advance_job(&job->flow, build_crew); }
