/* A rough inverse of Newton's Hessian on its smooth modes. cffi reads this file too, less its preprocessor lines. */
#pragma once

#include "finom.h"

/* Builds a multigrid for vectors of `size` entries in any order, or returns NULL when memory runs out. Each entry
   lies in a cell, which is a block of two nodes along each axis of a grid.

     cells    (size): each entry's cell, numbered in C order in `cell_shape`; it must outlive the multigrid
     mass     (size): each entry's row sum in the Hessian's graph
     spread   (ndim, size): the mass, times half the mean square of how many nodes the entry is coupled across */
finom_multigrid *finom_multigrid_new(int ndim, const int64_t *cell_shape, int64_t size, const int64_t *cells,
                                     const double *mass, double *const *spread);
void finom_multigrid_free(finom_multigrid *multigrid);

/* Prepares to invert A = the Laplacian whose conductances are the spreads, plus diag(damping). */
void finom_multigrid_factorise(finom_multigrid *multigrid, const double *damping);

/* Sets out = in + diag(weights) B diag(weights) in, where B is symmetric, positive, and near the inverse of the
   factorised matrix on smooth vectors. Returns the inner product of `in` and `out`. */
double finom_multigrid_precondition(finom_multigrid *multigrid, const double *weights, const double *in, double *out);
