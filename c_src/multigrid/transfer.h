/* Moves arrays in C order between a grid and the one with half as many cells, rounded up, along each axis. */
#pragma once

#include "finom.h"

typedef struct {
    int ndim;
    int64_t size, extent[FINOM_MAX_AXES], stride[FINOM_MAX_AXES];
} box;

box box_of(int ndim, const int64_t *extents);
box halved_box(const box *fine);

/* The values of `blend` for piecewise constant and for linear interpolation. Each is the weight that a fine cell gives
   to the second nearest coarse cell. */
#define CONSTANT 0.0
#define LINEAR 0.25

/* `interpolate` goes from the halved grid to `fine`, and `accumulate` is its transpose, the multigrid's restriction.
   `scratch` holds twice the size of `fine`. */
void interpolate(const box *fine, double blend, const double *from, double *to, double *scratch);
void accumulate(const box *fine, double blend, const double *from, double *to, double *scratch);
