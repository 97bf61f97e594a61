/* Under a convex cost on a line, it is optimal to send each quantile of one set to the same quantile of the other. So
   the least cost comes from one merge of the two cumulative distributions. */
#include "finom_samples.h"

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

#include "simplex/sum.h"
#include "support/pool.h"

enum { SAMPLE_WORK = 4 }; /* the work for each sample, which sets the number of threads */

typedef struct {
    const double *values, *weights;
    int64_t start, count;
} sample_set;

static sample_set set_of(const finom_samples_job *job, int64_t pair, int side) {
    const finom_sample_sets *sets = &job->sides[side];
    const int64_t number = job->pairs[2 * pair + side];
    const int64_t start = sets->starts[number];
    const double *weights = sets->weights ? sets->weights + start : NULL;
    return (sample_set){sets->values + start, weights, start, sets->starts[number + 1] - start};
}

/* A walk through a sorted set, from one of its ends. */
typedef struct {
    sample_set set;
    int64_t step;  /* 1 from the low end, and -1 from the high one */
    int64_t index; /* of the current sample */
    int64_t seen;  /* the number of samples so far, with the current one */
    exact_sum sum; /* of their weights */
    double mass;   /* their share of the set's mass */
} walk;

static inline void advance(walk *w) {
    w->index += w->step;
    w->seen++;
    if (w->set.weights) {
        add_term(&w->sum, w->set.weights[w->index]);
        w->mass = total_of(w->sum);
    } else {
        w->mass = (double)w->seen / (double)w->set.count;
    }
}

static inline walk start_walk(sample_set set, int64_t step) {
    walk w = {.set = set, .step = step, .index = step > 0 ? -1 : set.count};
    advance(&w);
    return w;
}

static inline bool is_at_end(const walk *w) { return w->seen == w->set.count; }
static inline double move_between(const walk *u, const walk *v) {
    return u->set.values[u->index] - v->set.values[v->index];
}
static inline double cost_of(double move, int power) { return power == 1 ? fabs(move) : move * move; }

/* Returns the cost of the half of the mass that lies at one end. Each tail is summed from its own end, so that a light
   sample far out keeps its digits. */
static inline double cost_of_half(sample_set source, sample_set target, int64_t step, int power) {
    walk u = start_walk(source, step), v = start_walk(target, step);
    exact_sum cost = {0};
    double moved = 0;
    for (;;) {
        const bool source_ends_first = u.mass <= v.mass;
        const double mass = source_ends_first ? u.mass : v.mass;
        const double unit_cost = cost_of(move_between(&u, &v), power);
        if (!(mass < 0.5) || is_at_end(source_ends_first ? &u : &v)) return total_of(cost) + (0.5 - moved) * unit_cost;
        add_term(&cost, (mass - moved) * unit_cost);
        moved = mass;
        if (source_ends_first)
            advance(&u);
        else
            advance(&v);
    }
}

/* One side's rows of derivatives for one pair. */
typedef struct {
    double *by_value, *by_weight;
    const int64_t *columns; /* by sample of the set */
} slope_rows;

static slope_rows rows_of(const finom_sample_slopes *slopes, int64_t pair, sample_set set) {
    const int64_t offset = pair * slopes->width;
    return (slope_rows){slopes->by_value + offset, slopes->by_weight + offset, slopes->columns + set.start};
}

static void subtract_mean(slope_rows rows, sample_set set) {
    exact_sum sum = {0};
    for (int64_t i = 0; i < set.count; i++) {
        const double weight = set.weights ? set.weights[i] : 1 / (double)set.count;
        add_term(&sum, weight * rows.by_weight[rows.columns[i]]);
    }
    const double mean = total_of(sum);
    for (int64_t i = 0; i < set.count; i++) rows.by_weight[rows.columns[i]] -= mean;
}

/* Follows the whole plan from the low end. At each of its entries, the two potentials sum to the cost. */
static void write_slopes(const finom_samples_job *job, int64_t pair, sample_set source, sample_set target) {
    const slope_rows of_source = rows_of(&job->slopes[0], pair, source);
    const slope_rows of_target = rows_of(&job->slopes[1], pair, target);
    walk u = start_walk(source, 1), v = start_walk(target, 1);
    bool is_source_new = true;
    double moved = 0;
    for (;;) {
        const int64_t i = of_source.columns[u.index], j = of_target.columns[v.index];
        const double move = move_between(&u, &v);
        if (is_source_new)
            of_source.by_weight[i] = cost_of(move, job->power) - of_target.by_weight[j];
        else
            of_target.by_weight[j] = cost_of(move, job->power) - of_source.by_weight[i];

        const double mass = u.mass <= v.mass ? u.mass : v.mass;
        const double slope = job->power == 1 ? (double)((move > 0) - (move < 0)) : 2 * move;
        of_source.by_value[i] += (mass - moved) * slope;
        of_target.by_value[j] -= (mass - moved) * slope;
        moved = mass;

        if (is_at_end(&u) && is_at_end(&v)) break;
        is_source_new = is_at_end(&v) || (!is_at_end(&u) && u.mass <= v.mass);
        if (is_source_new)
            advance(&u);
        else
            advance(&v);
    }
    subtract_mean(of_source, source);
    subtract_mean(of_target, target);
}

static void solve_pairs(void *context, int task, int64_t begin, int64_t end) {
    (void)task;
    const finom_samples_job *job = context;
    for (int64_t pair = begin; pair < end; pair++) {
        const sample_set source = set_of(job, pair, 0), target = set_of(job, pair, 1);
        job->costs[pair] = cost_of_half(source, target, 1, job->power) + cost_of_half(source, target, -1, job->power);
        /* A cost of 0 is least, so its derivatives stay 0. */
        if (job->slopes && job->costs[pair] > 0) write_slopes(job, pair, source, target);
    }
}

void finom_solve_samples(const finom_samples_job *job) {
    if (job->pair_count == 0) return;
    int64_t samples = 0;
    for (int64_t pair = 0; pair < job->pair_count; pair++)
        samples += set_of(job, pair, 0).count + set_of(job, pair, 1).count;
    const int tasks = count_tasks(job->threads, job->pair_count, SAMPLE_WORK * samples);
    finom_samples_job context = *job;
    run_tasks(solve_pairs, &context, job->pair_count, tasks);
}
