/* Batches against dense sums in long double, without Python: for sanitizers, and for other processors. Counts of
   pairs lie around every vector width. */
#define _DEFAULT_SOURCE /* drand48 */
#include "finom_batch.h"
#include "problem.h"

#include <string.h>

enum { MOST_PAIRS = 70 };
#define THRESHOLD 1e-8

static int failures;

static void expect(const finom_batch *batch, bool holds, const char *what) {
    if (holds || failures++ > 20) return;
    printf("%s (method %d, %s, %d threads, %d axes, %lld pairs of %lld by %lld nodes)\n", what, batch->method,
           finom_isa_name(batch->isa), batch->threads, batch->ndim, (long long)batch->pairs,
           (long long)batch->sides[0].points, (long long)batch->sides[1].points);
}

/* Builds one side of a batch. The target's points are in reverse order, and every third pair has a weight that is
   lost in plain arithmetic. */
static finom_batch_side random_side(const problem *p, int side) {
    const int64_t points = p->size[side];
    double *weights = take(MOST_PAIRS * points, sizeof(double)), *masses = take(MOST_PAIRS, sizeof(double));
    int64_t *cells = side == FINOM_TARGET ? take(points, sizeof(int64_t)) : NULL;
    for (int64_t k = 0; cells && k < points; k++) cells[k] = points - 1 - k;
    for (int64_t k = 0; k < MOST_PAIRS * points; k++) {
        const int64_t pair = k / points, point = k % points;
        weights[k] = point % 5 == 3 ? 0 : point == 1 && pair % 3 == 2 ? 1e-320 : 0.1 + erand48(seed);
        masses[pair] += weights[k];
    }
    return (finom_batch_side){p->axes[side], points, cells, weights, points, masses, NULL};
}

static finom_batch with_results(finom_batch batch) {
    batch.errors = take(batch.pairs * batch.slots, sizeof(double));
    batch.outcomes = take(batch.pairs, sizeof(finom_outcome));
    for (int side = 0; side < 2; side++)
        batch.sides[side].results = take(3 * batch.pairs * batch.sides[side].points, sizeof(double));
    if (batch.method == FINOM_BATCH_SYMMETRIC) batch.sides[FINOM_TARGET] = batch.sides[FINOM_SOURCE];
    return batch;
}

static finom_batch solved(finom_batch batch) {
    int status;
    batch = with_results(batch);
    while ((status = finom_solve_batch(&batch)) == FINOM_BATCH_PAUSED) continue;
    expect(&batch, status == FINOM_BATCH_DONE && !batch.progress, "status");
    return batch;
}

static long double scaling_at(const finom_batch *batch, int side, int64_t pair, int64_t point) {
    const finom_batch_side *at = &batch->sides[side];
    return value_at((finom_vector){at->results, at->results + batch->pairs * at->points}, pair * at->points + point);
}

/* The L2 norm of the gap between a marginal and its weights, over the mass. */
static double marginal_error(const problem *p, const finom_batch *batch, int side, int64_t pair) {
    const finom_batch_side *own = &batch->sides[side], *other = &batch->sides[!side];
    long double squares = 0;
    for (int64_t k = 0; k < own->points; k++) {
        long double kernel_sum = 0;
        for (int64_t l = 0; l < other->points; l++) {
            const int64_t here = own->cells ? own->cells[k] : k, there = other->cells ? other->cells[l] : l;
            kernel_sum += p->dense[side ? there * p->size[1] + here : here * p->size[1] + there] *
                          scaling_at(batch, !side, pair, l);
        }
        const long double gap =
            kernel_sum * scaling_at(batch, side, pair, k) / batch->sides[FINOM_SOURCE].masses[pair] -
            own->weights[pair * own->stride + k] / own->masses[pair];
        squares += gap * gap;
    }
    return (double)sqrtl(squares);
}

