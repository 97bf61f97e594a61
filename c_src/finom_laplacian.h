/* A preconditioner for Newton's Hessian: a Laplacian on the grid, whose edges are weighted by the mass that the plan
   moves across them, and its approximate Cholesky factorisation. cffi reads this file too, less its preprocessor lines.
   Arrays over a grid's nodes are in C order. */
#pragma once

#include "finom.h"

/* Writes the conductances of the plan diag(u) K diag(v), both of whose sides lie on the grid of `axes`. Mass travels
   along one axis after the other. An edge's conductance is the mass that crosses it, in either direction, times the
   number of edges that this mass travels along that axis. Returns false when memory runs out.

     scaling       (2, nodes): u and v, both wide
     conductance   (ndim, nodes): for the edge from each node to the next along each axis, or 0 at the last */
bool finom_conductances(int ndim, const finom_axis *axes, double rate, const finom_vector *scaling,
                        double *conductance);

/* Adds the Laplacian of a grid's conductances times `in` to `out`. `conductance` is as finom_conductances writes it. */
void finom_add_laplacian_product(int ndim, const int64_t *shape, const double *conductance, const double *in,
                                 double *out);

typedef struct finom_cholesky finom_cholesky;

/* Computes an approximate Cholesky factorisation of the Laplacian of a grid's conductances, plus diag(damping). Returns
   NULL when memory runs out. `conductance` is as finom_conductances writes it, and has at most INT32_MAX entries. */
finom_cholesky *finom_cholesky_new(int ndim, const int64_t *shape, const double *conductance, const double *damping);
void finom_cholesky_free(finom_cholesky *factors);

/* Sets out = B in, where B is symmetric, positive semi-definite, and near the inverse of the factorised matrix. */
void finom_cholesky_solve(finom_cholesky *factors, const double *in, double *out);
