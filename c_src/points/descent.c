/* 1. Sum the supplies onto every layer. Some layers are levels, each two to four times as large as the one before.
   2. Hand the plan down to the next level, and make a spanning tree of it.
   3. Choose the first candidate edges by the coarse level's potentials. They are far smoother than those of the new
      tree, which halves the pivots.
   4. Pivot on the candidates, and then renew those of one side by pricing all pairs. Repeat such rounds until one finds
      nothing. A coarse level stops earlier, since it is only a start.
   5. Propose a result: hand the plan down to layer 0, measure it on the unrounded supplies, and extend the potentials
      to all nodes. From layer 0 that is the end, unless rounding may have mattered. Then go back to step 4 with numbers
      of twice as many words.

   With `rtol`, coarse levels and unfinished ones make proposals too. The lower envelope of their sinks' cones has slope
   at most 1 everywhere, so its sum over the supplies is a lower bound on the optimum. */
#include "points/descent.h"

#include "simplex/sum.h"

enum { REFINING, ROOTING, GUIDING, STARTING, PRICING, PIVOTING, HANDING_DOWN, MEASURING, EXTENDING };

enum {
    SMALLEST_LEVEL = 24, /* nodes; a smaller level costs more than it saves */
    LARGE_LEVEL = 10000, /* nodes; from here on, it pays to solve every layer */
    PASS_WORK = 150      /* the nanoseconds that a step other than a search or a pivot is charged for each node */
};

/* The largest accepted bound on an exact value's relative error. The true error is usually far smaller. */
static const double LARGEST_GAP = 0x1p-37;

/* A coarse level is solved to this relative gap, divided by its nodes. A looser one costs the next level dearly. */
static const double COARSE_GAP = 0.01;

descent new_descent(const finom_cloud_job *job, int threads, arena *memory) {
    descent d = {.job = job, .layers = new_layers(job->cloud, job->flow.price, memory)};
    d.team = new_searchers(job->cloud, job->isa, threads, memory);
    d.pair = new_pair(job->cloud->size, job->cloud->size, memory);
    return d;
}

void release_descent(descent *d) {
    arena_release(&d->memory);
    arena_release(&d->coarse_memory);
    arena_release(&d->proposal.memory);
}

/* Returns the coarsest level that is finer than `layer`. */
static int level_below(const layers *l, int layer) {
    int level = 0;
    for (int next = 1; next < layer && l->active[next] >= SMALLEST_LEVEL; next++)
        if (l->active[next] <= l->active[level] / (l->active[level] < LARGE_LEVEL ? 3 : 1.5)) level = next;
    return level;
}

void start_descent(descent *d, int64_t pair, int64_t *work) {
    load_pair(&d->pair, &d->job->flow, pair);
    load_layers(&d->layers, d->pair.supply, d->pair.root);
    const finom_flow_points *sides = d->job->flow.nodes->sides;
    *work -= PASS_WORK / 8 * (sides[FINOM_SOURCE].count + sides[FINOM_TARGET].count);
    d->layer = level_below(&d->layers, d->layers.count);
    d->words = 1;
    d->is_guided = false;
    d->gap = INFINITY;
    d->stage = REFINING;
}

/* ---- Levels and their rounds ---- */

/* Builds the level's first tree, and starts the search that extends the coarse potentials to its sinks. */
static void root_level(descent *d) {
    const layers *l = &d->layers;
    pivots *coarse = &d->simplex;
    const basis b = d->first_tree = new_basis(l, d->words, &d->memory);
    d->stage = d->is_guided ? GUIDING : STARTING;
    if (!d->is_guided || d->memory.failed) return;
    d->guide = (envelope){l->is_open ? l->ground_length : INFINITY, d->pair.scratch, NULL};
    set_heights(&coarse->sides[FINOM_SOURCE], coarse->heights);
    d->search = envelope_search(&coarse->sides[FINOM_SOURCE], row_of(b.rows, b.sources, l->cloud->width),
                                b.size - b.sources, &d->guide);
}

static void start_pricing(descent *d) {
    d->search = pricing_search(&d->simplex);
    d->stage = PRICING;
}

static void start_level(descent *d) {
    pivots *s = &d->simplex;
    arena_release(&d->coarse_memory);
    start_pivots(s, d->first_tree, &d->memory);
    if (d->memory.failed) return;
    read_tree(s);
    for (int32_t v = s->tree.sources; d->is_guided && v < s->tree.size; v++)
        s->heights[v] = -d->guide.lowest[v - s->tree.sources];
    d->is_solved = false;
    start_pricing(d);
}

/* Leaves the level for this layer, which may be its own. */
static void leave_level(descent *d, int layer) {
    export_plan(&d->simplex.tree, &d->layers);
    d->coarse_memory = d->memory;
    d->memory = (arena){0};
    d->is_guided = layer < d->layer;
    d->layer = layer;
    d->stage = REFINING;
}

static void start_proposal(descent *d) {
    export_plan(&d->simplex.tree, &d->layers);
    d->stage = HANDING_DOWN;
}

