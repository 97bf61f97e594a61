/* A multigrid preconditioner for Newton's Hessian, which is the Laplacian of a dense graph on the target's nodes. cffi
   reads this file too, less its preprocessor lines. */
#pragma once

#include "finom.h"

/* Builds a multigrid for vectors of `size` entries in any order, or returns NULL when memory runs out. Each entry
   lies in a cell, which is a block of two nodes along each axis of a grid.

     cells    (size): each entry's cell, numbered in C order in `cell_shape`; it must outlive the multigrid
     mass     (size): the sum of each entry's edge weights in the Hessian's graph
     moment   (ndim, size): half the sum of the entry's edge weights, each times the square of the number of nodes
              that the edge spans along the axis */
finom_multigrid *finom_multigrid_new(int ndim, const int64_t *cell_shape, int64_t size, const int64_t *cells,
                                     const double *mass, double *const *moment);
void finom_multigrid_free(finom_multigrid *multigrid);

/* Prepares the multigrid to invert the grid's Laplacian, whose edge weights come from the moments, plus
   diag(damping). */
void finom_multigrid_factorise(finom_multigrid *multigrid, const double *damping);

/* Sets out = in + diag(weights) B diag(weights) in, where B is symmetric, positive semi-definite, and near the inverse
   of the factorised matrix on smooth vectors. Returns the inner product of `in` and `out`. */
double finom_multigrid_precondition(finom_multigrid *multigrid, const double *weights, const double *in, double *out);
