/* The C core against dense sums in long double, without Python: for sanitizers, and for other processors.
   Sizes lie around every vector, tile, chunk and thread boundary. With an argument, only the pool is tried. */
#define _DEFAULT_SOURCE /* drand48 */
#include "problem.h"

#include <pthread.h>

static _Atomic int failures;

static void expect_near(const problem *p, const char *what, long double found, long double expected,
                        long double scale) {
    if (fabsl(found - expected) <= 1e-11L * scale || failures++ > 20) return;
    printf("%s: %Lg for %Lg (%s, %s, %d threads, %d axes, %lld by %lld nodes)\n", what, found, expected,
           finom_isa_name(p->isa), p->is_wide ? "wide" : "plain", p->threads, p->ndim, (long long)p->size[0],
           (long long)p->size[1]);
}

/* Compares two of Sinkhorn's iterations from u = mass, and their errors, with dense ones. */
static void check_sinkhorn(const problem *p) {
    double errors[2];
    finom_sinkhorn_state state = {.limit = 1e100, .period = 1, .errors = errors};
    long double *scaling[2];
    for (int side = 0; side < 2; side++) {
        state.mass[side] = packed(p, side, p->mass[side], 0);
        state.scaling[side] = packed_vector(p, side, p->mass[side]);
        scaling[side] = lengthened(p, side, p->mass[side]);
    }
    expect_near(p, "status", finom_sinkhorn(p->kernel, &state, 2), FINOM_PAUSED, 0);
    for (int half_step = 0; half_step < 4; half_step++) {
        const int side = !(half_step % 2);
        const long double *kernel_sums = dense_product(p, side, scaling[!side]);
        for (int64_t k = 0; k < p->size[side]; k++) scaling[side][k] = p->mass[side][k] / kernel_sums[k];
    }
    for (int side = 0; side < 2; side++)
        for (int64_t k = 0; k < p->size[side]; k++)
            expect_near(p, "scaling", value_at(state.scaling[side], p->slot[side][k]), scaling[side][k],
                        scaling[side][k]);
    const long double *kernel_sums = dense_product(p, FINOM_TARGET, scaling[FINOM_SOURCE]);
    long double squares = 0;
    for (int64_t k = 0; k < p->size[1]; k++) squares += powl(scaling[1][k] * kernel_sums[k] - p->mass[1][k], 2);
    expect_near(p, "error", errors[1], sqrtl(squares), 1);
}

static finom_logs logs_on(const problem *p, int side, const double *values, double exponent) {
    const int64_t slots = finom_packed_size(p->kernel, side);
    int64_t *points = take(slots, sizeof *points);
    double *logs = take(p->size[side], sizeof *logs);
    for (int64_t slot = 0; slot < slots; slot++) points[slot] = -1;
    finom_unpack(p->size[side], p->slot[side], packed(p, side, values, 0), logs, p->threads);
    for (int64_t k = 0; k < p->size[side]; k++) points[p->slot[side][k]] = k, logs[k] = log(logs[k]);
    return (finom_logs){logs, points, exponent ? packed(p, side, NULL, exponent) : NULL};
}

static void check_log_product(const problem *p, int side) {
    const finom_logs out = logs_on(p, side, p->mass[side], 0);
    expect_near(p, "range", finom_log_product(p->kernel, side, logs_on(p, !side, p->mass[!side], 2), out), true, 0);
    const long double *expected = dense_product(p, side, lengthened(p, !side, p->mass[!side]));
    for (int64_t k = 0; k < p->size[side]; k++) expect_near(p, "log product", out.logs[k], logl(4 * expected[k]), 1);
}

static finom_sinkhorn_state wide_start(const problem *p, double *errors) {
    finom_sinkhorn_state state = {.limit = 1e130, .period = 2, .errors = errors};
    for (int side = 0; side < 2; side++)
        state.mass[side] = packed(p, side, p->mass[side], 0),
        state.scaling[side] = packed_vector(p, side, p->mass[side]);
    return state;
}

