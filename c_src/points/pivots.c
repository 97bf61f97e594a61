#include "points/pivots.h"

#include "simplex/cycle.h"

enum {
    RUN_LENGTH = 8,  /* nodes that the scan takes in a row */
    RUNS_AHEAD = 2,  /* how early it prefetches their candidates */
    LONG_CYCLE = 100 /* edges */
};

/* A pivot takes the most violated candidate of this many nodes, times the root of their total. */
static const double BLOCK_PER_ROOT = 0.1;

/* ---- The start ---- */

/* Chooses the unit of length, and computes the potentials along the tree. */
static void start_potentials(pivots *s) {
    const basis *b = &s->tree;
    const int words = b->words;
    double *lengths = s->violations, *rough = s->heights;
    s->reach = rough[b->size] = 0;
    for (int32_t i = 0; i < b->size; i++) {
        const int32_t v = b->order[i];
        lengths[v] = length_above(b, v);
        rough[v] = rough[b->links[v].parent] + (is_negative(AT(b->flows, v), words) ? -lengths[v] : lengths[v]);
        if (fabs(rough[v]) > s->reach) s->reach = fabs(rough[v]);
    }
    s->room = 8 * (s->reach + b->layers->cloud->diameter);
    s->length_unit = unit_for(s->room, 1, words);
    s->units_per_length = words == 1 ? times_power_of_two(1, -s->length_unit) : 0;
    fixed_clear(AT(s->tour.bases, b->size), words);
    for (int32_t i = 0; i < b->size; i++) {
        const int32_t v = b->order[i];
        word length[MAX_WORDS];
        fixed_length(s, lengths[v], length, words);
        fixed_add(AT(s->tour.bases, v), AT(s->tour.bases, b->links[v].parent), length,
                  is_negative(AT(b->flows, v), words), words);
    }
}

static void clear_marks(pivots *s) {
    for (int32_t v = 0; v <= s->tree.size; v++) s->tree.links[v].depth = -1;
    s->next_mark = 0;
}

static int32_t common_divisor(int32_t x, int32_t y) { return y ? common_divisor(y, x % y) : x; }

/* The golden section spreads each block of the scan over the whole problem. */
static void start_scan(pivots *s) {
    const int32_t size = s->tree.size;
    s->runs = (int32_t)larger(1, divide_up(size, RUN_LENGTH));
    for (s->stride = (int32_t)(0.382 * s->runs); common_divisor(s->stride, s->runs) > 1;) s->stride++;
    s->crack[0] = s->crack[1] = size;
    for (int32_t v = 0; v < size; v++)
        for (int64_t k = (int64_t)v * KEPT; k < (int64_t)(v + 1) * KEPT; k++) s->partners[k] = v, s->lengths[k] = 0;
}

void start_pivots(pivots *s, basis tree, arena *memory) {
    *s = (pivots){.tree = tree};
    const basis *b = &s->tree;
    const layers *l = b->layers;
    const int32_t size = b->size;
    const int words = b->words;
    s->tour = new_tour(size + 1, words, memory);
    s->darts = arena_take(memory, size, sizeof *s->darts);
    for (int side = 0; side < 2; side++) s->paths[side] = arena_take(memory, size + 2, sizeof(int32_t));
    s->partners = arena_take(memory, (int64_t)size * KEPT, sizeof *s->partners);
    s->lengths = arena_take(memory, (int64_t)size * KEPT, sizeof *s->lengths);
    s->heights = arena_take(memory, size + 1, sizeof *s->heights);
    s->violations = arena_take(memory, size, sizeof *s->violations);
    if (memory->failed) return;
    s->sides[FINOM_SOURCE] = new_cones(l->cloud, b->rows, b->places, b->sources, memory);
    s->sides[FINOM_TARGET] = new_cones(l->cloud, row_of(b->rows, b->sources, l->cloud->width), b->places + b->sources,
                                       size - b->sources, memory);

    for (int side = 0; side < 2 && l->cloud->ndim >= FINOM_TABLED_NDIM; side++) {
        const int64_t entries = PACKET_SIZE * larger(1, s->sides[!side].count);
        s->tabled[side] = (int32_t)smaller(divide_up(s->sides[side].count, PACKET_SIZE), FINOM_MOST_TABLED / entries);
        s->tables[side] = arena_take(memory, s->tabled[side] * entries, sizeof(double));
    }

    for (int32_t v = 0; v <= size; v++) b->links[v].size = 1;
    for (int32_t i = size - 1; i >= 0; i--) b->links[b->links[b->order[i]].parent].size += b->links[b->order[i]].size;
    start_tour(&s->tour, b->links, b->order, s->darts, words);
    clear_marks(s);
    start_potentials(s);
    start_scan(s);
}

