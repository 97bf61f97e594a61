/* 1. Build the levels. Only some of them are solved, each two to four times as large as the one before.
   2. Refine the plan down to the next such level, and make a spanning tree of it.
   3. Estimate the duals by a c-transform of the coarser level's, and choose the first candidate edges by them. They are
      far smoother than the duals of the new tree, which halves the pivots.
   4. Pivot on the candidates, and then renew them by pricing all edges. Repeat such rounds until one finds nothing. A
      coarse level stops earlier, since it is only a start.
   5. Propose a result, as bipartite/proposal.h describes. From the finest level that is the end, unless rounding may
      have mattered. Then go back to step 4, at the precision that bipartite/precision.h chooses.

   If the cost function has no order, there is only one level. Its first duals are the least costs of the rows and the
   columns, and its first plan is greedy.

   The steps are cut into stages, between which a solve can pause. Work is counted in nanoseconds, roughly. */
#include "bipartite/descent.h"

#include "bipartite/precision.h"
#include "bipartite/results.h"
#include "support/pool.h"

enum {
    WORK_PER_CALL = 100000000,
    PASS_WORK = 150,      /* what a stage other than pricing or pivoting is charged for each node */
    SOLVE_WORK = 200,     /* a solve's work for each node, in the units of `count_tasks` */
    SMALLEST_LEVEL = 24,  /* nodes; solving a smaller level costs more than it saves */
    MOST_RESCALINGS = 16, /* fresh starts in a finer unit, on one level */
    LARGE_LEVEL = 10000   /* nodes; from here on, it pays to solve every level */
};

/* A coarse level is solved to this relative gap, divided by its nodes. A looser one costs the next level dearly. */
static const double COARSE_GAP = 0.01;

typedef enum {
    PREPARING,  /* the cost function, for the next pair */
    REFINING,   /* the plan, down to the level that is to be solved */
    ESTIMATING, /* estimating the duals of the next multiscale level */
    PRICING,
    PIVOTING,
    PROPOSING, /* refining the plan down to the finest level */
    PROVING,   /* finding duals for the proposal */
    COMPLETING /* finding duals for the nodes without a supply */
} stage;

/* One worker's state. */
typedef struct {
    const finom_priced_job *job;
    flow_pair pair;
    hierarchy problem;
    shipments plan;

    stage stage;
    int level;      /* the multiscale level that is being solved */
    int rescalings; /* on that level */
    precision_search precision;
    candidate_simplex simplex; /* stays until the duals of the next level have been estimated from it */
    arena memory;              /* the simplex's */
    bool has_estimates;        /* whether the pricing goes by estimated duals, and not by the tree's */
    bool needs_greedy_plan;    /* whether the tree is a placeholder, until the first candidates are known */
    bool is_solved;            /* whether the level needs no more rounds */
    double gap;                /* the least proved bound on the value's relative error */
    proposal proposal;
    completion completion;
} descent;

/* Returns the coarsest level that is worth solving and is finer than `coarse`. */
static int level_below(const hierarchy *h, int coarse) {
    int chosen = 0;
    for (int next = 1; next < coarse && h->levels[next].size >= SMALLEST_LEVEL; next++) {
        const int32_t size = h->levels[chosen].size;
        if (h->levels[next].size <= size / (size < LARGE_LEVEL ? 3 : 1.5)) chosen = next;
    }
    return chosen;
}

/* Returns the bound on a value's relative error, if the optimum is at most `error` below it. It may be infinite. */
static double relative_gap(double value, double error) {
    if (value > error) return error / (value - error);
    return value < 0 ? error / -value : INFINITY;
}

static bool resume_request(descent *d, int64_t *work) {
    cost_function *f = d->problem.costs;
    return f->methods->resume(f, work);
}

/* ---- Levels and their rounds ---- */

static void load_problem(descent *d) {
    const cost_function *f = d->problem.costs;
    if (f->job_nodes) {
        memcpy(d->pair.scratch, d->pair.supply, (size_t)f->size * sizeof(double));
        for (int32_t node = 0; node < f->size; node++) d->pair.supply[node] = d->pair.scratch[f->job_nodes[node]];
    }
    load_hierarchy(&d->problem, d->pair.supply, d->pair.root);
    ship_greedily(&d->plan, &d->problem, NULL);
    d->level = level_below(&d->problem, d->problem.count);
    d->stage = REFINING;
    d->needs_greedy_plan = d->has_estimates = !f->has_order;
    if (f->has_order) return;
    memset(d->pair.scratch, 0, (size_t)f->size * sizeof(double));
    d->stage = ESTIMATING;
}

/* Starts the c-transform from the solved level's sources to the next level's sinks. */
static void start_estimate(descent *d) {
    const hierarchy *h = &d->problem;
    const candidate_simplex *coarse = &d->simplex;
    const level *l = &h->levels[d->level];
    const c_transform request = {.others = side_of(h, coarse->tree.level, FINOM_SOURCE, coarse->duals),
                                 .count = l->size - l->sources,
                                 .sites = site_of(h, l, l->sources),
                                 .ceiling = h->has_penalty ? h->ground_cost : INFINITY,
                                 .duals = d->pair.scratch};
    h->costs->methods->start_transform(h->costs, &request, &d->memory);
    d->stage = ESTIMATING;
}