static void check_marginals(const problem *p, const finom_batch *batch) {
    for (int64_t pair = 0; pair < batch->pairs; pair++) {
        const finom_outcome outcome = batch->outcomes[pair];
        const double error = batch->errors[pair * batch->slots + outcome.slots - 1] / batch->sides[0].masses[pair];
        const double rows = batch->method == FINOM_BATCH_SYMMETRIC ? error : 0;
        expect(batch, outcome.converged && error < THRESHOLD, "convergence");
        expect(batch, fabs(marginal_error(p, batch, FINOM_SOURCE, pair) - rows) < 1e-13, "rows");
        expect(batch, fabs(marginal_error(p, batch, FINOM_TARGET, pair) - error) < 1e-13, "columns");
    }
}

static void check_same_bits(const finom_batch *few, const finom_batch *many) {
    for (int side = 0; side < 2; side++) {
        const size_t bytes = (size_t)(few->pairs * few->sides[side].points) * sizeof(double);
        expect(few, memcmp(few->sides[side].results, many->sides[side].results, bytes) == 0, "bits");
    }
}

static void check_shapes(int ndim, const int64_t *source, const int64_t *target, int64_t pairs) {
    const problem p = random_problem(ndim, source, target);
    finom_batch batch = {.ndim = ndim, .sides = {random_side(&p, 0), random_side(&p, 1)}, .rate = RATE};
    batch.threshold = THRESHOLD, batch.most_iterations = 5000, batch.period = 10, batch.slots = 3;
    for (batch.isa = 0; finom_isa_name(batch.isa); batch.isa++) {
        for (batch.method = 0; finom_isa_available(batch.isa) && batch.method <= FINOM_BATCH_NEWTON; batch.method++) {
            if (batch.method == FINOM_BATCH_NEWTON ? ndim > 1 : batch.method == FINOM_BATCH_SYMMETRIC && target)
                continue;
            batch.pairs = pairs, batch.threads = 3;
            const finom_batch many = solved(batch);
            check_marginals(&p, &many);
            batch.pairs = (pairs + 3) / 4, batch.threads = 1;
            const finom_batch few = solved(batch);
            check_same_bits(&few, &many);
        }
    }
    free_everything_taken();
}

/* Abandons a paused batch, so that a leak checker can see whether all is freed. */
static void check_abandoning(void) {
    const problem p = random_problem(1, (int64_t[]){9}, NULL);
    finom_batch batch = {.ndim = 1, .pairs = 2, .sides = {random_side(&p, 0), random_side(&p, 1)}, .rate = RATE};
    batch.threads = 1, batch.most_iterations = INT64_MAX, batch.period = 10, batch.slots = 1;
    batch = with_results(batch);
    expect(&batch, finom_solve_batch(&batch) == FINOM_BATCH_PAUSED && batch.progress, "pause");
    finom_abandon_batch(&batch);
    expect(&batch, !batch.progress, "abandoning");
    free_everything_taken();
}

int main(void) {
    static const int64_t counts[] = {1, 2, 3, 4, 5, 7, 8, 9, 17};
    for (int64_t size = 1; size <= 9; size++) {
        const int64_t pairs = counts[size - 1];
        check_shapes(1, &size, NULL, pairs), check_shapes(1, &size, (int64_t[]){10 - size}, pairs);
        check_shapes(2, (int64_t[]){size, 3}, NULL, pairs),
            check_shapes(2, (int64_t[]){2, size}, (int64_t[]){5, 4}, pairs);
    }
    check_shapes(3, (int64_t[]){3, 1, 4}, NULL, 5),
        check_shapes(4, (int64_t[]){2, 5, 1, 2}, (int64_t[]){3, 2, 2, 1}, 5);
    /* This batch is large enough to be shared between threads. */
    check_shapes(1, (int64_t[]){120}, (int64_t[]){5}, MOST_PAIRS), check_shapes(2, (int64_t[]){9, 8}, NULL, MOST_PAIRS);
    check_abandoning();
    printf("batches checked, with %d failures\n", failures);
    return failures > 0;
}
