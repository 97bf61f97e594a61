/* Under a convex cost on a line, it is optimal to send each quantile of one set to the same quantile of the other. The
   plan is followed from the two medians outwards, by merging the tails of both sets. */
#include "finom_samples.h"

#include <math.h>
#include <stddef.h>

#include "simplex/sum.h"
#include "support/pool.h"

enum { SAMPLE_WORK = 4 }; /* the work for each sample, which sets the number of threads */

/* One side of a pair. */
typedef struct {
    const double *values, *tails;
    int64_t count, median;

    /* The rest is only for derivatives. */
    const int64_t *columns;
    double *by_value, *by_weight;
    exact_sum mean_potential;
} sample_set;

static sample_set set_of(const finom_samples_job *job, int64_t pair, int side) {
    const finom_sorted_sets *sets = &job->sides[side];
    const int64_t number = job->pairs[2 * pair + side];
    const int64_t start = sets->starts[number];
    sample_set set = {
        .values = sets->values + start,
        .tails = sets->are_alike ? sets->tails : sets->tails + start + number,
        .count = sets->starts[number + 1] - start,
        .median = sets->medians[sets->are_alike ? 0 : number],
    };
    if (job->slopes) {
        const finom_sample_slopes *slopes = &job->slopes[side];
        set.columns = sets->columns + start;
        set.by_value = slopes->by_value + pair * slopes->width;
        set.by_weight = slopes->by_weight + pair * slopes->width;
    }
    return set;
}

static inline double cost_of(double move, int power) { return power == 1 ? fabs(move) : move * move; }

/* Adds one entry of the plan to the derivatives. At each entry the two potentials sum to the cost, which gives that of
   the sample that is new. */
static inline void add_entry(sample_set *u, sample_set *v, int64_t i, int64_t j, bool is_u_new, double mass,
                             int power) {
    const double move = u->values[i] - v->values[j];
    double *f = &u->by_weight[u->columns[i]], *g = &v->by_weight[v->columns[j]];
    if (is_u_new)
        *f = cost_of(move, power) - *g;
    else
        *g = cost_of(move, power) - *f;
    add_term(&u->mean_potential, mass * *f);
    add_term(&v->mean_potential, mass * *g);

    const double slope = power == 1 ? (double)((move > 0) - (move < 0)) : 2 * move;
    u->by_value[u->columns[i]] += mass * slope;
    v->by_value[v->columns[j]] -= mass * slope;
}

/* Returns the cost of the half of the mass that lies above the medians, or below them. */
static inline double follow_half(sample_set *u, sample_set *v, bool is_upper, int power, bool with_slopes) {
    const int64_t step = is_upper ? 1 : -1;
    const double *u_tails = u->tails + is_upper, *v_tails = v->tails + is_upper; /* the outer gap of each sample */
    int64_t i = u->median, j = v->median;
    const int64_t steps = is_upper ? (u->count - 1 - i) + (v->count - 1 - j) : i + j;

    exact_sum cost = {0};
    double left = 0.5; /* the mass that has yet to be moved */
    bool is_u_new = true;
    for (int64_t k = 0; k <= steps; k++) {
        const double u_tail = u_tails[i], v_tail = v_tails[j];
        const double longer_tail = u_tail > v_tail ? u_tail : v_tail;
        const double beyond = k < steps ? longer_tail : 0;
        add_term(&cost, (left - beyond) * cost_of(u->values[i] - v->values[j], power));
        if (with_slopes) add_entry(u, v, i, j, is_u_new, left - beyond, power);
        left = beyond;
        is_u_new = u_tail >= v_tail;
        i += step * is_u_new;
        j += step * !is_u_new;
    }
    return total_of(cost);
}

static void subtract_mean_potential(sample_set *set) {
    const double mean = total_of(set->mean_potential);
    for (int64_t i = 0; i < set->count; i++) set->by_weight[set->columns[i]] -= mean;
}

static void solve_pairs(void *context, int task, int64_t begin, int64_t end) {
    (void)task;
    const finom_samples_job *job = context;
    for (int64_t pair = begin; pair < end; pair++) {
        sample_set u = set_of(job, pair, 0), v = set_of(job, pair, 1);
        job->costs[pair] = follow_half(&u, &v, false, job->power, false) + follow_half(&u, &v, true, job->power, false);
        if (!job->slopes || job->costs[pair] == 0) continue; /* a cost of 0 is least, so its derivatives stay 0 */
        follow_half(&u, &v, false, job->power, true);
        follow_half(&u, &v, true, job->power, true);
        subtract_mean_potential(&u);
        subtract_mean_potential(&v);
    }
}

void finom_solve_samples(const finom_samples_job *job) {
    int64_t samples = 0;
    for (int64_t pair = 0; pair < job->pair_count; pair++)
        samples += set_of(job, pair, 0).count + set_of(job, pair, 1).count;
    const int tasks = count_tasks(job->threads, job->pair_count, SAMPLE_WORK * samples);
    finom_samples_job context = *job;
    run_tasks(solve_pairs, &context, job->pair_count, tasks);
}
