/* Reads the entries of a matrix of costs. */
#pragma once

#include "finom_matrix.h"
#include "simplex/fixed.h"

/* The costs are the entries times `scale`. A power of two keeps them exact. */
typedef struct {
    finom_cost_matrix stored;
    double scale;
} scaled_matrix;

/* Returns the cost that lies `offset` entries after the first. */
INLINE double cost_at_offset(const scaled_matrix *m, int64_t offset) {
    const void *entries = m->stored.entries;
    return m->scale *
           (m->stored.has_floats ? (double)((const float *)entries)[offset] : ((const double *)entries)[offset]);
}

INLINE double cost_at(const scaled_matrix *m, int64_t row, int64_t column) {
    return cost_at_offset(m, row * m->stored.strides[FINOM_SOURCE] + column * m->stored.strides[FINOM_TARGET]);
}

/* Returns the address of the entry that lies `offset` entries after the first. */
INLINE const void *address_at(const finom_cost_matrix *m, int64_t offset) {
    return (const char *)m->entries + offset * (int64_t)(m->has_floats ? sizeof(float) : sizeof(double));
}