/* A coarse level proposes only if the next one would take longer than that. A level of n nodes takes about n^1.5. */
static void finish_level(descent *d) {
    const layers *l = &d->layers;
    const int next = level_below(l, d->layer);
    d->is_solved = true;
    if (d->layer == 0 || (d->job->rtol > 0 && l->active[next] * sqrt(l->active[next]) > 5.0 * l->active[0]))
        start_proposal(d);
    else
        leave_level(d, next);
}

static void finish_pricing(descent *d) {
    pivots *s = &d->simplex;
    const double excess = d->is_guided ? INFINITY : priced_gap(s);
    const double gap = s->cost > excess ? excess / (s->cost - excess) : INFINITY;
    if (d->layer == 0) d->gap = fmin(d->gap, gap);
    if (d->job->round) {
        const double cost = s->cost * d->job->cloud->unit * d->layers.moved;
        *d->job->round = (finom_cloud_round){s->tree.size, s->pivots, cost, d->gap};
    }
    if (s->pricings == 1) { /* The sinks need candidates too. A guided source takes the potential that its own allow. */
        for (int32_t v = 0; d->is_guided && v < s->tree.sources; v++) s->heights[v] += s->violations[v];
        start_pricing(d);
    } else if (d->layer > 0 && gap < COARSE_GAP / s->tree.size) {
        finish_level(d);
    } else if (d->layer == 0 && gap < d->job->rtol) {
        start_proposal(d);
    } else {
        d->stage = PIVOTING;
    }
}

/* The level is solved if a pricing by the tree's own potentials has led to no pivot. */
static void finish_pivoting(descent *d) {
    if (!d->is_guided && d->simplex.pivots == d->simplex.pivots_at_pricing) {
        finish_level(d);
        return;
    }
    d->is_guided = false;
    read_tree(&d->simplex);
    start_pricing(d);
}

/* ---- Proposals ---- */

/* Whether the proposal is the optimal tree of layer 0, whose own potentials prove it. */
static bool is_exact(const descent *d) { return d->layer == 0 && d->is_solved; }

/* Measures the plan on layer 0, and starts the search for the potentials that the tree does not give. */
static void measure_proposal(descent *d) {
    const finom_cloud *cloud = d->job->cloud;
    const layers *l = &d->layers;
    pivots *s = &d->simplex;
    proposal *p = &d->proposal;
    p->tree = new_basis(l, d->words, &p->memory);
    p->flows = d->pair.scratch;
    p->potentials = d->pair.scratch + cloud->size;
    p->totals = measure_basis(&p->tree, p->flows, &p->memory);

    const bool needs_active = !is_exact(d), needs_idle = d->pair.parents != NULL;
    p->count = needs_active * l->active[0] + needs_idle * (cloud->size - l->active[0]);
    p->places = arena_take(&p->memory, p->count, sizeof *p->places);
    double *rows = arena_take(&p->memory, (int64_t)p->count * cloud->width, sizeof *rows);
    p->envelope = (envelope){l->is_open ? l->ground_length : INFINITY, arena_take(&p->memory, p->count, sizeof(double)),
                             arena_take(&p->memory, p->count, sizeof(int32_t))};
    if (p->memory.failed) return;
    for (int32_t v = 0, i = 0; i < p->count; v++) {
        if (!(l->supplies[v] != 0 ? needs_active : needs_idle)) continue;
        memcpy(rows + (int64_t)i * cloud->width, centre_of(l, v), (size_t)cloud->width * sizeof *rows);
        p->places[i++] = v;
    }
    if (p->count > 0) set_heights(&s->sides[FINOM_TARGET], s->heights + s->tree.sources);
    d->search = envelope_search(&s->sides[FINOM_TARGET], rows, p->count, &p->envelope);
}

/* Writes the proposal's potentials, in the caller's units. */
static void gather_potentials(descent *d) {
    const layers *l = &d->layers;
    const pivots *s = &d->simplex;
    const proposal *p = &d->proposal;
    const double unit = l->cloud->unit, floor = l->is_open ? -l->ground_length : -INFINITY;
    for (int32_t v = 0; is_exact(d) && v < s->tree.size; v++)
        p->potentials[s->tree.places[v]] = unit * (v < s->tree.sources ? -s->heights[v] : s->heights[v]);
    for (int32_t i = 0; i < p->count; i++) /* Without a sink, the envelope of a balanced problem is infinite. */
        p->potentials[p->places[i]] = isinf(p->envelope.lowest[i]) ? 0 : unit * fmax(p->envelope.lowest[i], floor);
}

/* Returns what the price exceeds the length of the edges to the ground by. */
static double surcharge(const descent *d) {
    const layers *l = &d->layers;
    return l->ground_length == l->cloud->diameter ? d->job->flow.price - l->ground_length * l->cloud->unit : 0;
}