/* ---- One pivot ---- */

/* Climbs from both ends at once, so that the two chains of loads overlap, until one meets the other's marks. */
static cycle find_cycle(pivots *s, int32_t from, int32_t to) {
    tree_link *links = s->tree.links;
    const int32_t ground = s->tree.size;
    if (s->next_mark > INT32_MAX - ground - 2) clear_marks(s);
    const int32_t first = s->next_mark;
    cycle c = {{from, to}, {s->paths[0], s->paths[1]}, {0, 0}};
    int32_t step = 0, mark = first;
    for (;; step++, mark++) {
        if (from >= 0) {
            const tree_link link = links[from];
            if (link.depth >= first) {
                c.counts[0] = step, c.counts[1] = link.depth - first;
                break;
            }
            links[c.paths[0][step] = from].depth = mark;
            from = link.parent;
        }
        if (to >= 0) {
            const tree_link link = links[to];
            if (link.depth >= first) {
                c.counts[1] = step, c.counts[0] = link.depth - first;
                break;
            }
            links[c.paths[1][step] = to].depth = mark;
            to = link.parent;
        }
    }
    s->next_mark = mark + 1;
    return c;
}

typedef struct {
    int32_t from, to;
    double length;
} edge;

/* Brings a violated edge into the tree. Returns the work done. */
INLINE int64_t pivot(pivots *s, edge entering, int words) {
    word slack[MAX_WORDS], amount[MAX_WORDS];
    find_slack(s, entering.from, entering.to, entering.length, slack, words);
    const cycle c = find_cycle(s, entering.from, entering.to);
    const cycle_edge leaving = leaving_edge(&c, s->tree.flows, amount, words);
    const int32_t *path = c.paths[leaving.side], child = path[leaving.place];
    if (c.counts[0] + c.counts[1] > LONG_CYCLE) s->crack[0] = child, s->crack[1] = s->tree.links[child].parent;
    send_round(&c, s->tree.flows, amount, words);
    exchange(&c, leaving, s->tree.links, s->tree.flows, amount, words);

    const int32_t dart = s->darts[child];
    for (int32_t i = leaving.place; i > 0; i--) s->darts[path[i]] = s->darts[path[i - 1]] ^ 1;
    s->darts[path[0]] = dart;
    s->reach -= from_fixed(slack, s->length_unit, words);
    negate_if(slack, slack, leaving.side, words);
    move_subtree(&s->tour, dart, c.ends[leaving.side], c.ends[!leaving.side], slack, words);
    s->pivots++;
    return 8 * (c.counts[0] + c.counts[1]) + s->tour.most_segments / 2;
}

/* ---- The choice of the entering edge ---- */

/* Returns a node's candidate number k. The number KEPT is its edge to the ground. */
INLINE edge candidate(const pivots *s, int32_t v, int k, bool is_source) {
    const int32_t other = k < KEPT ? s->partners[(int64_t)v * KEPT + k] : s->tree.size;
    const double length = k < KEPT ? s->lengths[(int64_t)v * KEPT + k] : s->tree.layers->ground_length;
    return is_source ? (edge){v, other, length} : (edge){other, v, length};
}

/* Returns an integer that is ordered as slacks are, for negative ones. A wide slack is ranked by its nearest double. */
INLINE int64_t rank_of(const pivots *s, const word *slack, int words) {
    if (words == 1) return (int64_t)*slack;
    const double violation = is_negative(slack, words) ? -from_fixed(slack, s->length_unit, words) : 0;
    int64_t pattern;
    memcpy(&pattern, &violation, sizeof pattern);
    return -(pattern & INT64_MAX);
}

