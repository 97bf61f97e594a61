/* Gives the rows and the columns of a matrix coordinates, so that those with like costs lie close together. A k-d tree
   on those coordinates then gives the coarse levels.

   A few rows and columns are landmarks. The costs between them are centred both ways, since a term for a row alone or
   for a column alone changes no plan. The leading singular vectors of that small matrix are the axes. A row's
   coordinates are its costs to the landmark columns, projected onto the axes, and likewise for a column. */
#pragma once

#include "matrix/entries.h"

enum { LANDMARKS = 32, EMBEDDING_NDIM = 4 };

typedef struct {
    int32_t landmarks[2][LANDMARKS];
    double axes[2][LANDMARKS][EMBEDDING_NDIM]; /* by side: the singular vectors of a sampled submatrix */
} embedding;

/* Picks LANDMARKS of a side's `count` nodes, each at a random place within its share of them. So no period of an
   image can match their spacing. */
void choose_landmarks(int32_t *landmarks, int32_t count, int side);

/* Finds the leading singular vectors of a sampled submatrix. Returns whether they explain so much of the costs that a
   multiscale solve will help. */
bool find_axes(embedding *e, const scaled_matrix *m);

/* Writes the coordinates of the rows or the columns from `begin` to `end`, into an array for all of that side. */
void embed(const embedding *e, const scaled_matrix *m, int side, int32_t begin, int32_t end, double *coordinates);