/* Checks that an absorbed kernel gives the bits of a wide one on one thread, at a rate too high for a plain one. */
static void check_absorption(const problem *p) {
    finom_kernel *original = finom_kernel_new(p->ndim, p->axes[0], p->axes[1], 1e5, true, p->isa, p->threads);
    finom_kernel *serial = finom_kernel_new(p->ndim, p->axes[0], p->axes[1], 1e5, true, p->isa, 1);
    finom_kernel *absorbed = finom_absorbed_new(original, (double *[]){packed(p, 0, NULL, 0), packed(p, 1, NULL, 0)});
    double errors[2][2];
    finom_sinkhorn_state expected = wide_start(p, errors[0]), found = wide_start(p, errors[1]);
    finom_sinkhorn(serial, &expected, 3);
    finom_sinkhorn(original, &found, 1);
    finom_absorb(original, absorbed, FINOM_SOURCE, found.scaling[FINOM_SOURCE]);
    expect_near(p, "absorbed status", finom_sinkhorn(absorbed, &found, 3), FINOM_PAUSED, 0);
    expect_near(p, "absorbed error", errors[1][0], errors[0][1], 0);
    for (int side = 0; side < 2; side++) {
        for (int64_t slot = 0; slot < finom_packed_size(original, side); slot++) {
            expect_near(p, "mantissa", found.scaling[side].mantissa[slot], expected.scaling[side].mantissa[slot], 0);
            expect_near(p, "exponent", found.scaling[side].exponent[slot], expected.scaling[side].exponent[slot], 0);
        }
        const finom_logs in = logs_on(p, !side, p->mass[!side], 0);
        const finom_logs out = logs_on(p, side, p->mass[side], 0), wide_out = logs_on(p, side, p->mass[side], 0);
        finom_absorb(original, absorbed, !side, packed_vector(p, !side, p->mass[!side]));
        finom_log_product(serial, side, in, wide_out);
        expect_near(p, "absorbed range", finom_log_product(absorbed, side, in, out), true, 0);
        for (int64_t k = 0; k < p->size[side]; k++) expect_near(p, "absorbed log", out.logs[k], wide_out.logs[k], 0);
    }
    finom_kernel_free(absorbed), finom_kernel_free(serial), finom_kernel_free(original);
}

/* Checks conjugate gradients with the masses as both diagonals, where the system's eigenvalues lie in (0, 1]. */
static void check_conjugate_gradients(const problem *p) {
    finom_cg_state state = {packed_vector(p, 0, p->mass[0]), packed_vector(p, 1, p->mass[1]), packed(p, 1, NULL, 0),
                            packed(p, 1, p->mass[1], 0),     packed(p, 1, NULL, 0),           .threshold = 1e-30};
    for (int64_t k = 0; k < p->size[1]; k++) state.squared_residual += p->mass[1][k] * p->mass[1][k];
    finom_conjugate_gradients(p->kernel, &state, 50);
    long double *sent = lengthened(p, 1, p->mass[1]);
    for (int64_t k = 0; k < p->size[1]; k++) sent[k] *= state.solution[p->slot[1][k]];
    long double *reflected = dense_product(p, 0, sent);
    for (int64_t k = 0; k < p->size[0]; k++) reflected[k] *= p->mass[0][k];
    const long double *back = dense_product(p, 1, reflected);
    for (int64_t k = 0; k < p->size[1]; k++)
        expect_near(p, "conjugate gradients", state.solution[p->slot[1][k]] - p->mass[1][k] * back[k], p->mass[1][k],
                    1);
}

/* Checks a line solve's residual, with the masses as scalings, as damping, and as the target's right side. */
static void check_line_solve(const problem *p) {
    const finom_vector scaling[2] = {packed_vector(p, 0, p->mass[0]), packed_vector(p, 1, p->mass[1])};
    double *damping[2] = {packed(p, 0, p->mass[0], 0), packed(p, 1, p->mass[1], 0)};
    double *values[2] = {packed(p, 0, NULL, 0), packed(p, 1, p->mass[1], 0)};
    expect_near(p, "memory", finom_line_solve(p->kernel, scaling, damping, values), true, 0);
    for (int side = 0; side < 2; side++) {
        long double *other = lengthened(p, !side, p->mass[!side]);
        const long double *degree = dense_product(p, side, other);
        for (int64_t k = 0; k < p->size[!side]; k++) other[k] *= values[!side][p->slot[!side][k]];
        const long double *products = dense_product(p, side, other);
        for (int64_t k = 0; k < p->size[side]; k++)
            if (p->mass[side][k] > 0)
                expect_near(p, "line solve", (degree[k] + 1) * values[side][p->slot[side][k]] - products[k], side, 1);
    }
}

static void check_axis_product(const problem *p) {
    const finom_vector out = plain_as_wide(p->size[0], NULL);
    finom_axis_job job = {p->axes[1][0], p->axes[0][0], 1, 1, RATE, 0, {p->mass[1], NULL}, out, .scale = 2};
    finom_axis_product(&job, p->isa, p->threads);
    const long double *expected = dense_product(p, 0, lengthened(p, 1, p->mass[1]));
    for (int64_t k = 0; k < p->size[0]; k++) expect_near(p, "axis product", value_at(out, k), expected[k], expected[k]);
    job.weighting = FINOM_BY_DISTANCE, job.out = (finom_vector){p->mass[0], NULL}, job.totals = take(1, sizeof(double));
    finom_axis_product(&job, p->isa, p->threads);
    long double cost = 0;
    for (int64_t k = 0, m = p->size[1]; k < p->size[0] * m; k++)
        cost += p->mass[0][k / m] * p->dense[k] * distance(p, k / m, k % m) * p->mass[1][k % m];
    expect_near(p, "cost", *job.totals, 2 * cost, cost);
}

