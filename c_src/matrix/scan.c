#include "matrix/scan.h"

#include "support/isa.h"
#include "support/pool.h"

#include <stdlib.h>

enum {
    GATHERED = 256,             /* entries that are copied at a time, where a row or column cannot be read in place */
    ENTRIES_PER_PASS = 1 << 25, /* what one thread scans between two chances to pause */
    POSITIONS_PER_PASS = 1 << 18,
    ENTRIES_PER_WORK = 4, /* the entries that count as one unit of work, in choosing the number of threads */
    POSITION_WORK = 100,  /* the nanoseconds that a row or column takes, beyond its entries */
    TASK_THRIFT = 16      /* passes over the matrix are rare and must wake their threads, so need this much more work */
};

/* An edge is named by a tag in the low bits of its reduced cost. That is the sum of its ends' positions, each times its
   side's factor. So either end can find the other. The factors are 0.618 and 0.414 of the tags' range, so that
   different nodes break their ties differently. */
static const uint32_t TAG_FACTORS[2] = {0x278dde6d, 0x1a827999};
/* The inverses of TAG_FACTORS, modulo the tags' range. */
static const uint32_t TAG_INVERSES[2] = {0xec0db65, 0xc23caa9};

static int64_t padded(int32_t positions) { return round_up(positions, BLOCK); }

scanner new_scanner(const int32_t *shape, int isa, int threads, arena *memory) {
    static const scan_kernels *const kernels[ISA_COUNT] = {
        &scan_kernels_2,
#ifdef __x86_64__
        &scan_kernels_4,
        &scan_kernels_8,
#endif
    };
    scanner s = {.kernels = kernels[isa], .threads = threads};
    for (int side = 0; side < 2; side++) {
        scanned_side *own = &s.sides[side];
        own->members = arena_take(memory, padded(shape[side]), sizeof *own->members);
        own->offsets = arena_take(memory, padded(shape[side]), sizeof *own->offsets);
        own->duals = arena_take(memory, padded(shape[side]), sizeof *own->duals);
        own->minima = arena_take(memory, padded(shape[side]) * CLASSES, sizeof *own->minima);
    }
    /* Pricing keeps one least reduced cost for each class of nodes, which depends on their block's group. Each run of
       GROUPS blocks takes the groups in turn, from a scrambled start. In a fixed order, a pixel would always share its
       class with the one below it in images of certain widths. */
    const int64_t blocks = divide_up(larger(shape[FINOM_SOURCE], shape[FINOM_TARGET]), BLOCK);
    s.groups = arena_take(memory, blocks, sizeof *s.groups);
    for (int64_t block = 0; block < blocks && !memory->failed; block++)
        s.groups[block] = (uint8_t)(((uint64_t)block + scrambled((uint64_t)block / GROUPS)) % GROUPS);
    return s;
}

/* Returns how many minima a node keeps against this side, one for each class of its nodes. The first block is in group
   0. */
static int classes_of(const scanned_side *side) { return (int)smaller(CLASSES, padded(side->positions)); }

/* ---- Starting a pass over the matrix ---- */

/* Lays out the nodes of one side for a pass over the matrix. Without `duals`, their dual variables are 0. */
static void place_nodes(scanner *s, int side, node_set nodes) {
    const finom_cost_matrix *m = &s->matrix.stored;
    scanned_side *own = &s->sides[side];
    own->is_whole = 2 * (int64_t)nodes.count > m->shape[side];
    own->positions = own->is_whole ? m->shape[side] : nodes.count;
    for (int64_t position = 0; position < padded(own->positions); position++) {
        own->members[position] = NO_NODE;
        own->offsets[position] = 0;
        own->duals[position] = -FAR_AWAY;
    }
    const int32_t first_site = side == FINOM_SOURCE ? 0 : m->shape[FINOM_SOURCE];
    for (int32_t member = 0; member < nodes.count; member++) {
        const int32_t index = nodes.sites ? (int32_t)nodes.sites[member] - first_site : member;
        const int32_t position = own->is_whole ? index : member;
        own->members[position] = member;
        own->offsets[position] = index * m->strides[side];
        own->duals[position] = nodes.duals ? nodes.duals[member] : 0;
    }
}

static void start_scan(scanner *s, scaled_matrix matrix, const node_set *sides) {
    const int64_t *strides = matrix.stored.strides;
    s->matrix = matrix;
    s->outer = llabs(strides[FINOM_TARGET]) <= llabs(strides[FINOM_SOURCE]) ? FINOM_SOURCE : FINOM_TARGET;
    for (int side = 0; side < 2; side++) place_nodes(s, side, sides[side]);
    s->step = SCANNING_LINES;
    s->done = 0;
}

void start_pricing_scan(scanner *s, scaled_matrix matrix, const pricing *request) {
    s->is_pricing = true;
    s->pricing = *request;
    start_scan(s, matrix, request->sides);
}

