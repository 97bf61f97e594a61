#include "support/arena.h"

/* An arena is a linked list of blocks. The first cache line of each holds the address of the block before it. */
void *arena_take(arena *owner, int64_t count, size_t item_size) {
    size_t bytes;
    owner->failed |= __builtin_mul_overflow(count, item_size, &bytes) || bytes > PTRDIFF_MAX / 2;
    if (owner->failed) return NULL;
    void *block = system_allocate(CACHE_LINE + bytes);
    owner->failed = !block;
    if (owner->failed) return NULL;
    *(void **)block = owner->latest;
    owner->latest = block;
    return (char *)block + CACHE_LINE;
}

finom_vector arena_vector(arena *owner, int64_t count, bool with_exponents) {
    double *mantissa = arena_take(owner, count, sizeof(double));
    return (finom_vector){mantissa, with_exponents ? arena_take(owner, count, sizeof(double)) : NULL};
}

void arena_release(arena *owner) {
    while (owner->latest) {
        void *block = owner->latest;
        owner->latest = *(void **)block;
        system_free(block);
    }
}
