/* Exact transport under any dense matrix of costs, as the cheapest flow on a complete bipartite graph. Its nodes are
   the rows, followed by the columns. */
#pragma once

#include "finom_exact.h"

/* A matrix of finite floats or doubles, which is read in place. */
typedef struct {
    const void *entries; /* the address of entry (0, 0) */
    bool has_floats;
    int32_t shape[2];
    int64_t strides[2]; /* in entries, and of any sign */
} finom_cost_matrix;

/* A stack of pairs, with one matrix for all or one for each. With a finite price, no entry may be negative. */
typedef struct {
    finom_priced_job priced;
    finom_cost_matrix matrix;       /* the first matrix of the stack */
    int64_t matrix_count;           /* 1, or the number of pairs */
    int64_t step;                   /* from each matrix to the next, in entries */
    const double *lowest, *highest; /* (matrix_count): the least and the greatest entry of each matrix */
} finom_matrix_job;

/* Works on a job for a fraction of a second, and returns its status. */
int finom_matrix_advance(finom_matrix_job *job);
