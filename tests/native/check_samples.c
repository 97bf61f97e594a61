/* Sets of samples on a line without Python: for sanitizers, and for other processors. */
#include "finom_samples.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { SETS = 40, PAIRS = SETS * SETS, LONGEST = 60 };

static int failures;

static void expect(bool holds, const char *what, int64_t pair) {
    if (!holds && failures++ < 20) printf("%s, in pair %d\n", what, (int)pair);
}

static double uniform(void) { return (rand() + 1.0) / (RAND_MAX + 1.0); }

typedef struct {
    double *values, *weights;
    int64_t *columns, starts[SETS + 1], medians[SETS];
} side;

/* Makes sets of many lengths, with ties and with samples that have no weight. */
static side make_side(void) {
    side s = {0};
    for (int k = 0; k < SETS; k++) s.starts[k + 1] = s.starts[k] + (k < 2 ? k + 1 : 1 + rand() % LONGEST);
    const size_t size = (size_t)s.starts[SETS];
    s.values = malloc(size * sizeof(double));
    s.weights = malloc(size * sizeof(double));
    s.columns = malloc(size * sizeof(int64_t));
    for (int k = 0; k < SETS; k++) {
        const int64_t start = s.starts[k], end = s.starts[k + 1];
        for (int64_t i = start; i < end; i++) {
            s.values[i] = rand() % 2 ? 8 * uniform() : rand() % 8;
            s.weights[i] = i == start || rand() % 4 ? uniform() : 0;
            s.columns[i] = i - start;
        }
    }
    return s;
}

/* The cost is homogeneous in the values, and the potentials prove it least: no two of them exceed a move's cost. */
static void check(side *sides, int power, bool is_weighted, int threads) {
    static int64_t pairs[PAIRS][2];
    static double costs[PAIRS];
    for (int k = 0; k < PAIRS; k++) pairs[k][0] = k / SETS, pairs[k][1] = k % SETS;
    finom_sample_slopes slopes[2];
    finom_samples_job job = {
        .power = power, .pair_count = PAIRS, .pairs = pairs[0], .threads = threads, .costs = costs, .slopes = slopes};
    for (int k = 0; k < 2; k++) {
        const size_t size = (size_t)sides[k].starts[SETS];
        job.sides[k] = (finom_sorted_sets){
            sides[k].starts,  malloc(size * sizeof(double)),          malloc(size * sizeof(int64_t)),
            sides[k].medians, malloc((size + SETS) * sizeof(double)), false};
        const finom_given_sets given = {sides[k].values, is_weighted ? sides[k].weights : NULL, sides[k].columns};
        expect(finom_sort_samples(given, job.sides[k], 0, 7, threads), "no memory", 0);
        expect(finom_sort_samples(given, job.sides[k], 7, SETS, threads), "no memory", 0);
        slopes[k] = (finom_sample_slopes){calloc(PAIRS * LONGEST, sizeof(double)),
                                          calloc(PAIRS * LONGEST, sizeof(double)), LONGEST};
    }
    finom_solve_samples(&job);

    for (int64_t pair = 0; pair < PAIRS; pair++) {
        const double *values[2], *potentials[2];
        int64_t counts[2];
        double radial_slope = 0, excess = -INFINITY;
        for (int k = 0; k < 2; k++) {
            const int64_t *start = sides[k].starts + pairs[pair][k];
            values[k] = sides[k].values + start[0];
            counts[k] = start[1] - start[0];
            potentials[k] = slopes[k].by_weight + pair * LONGEST;
            for (int64_t i = 0; i < counts[k]; i++)
                radial_slope += values[k][i] * slopes[k].by_value[pair * LONGEST + i];
        }
        for (int64_t i = 0; i < counts[0]; i++)
            for (int64_t j = 0; j < counts[1]; j++) {
                const double move = fabs(values[0][i] - values[1][j]);
                excess =
                    fmax(excess, costs[pair] + potentials[0][i] + potentials[1][j] - move * (power == 1 ? 1 : move));
            }
        expect(fabs(radial_slope - power * costs[pair]) < 1e-10, "the slopes in the values are off", pair);
        expect(fabs(excess) < 1e-10, "the potentials do not prove the cost", pair);
    }
    for (int k = 0; k < 2; k++) {
        free(slopes[k].by_value), free(slopes[k].by_weight);
        free(job.sides[k].values), free(job.sides[k].columns), free(job.sides[k].tails);
    }
}

int main(void) {
    side sides[2] = {make_side(), make_side()};
    for (int power = 1; power <= 2; power++) {
        check(sides, power, true, 1);
        check(sides, power, true, 3);
        check(sides, power, false, 3);
    }
    for (int k = 0; k < 2; k++) free(sides[k].values), free(sides[k].weights), free(sides[k].columns);
    printf("samples: %d failures\n", failures);
    return failures > 0;
}
