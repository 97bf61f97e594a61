/* Compiles the vector code that finds a dense matrix's least reduced costs, for the including file's WIDTH (doubles in
   a vector). Every width makes the same roundings, and a minimum does not depend on the order of its terms, so all give
   the same bits. */
#include "matrix/minima.h"
#include "simd/target.h"

#if HAS_TARGET
BEGIN_TARGET
#include "simd/vec.h"

enum {
    PARTS = BLOCK / WIDTH, /* SIMD vectors in a block of BLOCK entries */
    BYTES_AHEAD = 2048     /* how early entries are prefetched; the processor by itself stops at the end of each page */
};

#define ENTRY(lane, from) (from)[lane]
#define STRIDED_ENTRY(lane, from) (from)[(lane) * position_step]
#define LANE_TAG(lane, part) (s->first_tag + (uint64_t)(WIDTH * (part) + (lane)) * s->tag_step)

INLINE vec load_entries(const void *entries, int64_t index, bool has_floats) {
    if (has_floats) return (vec){EACH_LANE(ENTRY, (const float *)entries + index)};
    return vec_load((const double *)entries + index);
}

INLINE void lower_minima_of(const stretch *s, bool has_floats) {
    const stretch own = *s; /* a copy, which no store can alias */
    const size_t entry_size = has_floats ? sizeof(float) : sizeof(double);
    bits tags[PARTS];
    for (int part = 0; part < PARTS; part++) tags[part] = (bits){EACH_LANE(LANE_TAG, part)};
    for (int32_t block = 0; block < own.blocks; block++) {
        __builtin_prefetch(
            (const void *)((uintptr_t)own.entries + (uintptr_t)block * BLOCK * entry_size + BYTES_AHEAD));
        double *line_minima = own.line_minima + own.groups[block] * BLOCK;
        for (int part = 0; part < PARTS; part++) {
            const int64_t index = (int64_t)block * BLOCK + part * WIDTH;
            const vec costs = load_entries(own.entries, index, has_floats) * own.scale;
            const vec slacks = costs - (vec_load(own.duals + index) + own.line_dual);
            const vec keys = (vec)(((bits)slacks & ~own.tag_mask) | (tags[part] & own.tag_mask));
            vec_store(own.minima + index, vec_min(keys, vec_load(own.minima + index)));
            vec_store(line_minima + part * WIDTH, vec_min(keys, vec_load(line_minima + part * WIDTH)));
            tags[part] += BLOCK * own.tag_step;
        }
    }
}

static void lower_minima(const stretch *s) { s->has_floats ? lower_minima_of(s, true) : lower_minima_of(s, false); }

/* An insertion sort without branches, with the minima of another node in each SIMD lane. */
static void select_least(const double *minima, int64_t position_step, int64_t class_step, int classes, double *least) {
    for (int part = 0; part < PARTS; part++) {
        vec kept[CANDIDATES];
        for (int k = 0; k < CANDIDATES; k++) kept[k] = vec_all(FAR_AWAY);
        for (int index = 0; index < classes; index++) {
            const double *first = minima + part * WIDTH * position_step + index * class_step;
            const vec keys = position_step == 1 ? vec_load(first) : (vec){EACH_LANE(STRIDED_ENTRY, first)};
            for (int k = CANDIDATES - 1; k > 0; k--) kept[k] = vec_min(kept[k], vec_max(kept[k - 1], keys));
            kept[0] = vec_min(kept[0], keys);
        }
        for (int k = 0; k < CANDIDATES; k++) vec_store(least + k * BLOCK + part * WIDTH, kept[k]);
    }
}

const scan_kernels JOIN(scan_kernels, WIDTH) = {lower_minima, select_least};
END_TARGET
#endif