static void start_pricing(descent *d) {
    const pricing request = next_pricing(&d->simplex);
    d->problem.costs->methods->start_pricing(d->problem.costs, &request);
    d->stage = PRICING;
}

static void start_level(descent *d, int64_t *work) {
    const hierarchy *h = &d->problem;
    const level *l = &h->levels[d->level];
    candidate_simplex *s = &d->simplex;
    *work -= 2 * PASS_WORK * (int64_t)l->size;
    arena_release(&d->memory);
    const precision wanted = d->precision.current;
    start_pivots(s, new_basis(h, &d->plan, wanted.words, &d->memory), wanted, &d->memory);
    if (d->memory.failed) return;
    const node_set sides[] = {side_of(h, l, FINOM_SOURCE, s->duals), side_of(h, l, FINOM_TARGET, s->duals)};
    if (h->costs->methods->start_level) h->costs->methods->start_level(h->costs, sides, &d->memory);
    if (d->memory.failed) return;
    read_duals(s);
    if (d->has_estimates) memcpy(s->duals + l->sources, d->pair.scratch, (size_t)sides[1].count * sizeof(double));
    d->is_solved = false;
    start_pricing(d);
}

/* Goes on from the current tree, on a finer level or afresh on the same one. */
static void move_to_level(descent *d, int next) {
    export_shipments(&d->simplex.tree, &d->plan);
    d->has_estimates = next < d->level;
    if (next < d->level) d->rescalings = 0;
    d->level = next;
    d->stage = REFINING;
}

/* Without coarser levels, the sinks' duals were estimated as 0. They now rise as far as the sources' allow. */
static void start_from_greedy_plan(descent *d) {
    const candidate_simplex *s = &d->simplex;
    for (int32_t v = s->tree.sources; v < s->tree.size; v++) d->pair.scratch[v - s->tree.sources] = s->least_slacks[v];
    ship_greedily(&d->plan, &d->problem, s->partners);
    d->needs_greedy_plan = false;
    d->stage = ESTIMATING;
}

static void propose(descent *d) {
    export_shipments(&d->simplex.tree, &d->plan);
    d->stage = PROPOSING;
}

/* A coarse level proposes only if the next one would take longer than that. A level of n nodes takes about n^1.5. */
static void finish_level(descent *d) {
    const hierarchy *h = &d->problem;
    const int next = level_below(h, d->level);
    const double size = h->levels[next].size;
    d->is_solved = true;
    if (d->level == 0 || (d->job->rtol > 0 && size * sqrt(size) > 5.0 * h->levels[0].size))
        propose(d);
    else
        move_to_level(d, next);
}

static void finish_pricing(descent *d) {
    const hierarchy *h = &d->problem;
    candidate_simplex *s = &d->simplex;
    const double excess = d->has_estimates ? INFINITY : priced_excess(s);
    const double mean_offset = h->offset_cost > 0 ? h->offset_cost / h->moved / h->costs->unit : 0;
    const double gap = isfinite(s->precision.cost_cap) ? INFINITY : relative_gap(s->mean_cost + mean_offset, excess);
    if (d->level == 0) d->gap = fmin(d->gap, gap);
    if (d->job->round) {
        const double cost = s->mean_cost * h->costs->unit * h->moved + h->offset_cost;
        *d->job->round = (finom_round){s->tree.size, s->pivots, cost, d->gap};
    }
    if (s->pricings == 1) {
        /* The sinks need candidates too. A source's estimate is the largest dual that the sinks' estimates allow. */
        if (d->has_estimates)
            for (int32_t v = 0; v < s->tree.sources; v++) s->duals[v] += s->least_slacks[v];
        start_pricing(d);
    } else if (d->needs_greedy_plan) {
        start_from_greedy_plan(d);
    } else if (d->level > 0 && relative_gap(s->mean_magnitude, excess) < COARSE_GAP / s->tree.size) {
        finish_level(d);
    } else if (d->level == 0 && gap < d->job->rtol) {
        propose(d);
    } else {
        d->stage = PIVOTING;
    }
}

/* The level is solved if a pricing with the tree's own duals has led to no pivot. */
static void finish_pivoting(descent *d) {
    if (!d->has_estimates && d->simplex.pivots == d->simplex.pivots_at_pricing) {
        finish_level(d);
        return;
    }
    d->has_estimates = false;
    read_duals(&d->simplex);
    if (has_coarse_unit(&d->simplex) && d->rescalings++ < MOST_RESCALINGS)
        move_to_level(d, d->level);
    else
        start_pricing(d);
}

/* ---- Proposals ---- */