void start_transform_scan(scanner *s, scaled_matrix matrix, const c_transform *request) {
    if (request->count == 0) return;
    s->is_pricing = false;
    s->transform = *request;
    s->transformed_side = request->sites[0] < matrix.stored.shape[FINOM_SOURCE] ? FINOM_SOURCE : FINOM_TARGET;
    node_set sides[2];
    sides[s->transformed_side] = (node_set){.count = request->count, .sites = request->sites};
    sides[!s->transformed_side] = request->others;
    start_scan(s, matrix, sides);
}

/* ---- Scanning the rows or columns ---- */

static bool needs_exact_slacks(const scanner *s) { return s->is_pricing && s->pricing.exact_slack; }

/* Replaces some costs of a row or column by their reduced costs. Those that rounding leaves in doubt are computed
   exactly. */
static void find_exact_slacks(const scanner *s, int32_t line, int32_t first, int32_t count, double *costs) {
    const pricing *request = &s->pricing;
    const scanned_side *outer = &s->sides[s->outer], *inner = &s->sides[!s->outer];
    for (int32_t i = 0; i < count; i++) {
        double slack = costs[i] - (inner->duals[first + i] + outer->duals[line]);
        if (fabs(slack) <= 2 * request->noise) {
            int32_t ends[2];
            ends[s->outer] = outer->members[line];
            ends[!s->outer] = inner->members[first + i];
            const int32_t sink = request->sides[FINOM_SOURCE].count + ends[FINOM_TARGET];
            slack = request->exact_slack(request->simplex, ends[FINOM_SOURCE], sink, costs[i]);
        }
        costs[i] = slack;
    }
}

/* Describes the part of a row or column that begins at `first`, all but the address of its entries. */
static stretch stretch_at(const scanner *s, int32_t line, int32_t first, double *class_minima) {
    const scanned_side *outer = &s->sides[s->outer], *inner = &s->sides[!s->outer];
    const uint64_t step = TAG_FACTORS[!s->outer];
    return (stretch){.line_dual = outer->duals[line],
                     .duals = inner->duals + first,
                     .first_tag = (uint64_t)line * TAG_FACTORS[s->outer] + (uint64_t)first * step,
                     .tag_step = step,
                     .tag_mask = s->is_pricing ? TAG_MASK : 0,
                     .groups = s->groups + first / BLOCK,
                     .line_minima = outer->minima + (int64_t)line * CLASSES,
                     .minima = class_minima + first};
}

/* Finds the least reduced costs in part of a row or column that is not contiguous, from a copy of its costs. */
static void scan_gathered(const scanner *s, int32_t line, int32_t first, int32_t count, double *class_minima) {
    static const double zeros[GATHERED];
    const scaled_matrix matrix = s->matrix;
    const int64_t line_offset = s->sides[s->outer].offsets[line], *offsets = s->sides[!s->outer].offsets + first;
    _Alignas(CACHE_LINE) double costs[GATHERED];
    for (int32_t i = 0; i < count; i++) costs[i] = cost_at_offset(&matrix, line_offset + offsets[i]);
    stretch part = stretch_at(s, line, first, class_minima);
    part.entries = costs;
    part.scale = 1;
    part.blocks = count / BLOCK;
    if (needs_exact_slacks(s)) {
        find_exact_slacks(s, line, first, count, costs);
        part.duals = zeros;
        part.line_dual = 0;
    }
    s->kernels->lower_minima(&part);
}

static void scan_line(const scanner *s, int32_t line, double *class_minima) {
    const finom_cost_matrix *m = &s->matrix.stored;
    const scanned_side *outer = &s->sides[s->outer], *inner = &s->sides[!s->outer];
    for (int k = 0; k < CLASSES; k++) outer->minima[(int64_t)line * CLASSES + k] = FAR_AWAY;
    if (outer->members[line] == NO_NODE) return;
    int32_t first = 0;
    if (inner->is_whole && m->strides[!s->outer] == 1 && !needs_exact_slacks(s)) {
        stretch part = stretch_at(s, line, 0, class_minima);
        part.entries = address_at(m, outer->offsets[line]);
        part.has_floats = m->has_floats;
        part.scale = s->matrix.scale;
        part.blocks = inner->positions / BLOCK;
        s->kernels->lower_minima(&part);
        first = part.blocks * BLOCK;
    }
    for (; first < inner->positions; first += GATHERED)
        scan_gathered(s, line, first, (int32_t)smaller(GATHERED, padded(inner->positions) - first), class_minima);
}

/* A range of one side's rows or columns. Both ends are multiples of BLOCK. */
typedef struct {
    const scanner *scanner;
    int side;
    int32_t begin, end;
} slice;

static void scan_classes(void *context, int worker, int64_t first_class, int64_t end_class) {
    (void)worker;
    const slice *lines = context;
    const scanner *s = lines->scanner;
    const scanned_side *inner = &s->sides[!s->outer];
    for (int64_t index = first_class; index < end_class; index++) {
        double *minima = inner->minima + index * padded(inner->positions);
        for (int64_t i = 0; lines->begin == 0 && i < padded(inner->positions); i++) minima[i] = FAR_AWAY;
        for (int32_t block = lines->begin / BLOCK; block < lines->end / BLOCK; block++)
            if (s->groups[block] == index / BLOCK) scan_line(s, block * BLOCK + (int32_t)(index % BLOCK), minima);
    }
}

