/* Sets up the workers of a job on a grid: the closed form on a line or a circle, and else the multiscale solver. */
#include "flow/line.h"
#include "flow/multiscale.h"
#include "simplex/runner.h"
#include "support/pool.h"

enum {
    WORK_PER_CALL = 4 << 20, /* node visits between checks for Ctrl-C; each takes some tens of nanoseconds at worst */
    NODES_PER_CLAIM = 4096,  /* on a line, a thread takes enough pairs at once to hold this many nodes */
    SIMPLEX_WORK = 30 /* the simplex takes about as long for one node as a simple loop for this many array entries */
};

/* Loads a pair, and subtracts one unit for each node and point from the `work` that is left before the next pause for
   Ctrl-C. */
static void load_and_count_work(flow_pair *pair, const finom_flow_job *job, int64_t index, int64_t *work) {
    const finom_flow_nodes *nodes = job->nodes;
    load_pair(pair, job, index);
    *work -= nodes->size + nodes->sides[FINOM_SOURCE].count + nodes->sides[FINOM_TARGET].count;
}

/* ---- The closed form ---- */

typedef struct {
    const finom_grid_job *job;
    graph line;
    flow_pair pair;
    bool owes_report;
} line_solver;

static bool start_line(void *solver, int64_t pair, int64_t *work) {
    line_solver *s = solver;
    load_and_count_work(&s->pair, &s->job->flow, pair, work);
    solve_line(&s->line, &s->pair);
    s->owes_report = s->job->level != NULL;
    return true;
}

static int report_line(void *solver, int64_t *work) {
    (void)work;
    line_solver *s = solver;
    if (!s->owes_report) return FINOM_FLOW_DONE;
    s->owes_report = false;
    return report_level(s->job, &s->line, 0, *s->pair.cost);
}

static crew line_crew(const finom_grid_job *job, graph line, int threads, arena *memory) {
    static const solver_type type = {sizeof(line_solver), WORK_PER_CALL, start_line, report_line, NULL};
    crew c = new_crew(&type, count_tasks(threads, job->flow.pairs, job->flow.pairs * line.size), memory);
    c.pairs_per_claim = divide_up(NODES_PER_CLAIM, line.size);
    for (int k = 0; k < c.count && !memory->failed; k++) {
        line_solver *s = solver_of(&c, k);
        *s = (line_solver){.job = job, .line = line, .pair = new_pair(line.size, line.size, memory)};
    }
    return c;
}

/* ---- The multiscale solver ---- */

static bool start_grid(void *solver, int64_t pair, int64_t *work) {
    multiscale *m = solver;
    load_and_count_work(&m->pair, &m->job->flow, pair, work);
    return start_multiscale(m);
}

static int run_grid(void *solver, int64_t *work) { return run_multiscale(solver, work); }

static void release_grid(void *solver) { arena_release(&((multiscale *)solver)->memory); }

static crew grid_crew(const finom_grid_job *job, graph g, int threads, arena *memory) {
    static const solver_type type = {sizeof(multiscale), WORK_PER_CALL, start_grid, run_grid, release_grid};
    level *levels = NULL;
    const int level_count = build_levels(g, &levels, memory);
    const int64_t work = job->flow.pairs * g.size * SIMPLEX_WORK;
    const crew c = new_crew(&type, count_tasks(threads, job->flow.pairs, work), memory);
    for (int k = 0; k < c.count && !memory->failed; k++) {
        multiscale *m = solver_of(&c, k);
        *m = (multiscale){.job = job, .levels = levels, .level_count = level_count};
        m->pair = new_pair(g.size, levels[level_count - 1].offset + 1, memory);
    }
    return c;
}

static crew build_crew(const finom_flow_job *flow, arena *memory) {
    const finom_grid_job *job = (const finom_grid_job *)flow;
    const graph g = graph_of(job->grid, memory);
    if (memory->failed) return (crew){0};
    const int threads = job->level ? 1 : flow->threads;
    if (g.ndim == 1 && is_balanced(flow)) return line_crew(job, g, threads, memory);
    return grid_crew(job, g, threads, memory);
}

int finom_grid_advance(finom_grid_job *job) { return advance_job(&job->flow, build_crew); }
