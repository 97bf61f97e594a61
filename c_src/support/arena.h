/* Aligned allocation for the core's arrays, and the integer arithmetic that sizes them. */
#pragma once

#include "finom.h"
#include "support/system.h"

/* An arena owns many blocks of memory, so that a constructor checks for failure once and a destructor frees once.
   A zeroed arena is empty. */
typedef struct {
    void *latest;
    bool failed;
} arena;

/* Allocates `count` items, aligned to a cache line and not cleared. When memory runs out it sets `failed`, and this
   and all later calls return NULL. */
void *arena_take(arena *owner, int64_t count, size_t item_size);

/* Allocates `count` mantissas, and as many exponents if they are asked for. */
finom_vector arena_vector(arena *owner, int64_t count, bool with_exponents);

/* Frees every block of the arena. */
void arena_release(arena *owner);

static inline int64_t divide_up(int64_t count, int64_t group) { return (count + group - 1) / group; }
static inline int64_t round_up(int64_t count, int64_t group) { return divide_up(count, group) * group; }
static inline int64_t smaller(int64_t p, int64_t q) { return p < q ? p : q; }
static inline int64_t larger(int64_t p, int64_t q) { return p > q ? p : q; }
