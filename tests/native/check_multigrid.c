/* The multigrid without Python: for sanitizers, and for other processors. It must be symmetric, and at every shape
   near the exact inverse on a constant, for which the Laplacian vanishes. */
#define _DEFAULT_SOURCE /* drand48 */
#include "finom_multigrid.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { AXES = 3, VECTORS = 7 + AXES };

static int failures;

static void expect(bool holds, const char *what, const int64_t *shape) {
    if (!holds && failures++ < 20)
        printf("%s, at %lld by %lld by %lld\n", what, (long long)shape[0], (long long)shape[1], (long long)shape[2]);
}

/* Checks the multigrid on a grid of `shape`, with one entry in each cell. */
static void check(int ndim, const int64_t *shape) {
    int64_t size = 1;
    for (int axis = 0; axis < ndim; axis++) size *= shape[axis];
    int64_t *cells = calloc((size_t)size, sizeof *cells);
    double *vectors[VECTORS];
    for (int v = 0; v < VECTORS; v++) vectors[v] = calloc((size_t)size, sizeof(double));
    double *ones = vectors[0], *damping = vectors[1], *x = vectors[2], *y = vectors[3], *of_x = vectors[4];
    double *of_y = vectors[5], *of_damping = vectors[6], **spread = vectors + 7;
    for (int64_t k = 0; k < size; k++) {
        cells[k] = size - 1 - k, ones[k] = 1, damping[k] = 1e-3, x[k] = drand48() - 0.5, y[k] = drand48() - 0.5;
        for (int axis = 0; axis < ndim; axis++) spread[axis][k] = 300 * drand48();
    }
    finom_multigrid *multigrid = finom_multigrid_new(ndim, shape, size, cells, ones, spread);
    finom_multigrid_factorise(multigrid, damping);
    const double xx = finom_multigrid_precondition(multigrid, ones, x, of_x);
    const double yy = finom_multigrid_precondition(multigrid, ones, y, of_y);
    finom_multigrid_precondition(multigrid, ones, damping, of_damping);
    double asymmetry = 0, squares = 0, worst = 0;
    for (int64_t k = 0; k < size; k++) {
        asymmetry += x[k] * of_y[k] - y[k] * of_x[k], squares += x[k] * of_x[k];
        worst = fmax(worst, fabs(of_damping[k] - 1));
    }
    expect(fabs(asymmetry) < 1e-10 * sqrt(xx * yy), "not symmetric", shape);
    expect(fabs(squares - xx) < 1e-10 * xx, "a wrong inner product", shape);
    expect(worst < 0.1, "far from the inverse", shape);
    finom_multigrid_free(multigrid);
    for (int v = 0; v < VECTORS; v++) free(vectors[v]);
    free(cells);
}

int main(void) {
    static const int64_t sides[] = {1, 2, 3, 4, 5, 8, 9, 17, 30};
    enum { SIDES = sizeof sides / sizeof *sides };
    for (int i = 0; i < SIDES; i++)
        for (int j = 0; j < SIDES; j++)
            for (int ndim = 1; ndim <= AXES; ndim++)
                check(ndim, (int64_t[]){sides[i], sides[j], sides[(i + 2 * j) % SIDES]});
    printf("multigrid checked, with %d failures\n", failures);
    return failures > 0;
}
