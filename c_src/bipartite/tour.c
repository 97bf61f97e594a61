#include "bipartite/tour.h"

enum {
    CUTS_PER_MOVE = 6,
    SEGMENTS_PER_ROOT = 16, /* a tour has at most about this many times sqrt(nodes) segments */
    CUTS_PER_FRESH = 16     /* a freshly written Euler tour has this many times fewer segments than it may have */
};

tour new_tour(int32_t nodes, int words, arena *memory) {
    tour t = {.nodes = nodes, .first_dart = (int32_t)round_up(nodes, 2)};
    t.length = nodes + 2 * (nodes - 1);
    const int32_t token_count = t.first_dart + 2 * nodes;
    t.most_segments =
        (int32_t)smaller(UINT16_MAX, 2 * CUTS_PER_MOVE + (int64_t)((double)SEGMENTS_PER_ROOT * sqrt(nodes)));
    while (t.length >> t.fresh_bits > t.most_segments / CUTS_PER_FRESH) t.fresh_bits++;
    t.tokens = arena_take(memory, t.length, sizeof *t.tokens);
    t.spare_tokens = arena_take(memory, t.length, sizeof *t.tokens);
    t.places = arena_take(memory, token_count, sizeof *t.places);
    t.labels = arena_take(memory, token_count, sizeof *t.labels);
    t.bases = arena_take(memory, nodes, (size_t)words * sizeof(word));
    t.segments = arena_take(memory, t.most_segments, sizeof *t.segments);
    t.next = arena_take(memory, t.most_segments, sizeof *t.next);
    t.previous = arena_take(memory, t.most_segments, sizeof *t.previous);
    t.rings = arena_take(memory, 2 * (int64_t)t.most_segments, sizeof *t.rings);
    t.offsets = arena_take(memory, t.most_segments, (size_t)words * sizeof(word));
    return t;
}

INLINE void join(tour *t, segment_id first, segment_id second) {
    t->next[first] = second;
    t->previous[second] = first;
}

/* Cuts the array of tokens, which must be in the order of the tour, into equal segments without offsets. */
static void cut_evenly(tour *t, int words) {
    const int bits = t->fresh_bits;
    const int32_t *restrict tokens = t->tokens, length = t->length;
    int32_t *restrict places = t->places;
    segment_id *restrict labels = t->labels;
    for (int32_t place = 0; place < length; place++) {
        places[tokens[place]] = place;
        labels[tokens[place]] = (segment_id)(place >> bits);
    }
    t->segment_count = ((length - 1) >> bits) + 1;
    for (int32_t s = 0; s < t->segment_count; s++) {
        t->segments[s] = (segment){s << bits, (int32_t)smaller(length, (int64_t)(s + 1) << bits)};
        join(t, (segment_id)s, (segment_id)(s + 1 < t->segment_count ? s + 1 : 0));
        fixed_clear(AT(t->offsets, s), words);
    }
}

void start_tour(tour *t, const tree_link *links, const int32_t *order, int32_t *darts, int words) {
    const int32_t root = t->nodes - 1;
    int32_t *vacant = t->places; /* by node: the place for the tokens of its next child's subtree */
    t->tokens[0] = root;
    vacant[root] = 1;
    for (int32_t i = 0; i < root; i++) {
        const int32_t v = order[i], begin = vacant[links[v].parent], end = begin + 3 * links[v].size;
        t->tokens[begin] = darts[v] = t->first_dart + 2 * v;
        t->tokens[begin + 1] = v;
        t->tokens[end - 1] = darts[v] ^ 1;
        vacant[links[v].parent] = end;
        vacant[v] = begin + 2;
    }
    cut_evenly(t, words);
}

INLINE void add_offsets(tour *t, int words) {
    word at_root[MAX_WORDS];
    read_potential(t, t->nodes - 1, at_root, words);
    for (int32_t s = 0; s < t->segment_count; s++)
        fixed_add(AT(t->offsets, s), AT(t->offsets, s), at_root, true, words);
    for (int32_t v = 0; v < t->nodes; v++) read_potential(t, v, AT(t->bases, v), words);
}

void renew_tour(tour *t, int words) {
    words == 1 ? add_offsets(t, 1) : add_offsets(t, words);
    int32_t *const written = t->spare_tokens;
    segment_id s = 0;
    for (int32_t place = 0; place < t->length; s = t->next[s]) {
        const segment part = t->segments[s];
        memcpy(written + place, t->tokens + part.begin, (size_t)(part.end - part.begin) * sizeof *written);
        place += part.end - part.begin;
    }
    t->spare_tokens = t->tokens;
    t->tokens = written;
    cut_evenly(t, words);
}

