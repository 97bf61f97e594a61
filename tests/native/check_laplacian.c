/* The conductances and their factorisation without Python: for sanitizers, and for other processors. */
#include "finom_laplacian.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { AXES = 3, LONGEST = 17, VECTORS = 9 };

static int failures;

static void expect(bool holds, const char *what, const int64_t *shape) {
    if (!holds && failures++ < 20) printf("%s, at %d by %d by %d\n", what, (int)shape[0], (int)shape[1], (int)shape[2]);
}

static double uniform(void) { return (rand() + 1.0) / (RAND_MAX + 1.0); }

/* On a grid of unit spacing, the conductances of an axis sum to the mass times its squared steps along it. The factors
   must be symmetric, and exact on a constant, for which the Laplacian vanishes. */
static void check(int ndim, const int64_t *shape) {
    double nodes[LONGEST], *vectors[VECTORS];
    finom_axis axes[AXES];
    int64_t size = 1;
    for (int k = 0; k < LONGEST; k++) nodes[k] = k;
    for (int axis = 0; axis < ndim; axis++) axes[axis] = (finom_axis){nodes, shape[axis]}, size *= shape[axis];
    for (int k = 0; k < VECTORS; k++) vectors[k] = calloc((size_t)size, sizeof(double));
    double *u = vectors[0], *v = vectors[1], *zeros = vectors[2], *damping = vectors[3], *of_u = vectors[4];
    double *of_v = vectors[5], *of_damping = vectors[6], *source = vectors[7], *product = vectors[8];
    double *conductance = calloc((size_t)(ndim * size), sizeof(double));
    for (int64_t k = 0; k < size; k++) u[k] = uniform(), v[k] = uniform(), damping[k] = 1e-3 * uniform();

    source[0] = 1;
    expect(finom_conductances(ndim, axes, 1, (finom_vector[]){{source, zeros}, {v, zeros}}, conductance), "no memory",
           shape);
    double squares = 0;
    for (int64_t k = 0; k < size; k++) {
        double distance = 0, squared = 0;
        for (int64_t axis = ndim - 1, rest = k; axis >= 0; rest /= shape[axis--])
            distance += (double)(rest % shape[axis]), squared += pow((double)(rest % shape[axis]), 2);
        squares += v[k] * exp2(-distance) * squared;
    }
    double total = 0;
    for (int64_t k = 0; k < ndim * size; k++) total += conductance[k];
    expect(fabs(total - squares) <= 1e-12 * squares, "wrong conductances", shape);

    finom_cholesky *factors = finom_cholesky_new(ndim, shape, conductance, damping);
    finom_cholesky_solve(factors, u, of_u);
    finom_cholesky_solve(factors, v, of_v);
    finom_cholesky_solve(factors, damping, of_damping);
    finom_add_laplacian_product(ndim, shape, conductance, of_damping, product);
    double one_way = 0, other_way = 0, worst = 0;
    for (int64_t k = 0; k < size; k++) {
        one_way += u[k] * of_v[k], other_way += v[k] * of_u[k];
        worst = fmax(worst, fabs(of_damping[k] - 1) + fabs(product[k]));
    }
    expect(fabs(one_way - other_way) < 1e-12 * one_way, "not symmetric", shape);
    expect(worst < 1e-12, "not exact on a constant", shape);
    finom_cholesky_free(factors);
    for (int k = 0; k < VECTORS; k++) free(vectors[k]);
    free(conductance);
}

int main(void) {
    static const int64_t sides[] = {1, 2, 3, 4, 5, 8, 9, LONGEST};
    enum { SIDES = sizeof sides / sizeof *sides };
    for (int i = 0; i < SIDES; i++)
        for (int j = 0; j < SIDES; j++)
            for (int ndim = 1; ndim <= AXES; ndim++)
                check(ndim, (int64_t[]){sides[i], sides[j], sides[(i + 2 * j) % SIDES]});
    printf("Laplacians checked, with %d failures\n", failures);
    return failures > 0;
}
