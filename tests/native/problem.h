/* Random problems for the native checks, with their dense kernels. Every array has exactly its size, so that
   a sanitizer sees any step past an end. */
#include "finom.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define RATE 9.0

typedef struct {
    int ndim, isa, threads;
    bool is_wide;
    finom_axis axes[2][4];
    int64_t size[2], *slot[2];
    double *mass[2], *points[2];
    long double *dense;
    finom_kernel *kernel;
} problem;

static _Thread_local void *taken[8192];
static _Thread_local int taken_count;
static _Thread_local unsigned short seed[3];

static void *take(int64_t count, size_t size) { return taken[taken_count++] = calloc((size_t)count, size); }

static void free_everything_taken(void) {
    while (taken_count) free(taken[--taken_count]);
}

/* Returns ascending nodes in [0, 1], with some repeats. */
static finom_axis random_axis(int64_t size) {
    double *nodes = take(size, sizeof(double)), at = 0;
    for (int64_t k = 0; k < size; k++) nodes[k] = at += fmax(erand48(seed) - 0.1, 0) / (double)size;
    return (finom_axis){nodes, size};
}

static int64_t node_on(const problem *p, int side, int axis, int64_t index) {
    for (int later = p->ndim - 1; later > axis; later--) index /= p->axes[side][later].size;
    return index % p->axes[side][axis].size;
}

static double distance(const problem *p, int64_t i, int64_t j) {
    double sum = 0;
    for (int axis = 0; axis < p->ndim; axis++)
        sum += fabs(p->points[0][axis * p->size[0] + i] - p->points[1][axis * p->size[1] + j]);
    return sum;
}

/* Builds a random problem. Without a target shape, both sides share one grid. Masses sum to less than 1, and some
   are 0. */
static problem random_problem(int ndim, const int64_t *source, const int64_t *target) {
    problem p = {.ndim = ndim, .size = {1, 1}};
    for (int side = 0; side < 2; side++) {
        for (int axis = 0; axis < ndim; axis++) {
            p.axes[side][axis] = side && !target ? p.axes[0][axis] : random_axis((side ? target : source)[axis]);
            p.size[side] *= p.axes[side][axis].size;
        }
        const int64_t size = p.size[side];
        p.mass[side] = take(size, sizeof(double)), p.points[side] = take(size * ndim, sizeof(double));
        for (int64_t k = 0; k < size; k++) {
            p.mass[side][k] = k % 5 == 3 ? 0 : (0.1 + 0.8 * erand48(seed)) / (double)size;
            for (int axis = 0; axis < ndim; axis++)
                p.points[side][axis * size + k] = p.axes[side][axis].nodes[node_on(&p, side, axis, k)];
        }
    }
    p.dense = take(p.size[0] * p.size[1], sizeof(long double));
    for (int64_t k = 0; k < p.size[0] * p.size[1]; k++)
        p.dense[k] = exp2(-RATE * distance(&p, k / p.size[1], k % p.size[1]));
    return p;
}

static inline void make_kernel(problem *p) {
    p->kernel = finom_kernel_new(p->ndim, p->axes[0], p->axes[1], RATE, p->is_wide, p->isa, p->threads);
    for (int side = 0; side < 2; side++) {
        p->slot[side] = take(p->size[side], sizeof(int64_t));
        for (int axis = 0; axis < p->ndim; axis++) {
            int64_t *offsets = take(p->axes[side][axis].size, sizeof(int64_t));
            finom_slot_offsets(p->kernel, side, axis, offsets);
            for (int64_t k = 0; k < p->size[side]; k++) p->slot[side][k] += offsets[node_on(p, side, axis, k)];
        }
    }
}

/* Returns a packed vector with `values`, if any, at the nodes and `rest` in all other slots. */
static inline double *packed(const problem *p, int side, const double *values, double rest) {
    const int64_t slots = finom_packed_size(p->kernel, side);
    double *out = take(slots, sizeof(double));
    for (int64_t slot = 0; slot < slots; slot++) out[slot] = rest;
    if (values) finom_pack(p->size[side], p->slot[side], values, 1, out, p->threads);
    return out;
}

static inline finom_vector packed_vector(const problem *p, int side, const double *values) {
    return (finom_vector){packed(p, side, values, 0), p->is_wide ? packed(p, side, NULL, 0) : NULL};
}

static inline finom_vector plain_as_wide(int64_t count, double *values) {
    return (finom_vector){values ? values : take(count, sizeof(double)), take(count, sizeof(double))};
}

static long double value_at(finom_vector vector, int64_t k) {
    return vector.exponent && vector.mantissa[k] != 0 ? ldexp(vector.mantissa[k], (int)vector.exponent[k])
                                                      : vector.mantissa[k];
}

static inline long double *lengthened(const problem *p, int side, const double *values) {
    long double *out = take(p->size[side], sizeof(long double));
    for (int64_t k = 0; k < p->size[side]; k++) out[k] = values[k];
    return out;
}

static inline long double *dense_product(const problem *p, int side, const long double *in) {
    long double *out = take(p->size[side], sizeof(long double));
    for (int64_t i = 0; i < p->size[0]; i++)
        for (int64_t j = 0; j < p->size[1]; j++) out[side ? j : i] += p->dense[i * p->size[1] + j] * in[side ? i : j];
    return out;
}