static void start_proof(descent *d) {
    d->proposal = (proposal){.simplex = &d->simplex,
                             .pair = &d->pair,
                             .price = d->problem.has_penalty ? d->job->flow.price : 0,
                             .is_exact = d->level == 0 && d->is_solved};
    measure_proposal(&d->proposal, &d->plan);
    d->stage = PROVING;
}

static void finish_proof(descent *d) {
    const proposal *p = &d->proposal;
    const double gap = relative_gap(p->value, proposal_error(p));
    if (!isfinite(d->simplex.precision.cost_cap)) d->gap = fmin(d->gap, gap);
    const bool is_accepted = p->is_exact ? !refine_precision(&d->precision, p) : gap <= d->job->rtol;
    if (is_accepted) {
        d->completion = (completion){0};
        d->stage = COMPLETING;
        return;
    }
    arena_release(&d->proposal.memory);
    if (d->is_solved)
        move_to_level(d, level_below(&d->problem, d->level));
    else
        d->stage = PIVOTING;
}

/* ---- All stages ---- */

/* Refines the plan by one level, unless it has reached this one. Returns whether it has. */
static bool refine_towards(descent *d, int target, int64_t *work) {
    const bool has_arrived = d->plan.level == target;
    if (!has_arrived) refine_shipments(&d->plan, &d->problem);
    *work -= PASS_WORK * ((int64_t)d->problem.levels[d->plan.level].size + SMALLEST_LEVEL);
    return has_arrived;
}

/* Does the current stage, or a part of it. Returns a job's status. */
static int run_stage(descent *d, int64_t *work) {
    switch (d->stage) {
    case PREPARING:
        if (resume_request(d, work)) load_problem(d);
        break;
    case REFINING:
        if (!refine_towards(d, d->level, work)) break;
        if (d->has_estimates)
            start_estimate(d);
        else
            start_level(d, work);
        break;
    case ESTIMATING:
        if (resume_request(d, work)) start_level(d, work);
        break;
    case PRICING:
        if (!resume_request(d, work)) break;
        *work -= PASS_WORK / 2 * (int64_t)d->simplex.tree.size;
        finish_pricing(d);
        return d->job->round ? FINOM_FLOW_REPORTED : FINOM_FLOW_PAUSED;
    case PIVOTING: {
        const int status = run_pivots(&d->simplex, work);
        if (status == POTENTIALS_TOO_LARGE) move_to_level(d, d->level);
        if (status == PRICING_IS_DUE) finish_pivoting(d);
        break;
    }
    case PROPOSING:
        if (refine_towards(d, 0, work)) start_proof(d);
        break;
    case PROVING:
        if (resume_request(d, work) && !continue_proof(&d->proposal)) finish_proof(d);
        break;
    case COMPLETING:
        if (!resume_request(d, work) || continue_completion(&d->completion, &d->proposal)) break;
        write_results(&d->completion, &d->proposal);
        return FINOM_FLOW_DONE;
    }
    return d->memory.failed || d->proposal.memory.failed ? FINOM_FLOW_NO_MEMORY : FINOM_FLOW_PAUSED;
}

static bool start_descent(void *solver, int64_t pair, int64_t *work) {
    descent *d = solver;
    const finom_flow_nodes *nodes = d->job->flow.nodes;
    load_pair(&d->pair, &d->job->flow, pair);
    cost_function *f = d->problem.costs;
    if (f->methods->start_pair) f->methods->start_pair(f, pair);
    *work -= PASS_WORK / 8 * (nodes->sides[FINOM_SOURCE].count + nodes->sides[FINOM_TARGET].count);
    d->rescalings = 0;
    d->precision = FIRST_PRECISION;
    d->gap = INFINITY;
    d->stage = PREPARING;
    return true;
}

static void release_descent(void *solver) {
    descent *d = solver;
    arena_release(&d->memory);
    arena_release(&d->proposal.memory);
}

static int run_descent(void *solver, int64_t *work) {
    int status = FINOM_FLOW_PAUSED;
    while (*work > 0 && status == FINOM_FLOW_PAUSED) status = run_stage(solver, work);
    if (status == FINOM_FLOW_DONE) release_descent(solver);
    return status;
}

crew descent_crew(const finom_priced_job *job, cost_builder *build_costs, arena *memory) {
    static const solver_type type = {sizeof(descent), WORK_PER_CALL, start_descent, run_descent, release_descent};
    const finom_flow_job *flow = &job->flow;
    const int32_t size = flow->nodes->size;
    const int count = job->round ? 1 : count_tasks(flow->threads, flow->pairs, flow->pairs * size * SOLVE_WORK);
    const crew c = new_crew(&type, count, memory);
    for (int k = 0; k < count; k++) {
        cost_function *costs = build_costs(job, count == 1 ? flow->threads : 1, memory);
        if (memory->failed) break;
        descent *d = solver_of(&c, k);
        *d = (descent){.job = job};
        d->pair = new_pair(size, size, memory);
        d->problem = new_hierarchy(costs, flow->price, memory);
        d->plan = new_shipments(size, memory);
    }
    return c;
}