static void check_dense(const problem *p) {
    const int64_t n = p->size[0], m = p->size[1];
    const finom_points rows = {p->points[0], n}, columns = {p->points[1], m};
    double *entries = take(n * m, sizeof(double)), *powers = take(n, sizeof(double));
    const finom_matrix matrix = {(char *)entries, m * 8, 8, false};
    finom_write_plan(p->ndim, rows, columns, plain_as_wide(n, p->mass[0]), plain_as_wide(m, p->mass[1]), RATE, matrix,
                     p->isa, p->threads);
    for (int64_t k = 0; k < n * m; k++) {
        const long double expected = p->dense[k] * p->mass[0][k / m] * p->mass[1][k % m];
        expect_near(p, "plan", entries[k], expected, expected);
        entries[k] = distance(p, k / m, k % m);
    }
    entries[n * m - 1] += 1;
    expect_near(
        p, "misfit",
        finom_first_misfit(p->ndim, rows, columns, matrix, 1e-12, 0, 0, &(double){0}, powers, p->isa, p->threads),
        n * m - 1, 0);
    finom_exp(n, p->points[0], (finom_vector){powers, NULL}, p->isa);
    for (int64_t k = 0; k < n; k++) expect_near(p, "exp", powers[k], exp(p->points[0][k]), 1);
}

static void check_everything(int ndim, const int64_t *source, const int64_t *target) {
    problem p = random_problem(ndim, source, target);
    for (p.isa = 0; finom_isa_name(p.isa); p.isa++) {
        for (int variant = 0; variant < 4 && finom_isa_available(p.isa); variant++) {
            p.is_wide = variant % 2, p.threads = variant < 2 ? 1 : 3;
            make_kernel(&p);
            check_sinkhorn(&p);
            check_conjugate_gradients(&p);
            check_log_product(&p, FINOM_SOURCE), check_log_product(&p, FINOM_TARGET);
            if (p.is_wide) check_absorption(&p), check_dense(&p);
            if (p.is_wide && ndim == 1) check_line_solve(&p), check_axis_product(&p);
            finom_kernel_free(p.kernel);
        }
    }
    free_everything_taken();
}

static void check_boundaries(void) {
    static const int64_t line[] = {1,  2,  3,   4,   5,   7,   8,   9,   15,   16,   17,   31,
                                   32, 33, 255, 256, 257, 511, 512, 513, 1023, 1024, 1025, 2049};
    static const int64_t side[] = {1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17};
    for (size_t k = 0; k < sizeof line / sizeof *line; k++) {
        if (line[k] < 300) check_everything(1, &line[k], NULL);
        for (int64_t few = 1; few < 3; few++) check_everything(1, &line[k], &few), check_everything(1, &few, &line[k]);
    }
    enum { SIDES = sizeof side / sizeof *side };
    for (int i = 0; i < SIDES; i++) {
        for (int j = 0; j < SIDES; j++) {
            const int64_t shape[] = {side[i], side[j], 2}, other[] = {side[(i + j) % SIDES], side[(i + 3) % SIDES], 3};
            check_everything(2, shape, (i + j) % 3 == 0 ? NULL : other);
            if ((i + j) % 4 == 0) check_everything(3, shape, (int64_t[]){other[2], other[1], 2});
        }
    }
    check_everything(3, (int64_t[]){5, 9, 2}, NULL);
    check_everything(4, (int64_t[]){2, 9, 3, 2}, (int64_t[]){3, 2, 2, 9});
}

/* Checks problems that are large enough to be shared between threads. */
static void *check_shared_sizes(void *unused) {
    check_everything(1, (int64_t[]){9300}, (int64_t[]){3});
    check_everything(2, (int64_t[]){2, 3}, (int64_t[]){97, 101});
    check_everything(3, (int64_t[]){23, 17, 25}, (int64_t[]){2, 1, 2});
    return unused;
}

/* Checks requests too large to allocate. Only their sizes are read, and none of their memory is touched. */
static void check_huge_sizes(void) {
    problem p = random_problem(1, (int64_t[]){60000}, (int64_t[]){1});
    const finom_axis large[] = {p.axes[0][0], p.axes[0][0]}, small[] = {p.axes[1][0], p.axes[1][0]};
    finom_kernel *kernel = finom_kernel_new(2, large, small, RATE, false, 0, 1);
    int64_t *offsets = take(60000, sizeof *offsets), last_slot = 0;
    for (int axis = 0; axis < 2; axis++)
        finom_slot_offsets(kernel, FINOM_SOURCE, axis, offsets), last_slot += offsets[59999];
    expect_near(&p, "packed size", finom_packed_size(kernel, FINOM_SOURCE), 3.6e9L, 0);
    expect_near(&p, "last slot", last_slot, 3.6e9L - 1, 0);
    finom_kernel_free(kernel);
    free_everything_taken();
}

int main(int count, char **arguments) {
    (void)arguments;
    if (count == 1) check_boundaries(), check_huge_sizes();
    check_shared_sizes(NULL);
    pthread_t rival; /* two callers at once, who compete for the pool */
    pthread_create(&rival, NULL, check_shared_sizes, NULL);
    check_shared_sizes(NULL);
    pthread_join(rival, NULL);
    for (int isa = 0; finom_isa_name(isa); isa++)
        if (finom_isa_available(isa)) printf("%s ", finom_isa_name(isa));
    printf("checked, with %d failures\n", failures);
    return failures > 0;
}
