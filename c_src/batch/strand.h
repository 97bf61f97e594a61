/* One lane of an array of nums, for scalar code that serves every width and both arithmetics. */
#pragma once

#include "batch/batch.h"

typedef struct {
    double *first;
    int width;
    bool is_wide;
} strand;

static inline strand strand_of(const run *shared, void *nums, int k) {
    return (strand){(double *)nums + k, shared->width, shared->is_wide};
}

static inline wide strand_at(strand from, int64_t cell) {
    if (!from.is_wide) return (wide){from.first[cell * from.width], 0};
    return (wide){from.first[2 * cell * from.width], from.first[(2 * cell + 1) * from.width]};
}

/* As wide_from, for value >= 0, without its library call where that can be. */
static inline wide split(double value) {
    uint64_t pattern;
    memcpy(&pattern, &value, sizeof pattern);
    const int64_t field = (int64_t)(pattern >> 52 & 0x7ff);
    if (field == 0) return value == 0 ? WIDE_ZERO : wide_from(value);
    pattern -= (uint64_t)(field - 1023) << 52;
    memcpy(&value, &pattern, sizeof value);
    return (wide){value, (double)(field - 1023)};
}

/* A plain strand takes only values with an exponent of 0. */
static inline void strand_put(strand to, int64_t cell, wide value) {
    if (to.is_wide) {
        const wide tidy = split(value.mantissa);
        to.first[2 * cell * to.width] = tidy.mantissa;
        to.first[(2 * cell + 1) * to.width] = tidy.exponent + value.exponent;
    } else {
        to.first[cell * to.width] = value.mantissa;
    }
}