/* Cuts a segment in two before `place`, unless that is one of its ends. The shorter part becomes a new segment. */
INLINE void cut(tour *t, segment_id old, int32_t place, int words) {
    const segment whole = t->segments[old];
    if (place == whole.begin || place == whole.end) return;
    const segment_id fresh = (segment_id)t->segment_count++;
    const bool takes_front = place - whole.begin < whole.end - place;
    const segment_id front = takes_front ? fresh : old, back = takes_front ? old : fresh;
    const segment_id before = t->previous[old], after = t->next[old];
    t->segments[front] = (segment){whole.begin, place};
    t->segments[back] = (segment){place, whole.end};
    join(t, front, back);
    join(t, before == old ? back : before, front);
    join(t, back, after == old ? front : after);
    fixed_copy(AT(t->offsets, fresh), AT(t->offsets, old), words);
    const int32_t *restrict tokens = t->tokens;
    segment_id *restrict labels = t->labels;
    const segment part = t->segments[fresh];
    for (int32_t i = part.begin; i < part.end; i++) labels[tokens[i]] = fresh;
}

INLINE void shift_segments(tour *t, const segment_id *list, int32_t count, const word *shift, bool subtract,
                           int words) {
    word change[MAX_WORDS], *restrict offsets = t->offsets;
    negate_if(change, shift, subtract, words);
    for (int32_t i = 0; i < count; i++) fixed_add(AT(offsets, list[i]), AT(offsets, list[i]), change, false, words);
}

/* Adds `shift` to the offsets in the ring of the segment `inner`, or subtracts it in the ring of `outer` if that is
   shorter. Both rings are listed at once and in both directions, so that four chains of loads overlap. */
INLINE void shift_shorter_ring(tour *t, segment_id inner, segment_id outer, const word *shift, int words) {
    const segment_id *restrict next = t->next, *restrict previous = t->previous;
    segment_id *restrict lists[] = {t->rings, t->rings + t->most_segments};
    segment_id ahead[] = {inner, outer}, behind[] = {previous[inner], previous[outer]};
    for (int32_t count = 2;; count += 2)
        for (int ring = 0; ring < 2; ring++) {
            lists[ring][count - 2] = ahead[ring];
            lists[ring][count - 1] = behind[ring];
            const bool lists_one_twice = ahead[ring] == behind[ring];
            ahead[ring] = next[ahead[ring]];
            if (lists_one_twice || ahead[ring] == behind[ring]) {
                shift_segments(t, lists[ring], count - lists_one_twice, shift, ring == 1, words);
                return;
            }
            behind[ring] = previous[behind[ring]];
        }
}

INLINE void move(tour *t, int32_t dart, int32_t top, int32_t parent, const word *shift, int words) {
    /* 1. Each dart becomes a segment by itself, and each end of the new edge becomes the start of one. */
    const int32_t tokens[] = {dart, dart ^ 1, top, parent};
    for (int k = 0; k < 4; k++) cut(t, t->labels[tokens[k]], t->places[tokens[k]], words);
    for (int k = 0; k < 2; k++) cut(t, t->labels[tokens[k]], t->places[tokens[k]] + 1, words);
    const segment_id down = t->labels[dart], up = t->labels[dart ^ 1], inner = t->labels[top],
                     outer = t->labels[parent];

    /* 2. Without the darts, the subtree and the rest close into a ring each. The shorter ring's offsets change. */
    const segment_id before = t->previous[down], first = t->next[down], last = t->previous[up], after = t->next[up];
    join(t, before, after);
    join(t, last, first);
    shift_shorter_ring(t, inner, outer, shift, words);

    /* 3. The darts join the rings again, at the new edge. */
    const segment_id inner_last = t->previous[inner], outer_last = t->previous[outer];
    join(t, outer_last, down);
    join(t, down, inner);
    join(t, inner_last, up);
    join(t, up, outer);
}

void move_subtree(tour *t, int32_t dart, int32_t top, int32_t parent, const word *shift, int words) {
    if (t->segment_count + CUTS_PER_MOVE > t->most_segments) renew_tour(t, words);
    if (words == 1)
        move(t, dart, top, parent, shift, 1);
    else if (words == 2)
        move(t, dart, top, parent, shift, 2);
    else
        move(t, dart, top, parent, shift, words);
}
