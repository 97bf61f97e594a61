#define _DEFAULT_SOURCE /* madvise */
#include "support/arena.h"

#include <stdlib.h>
#include <sys/mman.h>

enum { HUGE_PAGE = 2 << 20 };

/* An arena is a linked list of blocks. The first cache line of each holds the address of the block before it. */
void *arena_take(arena *owner, int64_t count, size_t item_size) {
    size_t bytes;
    void *block = NULL;
    owner->failed |= __builtin_mul_overflow(count, item_size, &bytes) || bytes > PTRDIFF_MAX / 2;
    if (owner->failed) return NULL;
    const bool huge = bytes >= 2 * HUGE_PAGE;
    owner->failed = posix_memalign(&block, huge ? HUGE_PAGE : CACHE_LINE, CACHE_LINE + bytes) != 0;
    if (owner->failed) return NULL;
#ifdef MADV_HUGEPAGE
    /* Huge pages spare the TLB: a sweep down a column would touch a new small page at every node. */
    if (huge) madvise(block, bytes, MADV_HUGEPAGE);
#endif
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
        free(block);
    }
}
