/* A rough inverse of Newton's Hessian on its smooth modes. cffi reads this file too, less its preprocessor lines. */
#pragma once

#include "finom.h"

/* The vectors below have `size` entries in any order, and each entry lies in a cell: a block of two nodes along
   each axis of a grid. `cells` numbers them in C order, and must outlive the multigrid. An entry's `spread` along
   an axis is its mass times half the mean square of the number of nodes that it is coupled across.
   NULL when memory runs out. */
finom_multigrid *finom_multigrid_new(int ndim, const int64_t *cell_shape, int64_t size, const int64_t *cells,
                                     const double *mass, double *const *spread);
void finom_multigrid_free(finom_multigrid *multigrid);

/* Makes A = the Laplacian whose conductances are the spreads, plus diag(damping). */
void finom_multigrid_factorise(finom_multigrid *multigrid, const double *damping);

/* out = in + diag(weights) B diag(weights) in, where B is symmetric, positive, and near the inverse of A on smooth
   vectors. Returns the inner product of in and out. */
double finom_multigrid_precondition(finom_multigrid *multigrid, const double *weights, const double *in, double *out);
