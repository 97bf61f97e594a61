/* Allocation for the arrays that the sweeps stream through. */
#pragma once

#include "finom.h"

#include <stddef.h>

enum { CACHE_LINE = 64 };

/* Owns many blocks, so that a constructor checks for failure once and a destructor frees once. */
typedef struct {
    void *latest;
    bool failed;
} arena;

/* Aligned to a cache line, and not cleared. NULL, with `failed` set, when memory runs out. */
void *arena_take(arena *owner, int64_t count, size_t item_size);
finom_vector arena_vector(arena *owner, int64_t count, bool with_exponents);
void arena_release(arena *owner);

static inline int64_t divide_up(int64_t count, int64_t group) { return (count + group - 1) / group; }
static inline int64_t round_up(int64_t count, int64_t group) { return divide_up(count, group) * group; }
static inline int64_t smaller(int64_t p, int64_t q) { return p < q ? p : q; }
static inline int64_t larger(int64_t p, int64_t q) { return p > q ? p : q; }
