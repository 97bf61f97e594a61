/* Reading and writing the caller's own arrays, which have no padding and may hold floats in place of doubles. */
#pragma once

#include "simd/vec.h"

typedef float narrow_vec __attribute__((vector_size(WIDTH * sizeof(float))));

/* Reads `count` entries that lie `stride` bytes apart into the first lanes. The other lanes are 0. */
INLINE vec read_entries(const void *from, int64_t stride, bool single, int64_t count) {
    narrow_vec narrow = {0};
    vec full = {0};
    const int64_t size = single ? sizeof(float) : sizeof(double);
    if (count == WIDTH && stride == size) {
        if (!single) return memcpy(&full, from, sizeof full), full;
        return memcpy(&narrow, from, sizeof narrow), __builtin_convertvector(narrow, vec);
    }
    char lanes[sizeof(vec)] = {0};
    for (int64_t lane = 0; lane < count; lane++)
        memcpy(lanes + lane * size, (const char *)from + lane * stride, single ? sizeof(float) : sizeof(double));
    memcpy(&narrow, lanes, sizeof narrow), memcpy(&full, lanes, sizeof full);
    return single ? __builtin_convertvector(narrow, vec) : full;
}

INLINE vec read_doubles(const double *from, int64_t count) { return read_entries(from, sizeof(double), false, count); }

INLINE void write_entries(char *to, vec values, bool single, int64_t count) {
    const narrow_vec narrow = __builtin_convertvector(values, narrow_vec);
    memcpy(to, single ? (const void *)&narrow : &values, (size_t)count * (single ? sizeof(float) : sizeof(double)));
}