INLINE int64_t candidate_rank(const pivots *s, int32_t v, int k, bool is_source, int words) {
    const edge e = candidate(s, v, k, is_source);
    word slack[MAX_WORDS];
    find_slack(s, e.from, e.to, e.length, slack, words);
    return rank_of(s, slack, words);
}

INLINE int64_t least_rank(const pivots *s, int32_t v, bool is_source, int words) {
    int64_t rank = s->tree.layers->is_open ? candidate_rank(s, v, KEPT, is_source, words) : 0;
    for (int k = 0; k < KEPT; k++) rank = smaller(rank, candidate_rank(s, v, k, is_source, words));
    return rank;
}

/* The node with the most violated candidate so far. It is the ground if none ranks below the tolerance. */
typedef struct {
    int64_t rank;
    int32_t node;
} choice;

INLINE choice consider(const pivots *s, int32_t v, choice best, int words) {
    const int64_t rank = v < s->tree.sources ? least_rank(s, v, true, words) : least_rank(s, v, false, words);
    return (choice){smaller(rank, best.rank), rank < best.rank ? v : best.node};
}

INLINE int32_t run_after(const pivots *s, int32_t run) {
    return run + s->stride - (run + s->stride >= s->runs ? s->runs : 0);
}

/* Scans the next `count` runs. */
INLINE choice scan_block(pivots *s, int32_t count, choice best, int words) {
    int32_t ahead = s->cursor;
    for (int k = 0; k < RUNS_AHEAD; k++) ahead = run_after(s, ahead);
    for (; count > 0; count--, s->cursor = run_after(s, s->cursor), ahead = run_after(s, ahead)) {
        const int32_t begin = s->cursor * RUN_LENGTH, length = (int32_t)smaller(RUN_LENGTH, s->tree.size - begin);
        for (int32_t i = 0; i < length; i++) {
            const int64_t later = smaller(ahead * RUN_LENGTH + i, s->tree.size - 1) * KEPT;
            __builtin_prefetch(s->partners + later);
            __builtin_prefetch(s->lengths + later);
            __builtin_prefetch(s->lengths + later + KEPT / 2);
            best = consider(s, begin + i, best, words);
        }
        s->clean += length;
    }
    return best;
}

/* Mass that must circle a long cycle does so in many small pivots, and each moves the violations to where its edge
   left. Looking there saves a scan of all nodes for each of them. */
INLINE choice scan_crack(pivots *s, choice best, int words) {
    const int32_t ground = s->tree.size;
    for (int end = 0; end < 2 && best.node == ground; end++) {
        const int32_t v = s->crack[end];
        for (int k = 0; v != ground && k <= KEPT; k++)
            best = consider(s, k < KEPT ? s->partners[(int64_t)v * KEPT + k] : v, best, words);
        if (best.node == ground) s->crack[end] = ground;
    }
    return best;
}

INLINE int run(pivots *s, int64_t *work, int words) {
    const int32_t size = s->tree.size, block = (int32_t)(BLOCK_PER_ROOT * sqrt(size)) / RUN_LENGTH + 1;
    while (s->clean < size && s->pivots - s->pivots_at_pricing < size) {
        if (*work <= 0) return PIVOTS_PAUSED;
        if (s->reach > s->room) {
            read_tree(s);
            if (s->reach > s->room / 2) return POTENTIALS_TOO_LARGE;
        }
        word ignored[MAX_WORDS];
        fixed_length(s, -s->tolerance, ignored, words);
        const choice none = {rank_of(s, ignored, words), size};
        const choice best = scan_crack(s, scan_block(s, block, none, words), words);
        *work -= 3 * block * RUN_LENGTH * KEPT * words * words;
        if (best.node == size) continue;
        const bool is_source = best.node < s->tree.sources;
        int k = 0;
        while (candidate_rank(s, best.node, k, is_source, words) != best.rank) k++;
        *work -= pivot(s, candidate(s, best.node, k, is_source), words) * words;
        s->clean = 0;
    }
    return PRICING_IS_DUE;
}

int run_pivots(pivots *s, int64_t *work) { return s->tree.words == 1 ? run(s, work, 1) : run(s, work, s->tree.words); }