/* Returns a bound on how far the proposal's value lies above the optimum. */
static double proposal_error(const descent *d, double value, double price) {
    const layers *l = &d->layers;
    const pivots *s = &d->simplex;
    const proposal *p = &d->proposal;
    const double unit = l->cloud->unit;
    if (is_exact(d)) {
        const double slack = s->tolerance + (d->words == 1 ? s->noise : ldexp(1, s->length_unit));
        return 2 * (p->totals.misdirected_cost + price * p->totals.misdirected_mass + l->moved * (slack * unit));
    }
    exact_sum bound = {surcharge(d) * fabs(l->excess), 0};
    for (int32_t i = 0; i < p->count; i++) add_term(&bound, l->supply[p->places[i]] * p->potentials[p->places[i]]);
    return value - total_of(bound) + 4 * l->moved * (s->noise * unit);
}

/* Writes the proposal's tree over all nodes. One without a supply hangs from the sink whose cone is lowest above it. */
static void write_tree(const descent *d) {
    const layers *l = &d->layers;
    const proposal *p = &d->proposal;
    const basis *b = &p->tree;
    const int32_t ground = l->cloud->size;
    for (int32_t i = 0; i < p->count; i++) {
        const int32_t winner = is_exact(d) ? p->envelope.winners[i] : NO_CONE;
        d->pair.parents[p->places[i]] = winner == NO_CONE ? ground : b->places[b->sources + winner];
        d->pair.flows[p->places[i]] = 0;
    }
    for (int32_t v = 0; v < b->size; v++) {
        d->pair.parents[b->places[v]] = b->links[v].parent == b->size ? ground : b->places[b->links[v].parent];
        d->pair.flows[b->places[v]] = p->flows[v];
    }
    /* Equal weights get the potential 0, so that a gradient step leaves them equal. */
    const double shift = l->excess == 0 ? 0 : copysign(surcharge(d), l->excess);
    for (int32_t v = 0; v < ground; v++) d->pair.potentials[v] = b->size > 0 ? p->potentials[v] + shift : 0;
}

/* Writes the pair's results and returns true, or returns false if the proposal is not proved to be good enough. */
static bool accept_proposal(descent *d) {
    const basis_totals totals = d->proposal.totals;
    gather_potentials(d);
    const double price = d->layers.is_open ? d->job->flow.price : 0, value = totals.cost + price * totals.grounded;
    const double error = proposal_error(d, value, price), gap = value > error ? error / (value - error) : INFINITY;
    d->gap = fmin(d->gap, gap);
    if (is_exact(d) ? gap > LARGEST_GAP && value > 0 && d->words < MAX_WORDS : !(gap <= d->job->rtol)) return false;
    *d->pair.value = value;
    *d->pair.cost = totals.cost;
    if (d->pair.parents) write_tree(d);
    return true;
}

static void go_on_after_proposal(descent *d) {
    arena_release(&d->proposal.memory);
    if (!d->is_solved) {
        d->stage = PIVOTING;
        return;
    }
    if (d->layer == 0) d->words = (int)smaller(2 * d->words, MAX_WORDS);
    leave_level(d, level_below(&d->layers, d->layer));
}

/* ---- All stages ---- */

/* Does the current stage, or a part of it. Returns a job's status. */
static int run_stage(descent *d, int64_t *work) {
    layers *l = &d->layers;
    switch (d->stage) {
    case REFINING:
    case HANDING_DOWN:
        if (l->plan_layer == (d->stage == REFINING ? d->layer : 0)) {
            d->stage = d->stage == REFINING ? ROOTING : MEASURING;
            break;
        }
        refine_plan(l);
        *work -= PASS_WORK * (int64_t)(l->starts[l->plan_layer + 1] - l->starts[l->plan_layer]);
        break;
    case ROOTING:
    case STARTING:
        (d->stage == ROOTING ? root_level : start_level)(d);
        if (d->memory.failed) return FINOM_FLOW_NO_MEMORY;
        *work -= PASS_WORK * ((int64_t)d->first_tree.size + SMALLEST_LEVEL);
        break;
    case GUIDING:
        if (run_search(&d->search, &d->team, work)) d->stage = STARTING;
        break;
    case PRICING:
        if (!run_search(&d->search, &d->team, work)) break;
        *work -= PASS_WORK / 2 * (int64_t)d->simplex.tree.size;
        finish_pricing(d);
        return d->job->round ? FINOM_FLOW_REPORTED : FINOM_FLOW_PAUSED;
    case PIVOTING: {
        const int status = run_pivots(&d->simplex, work);
        if (status == POTENTIALS_TOO_LARGE) leave_level(d, d->layer);
        if (status == PRICING_IS_DUE) finish_pivoting(d);
        break;
    }
    case MEASURING:
        measure_proposal(d);
        if (d->proposal.memory.failed) return FINOM_FLOW_NO_MEMORY;
        *work -= PASS_WORK * (int64_t)l->cloud->size;
        d->stage = EXTENDING;
        break;
    case EXTENDING:
        if (!run_search(&d->search, &d->team, work)) break;
        if (accept_proposal(d)) return FINOM_FLOW_DONE;
        go_on_after_proposal(d);
    }
    return FINOM_FLOW_PAUSED;
}

int run_descent(descent *d, int64_t *work) {
    int status = FINOM_FLOW_PAUSED;
    while (*work > 0 && status == FINOM_FLOW_PAUSED) status = run_stage(d, work);
    if (status == FINOM_FLOW_DONE) release_descent(d);
    return status;
}