/* ---- Writing the results ---- */

static bool is_edge(double key) { return key < FAR_AWAY / 2; }

/* Writes a node's edges of least reduced cost. `keys` has those costs, BLOCK apart, each with its edge in its low
   bits. */
static void write_candidates(const scanner *s, int side, int32_t position, const double *keys) {
    const pricing *request = &s->pricing;
    const scanned_side *own = &s->sides[side], *other = &s->sides[!side];
    const int32_t sources = request->sides[FINOM_SOURCE].count;
    const int32_t v = own->members[position] + (side == FINOM_SOURCE ? 0 : sources);
    const int32_t first_other = side == FINOM_SOURCE ? sources : 0;
    const uint32_t own_tag = (uint32_t)position * TAG_FACTORS[side];
    int32_t *partners = request->partners + (int64_t)v * CANDIDATES;
    double *costs = request->edge_costs + (int64_t)v * CANDIDATES;
    for (int k = 0; k < CANDIDATES; k++) {
        if (!is_edge(keys[k * BLOCK])) {
            partners[k] = v;
            costs[k] = 0;
            continue;
        }
        const uint32_t end = ((uint32_t)tag_of(keys[k * BLOCK]) - own_tag) * TAG_INVERSES[!side] & TAG_MASK;
        partners[k] = first_other + other->members[end];
        costs[k] = least(cost_at_offset(&s->matrix, own->offsets[position] + other->offsets[end]), request->cost_limit);
    }
    request->least_slacks[v] = keys[0];
}

static void write_blocks(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const slice *nodes = context;
    const scanner *s = nodes->scanner;
    const scanned_side *own = &s->sides[nodes->side];
    const int64_t position_step = nodes->side == s->outer ? CLASSES : 1;
    const int64_t class_step = nodes->side == s->outer ? 1 : padded(own->positions);
    const int classes = classes_of(&s->sides[!nodes->side]);
    for (int64_t block = begin; block < end; block++) {
        const int32_t first = nodes->begin + (int32_t)block * BLOCK;
        double keys[CANDIDATES * BLOCK];
        s->kernels->select_least(own->minima + first * position_step, position_step, class_step, classes, keys);
        for (int i = 0; i < BLOCK; i++) {
            const int32_t member = own->members[first + i];
            if (member == NO_NODE) continue;
            if (s->is_pricing)
                write_candidates(s, nodes->side, first + i, keys + i);
            else
                s->transform.duals[member] = least(is_edge(keys[i]) ? keys[i] : INFINITY, s->transform.ceiling);
        }
    }
}

/* ---- Running a pass over the matrix, in parts ---- */

static void finish_step(scanner *s) { s->step = s->step == WRITING_SINKS ? NO_SCAN : s->step + 1; }

/* Returns about `most` more rows or columns for the current step of a pass, and goes on to the next step if they are
   the last. */
static slice next_slice(scanner *s, int side, int64_t most) {
    const int64_t end = smaller(padded(s->sides[side].positions), s->done + round_up(most, CLASSES));
    const slice next = {s, side, s->done, (int32_t)end};
    const bool is_last = end == padded(s->sides[side].positions);
    s->done = is_last ? 0 : next.end;
    if (is_last) finish_step(s);
    return next;
}

static void scan_some_lines(scanner *s, int64_t *work) {
    const int64_t words = needs_exact_slacks(s) ? s->pricing.words : 1;
    const int64_t line_work = (s->sides[!s->outer].positions + POSITION_WORK) * (words == 1 ? 1 : 4 * words);
    slice lines = next_slice(s, s->outer, divide_up(smaller(s->threads, CLASSES) * ENTRIES_PER_PASS, line_work));
    const int64_t total = (lines.end - lines.begin) * line_work;
    const int classes = classes_of(&s->sides[s->outer]);
    run_pass(scan_classes, &lines, classes, total / ENTRIES_PER_WORK,
             count_tasks(s->threads, classes, total / ENTRIES_PER_WORK / TASK_THRIFT));
    *work -= total;
}

static void write_some_results(scanner *s, int64_t *work) {
    const int side = s->step == WRITING_SOURCES ? FINOM_SOURCE : FINOM_TARGET;
    if (!s->is_pricing && side != s->transformed_side) {
        finish_step(s);
        return;
    }
    slice nodes = next_slice(s, side, POSITIONS_PER_PASS);
    const int64_t blocks = (nodes.end - nodes.begin) / BLOCK, total = blocks * BLOCK * POSITION_WORK;
    run_pass(write_blocks, &nodes, blocks, total, count_tasks(s->threads, blocks, total / TASK_THRIFT));
    *work -= total;
}

bool resume_scan(scanner *s, int64_t *work) {
    while (s->step != NO_SCAN) {
        if (*work <= 0) return false;
        (s->step == SCANNING_LINES ? scan_some_lines : write_some_results)(s, work);
    }
    return true;
}
