#include "bipartite/pivots.h"

#include "simplex/cycle.h"

enum {
    /* The entering edge is the most violated candidate of this many nodes. They follow each other in the order of the
       k-d tree, so successive pivots mend one neighbourhood. That takes fewer pivots than a wider choice does. */
    BLOCK_SIZE = 8,
    LONG_CYCLE = 100 /* after a pivot on a cycle of more edges, the next search also looks near the leaving edge */
};

/* The potentials may grow by this factor. Each pivot raises the bound on them, and a pass over all nodes must reset
   that bound when it reaches the limit. Under a metric, the limit includes the largest cost, and so lasts longer. */
static const double HEADROOM = 128, METRIC_HEADROOM = 8;

/* A smaller limit on the potentials would make the units in a cost of 1 overflow. */
static const double LEAST_LIMIT = 0x1p-960;

/* ---- Starting the simplex ---- */

/* Chooses the unit of cost, and computes the potentials along the tree. */
static void start_potentials(candidate_simplex *s) {
    const basis *b = &s->tree;
    const int words = b->words;
    double *costs = s->least_slacks, *rough = s->duals; /* Both are free until the first pricing. */
    rough[b->size] = 0;
    for (int32_t i = 0; i < b->size; i++) {
        const int32_t v = b->order[i];
        costs[v] = cost_above(b, v);
        if (b->links[v].parent != b->size) costs[v] = least(costs[v], s->precision.cost_cap);
        rough[v] = rough[b->links[v].parent] + (is_negative(AT(b->flows, v), words) ? -costs[v] : costs[v]);
        s->largest_potential = greatest(fabs(rough[v]), s->largest_potential);
    }
    /* Costs that are no metric may have outliers, which must not set the unit. An edge that costs far more than the
       potentials is never violated, so its digits are not needed. */
    const cost_function *f = b->problem->costs;
    if (f->is_metric)
        s->potential_limit = METRIC_HEADROOM * (s->largest_potential + f->largest);
    else
        s->potential_limit = HEADROOM * (s->largest_potential - f->lowest);
    s->cost_unit = unit_for(greatest(s->potential_limit, LEAST_LIMIT), 1, words);
    s->units_per_cost = words == 1 ? times_power_of_two(1, -s->cost_unit) : 0;
    fixed_clear(AT(s->tour.bases, b->size), words);
    for (int32_t i = 0; i < b->size; i++) {
        const int32_t v = b->order[i];
        word cost[MAX_WORDS];
        fixed_cost(s, costs[v], cost, words);
        fixed_add(AT(s->tour.bases, v), AT(s->tour.bases, b->links[v].parent), cost,
                  is_negative(AT(b->flows, v), words), words);
    }
}

static void clear_marks(candidate_simplex *s) {
    for (int32_t v = 0; v <= s->tree.size; v++) s->tree.links[v].depth = -1;
    s->next_mark = 0;
}

static void clear_candidates(candidate_simplex *s) {
    const int32_t size = s->tree.size;
    s->suspects[0] = s->suspects[1] = size;
    for (int32_t v = 0; v < size; v++)
        for (int64_t k = (int64_t)v * CANDIDATES; k < (int64_t)(v + 1) * CANDIDATES; k++) {
            s->partners[k] = v;
            s->edge_costs[k] = 0;
        }
}

void start_pivots(candidate_simplex *s, basis tree, precision wanted, arena *memory) {
    *s = (candidate_simplex){.tree = tree, .precision = wanted};
    const basis *b = &s->tree;
    const int32_t size = b->size;
    const int words = b->words;
    s->tour = new_tour(size + 1, words, memory);
    s->darts = arena_take(memory, size, sizeof *s->darts);
    for (int side = 0; side < 2; side++) s->paths[side] = arena_take(memory, size + 2, sizeof(int32_t));
    s->partners = arena_take(memory, (int64_t)size * CANDIDATES, sizeof *s->partners);
    s->edge_costs = arena_take(memory, (int64_t)size * CANDIDATES, sizeof *s->edge_costs);
    s->duals = arena_take(memory, size + 1, sizeof *s->duals);
    s->least_slacks = arena_take(memory, size, sizeof *s->least_slacks);
    if (memory->failed) return;

    for (int32_t v = 0; v <= size; v++) b->links[v].size = 1;
    for (int32_t i = size - 1; i >= 0; i--) b->links[b->links[b->order[i]].parent].size += b->links[b->order[i]].size;
    start_tour(&s->tour, b->links, b->order, s->darts, words);
    clear_marks(s);
    start_potentials(s);
    clear_candidates(s);
}

/* ---- One pivot ---- */

/* Finds the cycle that an edge closes. It climbs the tree from both ends at once, so that the two chains of loads
   overlap, and marks each node with its step, until one climb meets the other's marks. */
static cycle find_cycle(candidate_simplex *s, int32_t from, int32_t to) {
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
                c.counts[0] = step;
                c.counts[1] = link.depth - first;
                break;
            }
            c.paths[0][step] = from;
            links[from].depth = mark;
            from = link.parent;
        }
        if (to >= 0) {
            const tree_link link = links[to];
            if (link.depth >= first) {
                c.counts[1] = step;
                c.counts[0] = link.depth - first;
                break;
            }
            c.paths[1][step] = to;
            links[to].depth = mark;
            to = link.parent;
        }
    }
    s->next_mark = mark + 1;
    return c;
}

typedef struct {
    int32_t from, to;
    double cost;
} edge;

/* Brings a violated edge into the tree. Returns the work done. */
INLINE int64_t pivot(candidate_simplex *s, edge entering, int words) {
    word slack[MAX_WORDS], amount[MAX_WORDS];
    find_slack(s, entering.from, entering.to, entering.cost, slack, words);
    const cycle c = find_cycle(s, entering.from, entering.to);
    const cycle_edge leaving = s->tree.problem->costs->is_metric
                                   ? leaving_edge(&c, s->tree.flows, amount, words)
                                   : leaving_edge_among(&c, 2, s->tree.flows, amount, words);
    const int32_t *path = c.paths[leaving.side], child = path[leaving.place];
    if (c.counts[0] + c.counts[1] > LONG_CYCLE) {
        s->suspects[0] = child;
        s->suspects[1] = s->tree.links[child].parent;
    }
    send_round(&c, s->tree.flows, amount, words);
    exchange(&c, leaving, s->tree.links, s->tree.flows, amount, words);

    /* The edges between the leaving and the entering one have turned round, and the new edge takes the old dart. */
    const int32_t dart = s->darts[child];
    for (int32_t i = leaving.place; i > 0; i--) s->darts[path[i]] = s->darts[path[i - 1]] ^ 1;
    s->darts[path[0]] = dart;
    s->largest_potential -= from_fixed(slack, s->cost_unit, words);
    negate_if(slack, slack, leaving.side, words);
    move_subtree(&s->tour, dart, c.ends[leaving.side], c.ends[!leaving.side], slack, words);
    s->pivots++;
    return 8 * (c.counts[0] + c.counts[1]) + s->tour.most_segments / 2;
}

/* ---- The choice of the entering edge ---- */

/* Returns a node's candidate number k. The number CANDIDATES is its edge to the ground. */
INLINE edge candidate(const candidate_simplex *s, int32_t v, int k, bool is_source) {
    const int32_t other = k < CANDIDATES ? s->partners[(int64_t)v * CANDIDATES + k] : s->tree.size;
    const double cost = k < CANDIDATES ? s->edge_costs[(int64_t)v * CANDIDATES + k] : s->tree.problem->ground_cost;
    return is_source ? (edge){v, other, cost} : (edge){other, v, cost};
}

/* Returns an integer that orders negative slacks. A slack of several words is ranked by its nearest double. */
INLINE int64_t rank_of(const candidate_simplex *s, const word *slack, int words) {
    if (words == 1) return (int64_t)*slack;
    const double violation = is_negative(slack, words) ? -from_fixed(slack, s->cost_unit, words) : 0;
    int64_t pattern;
    memcpy(&pattern, &violation, sizeof pattern);
    return -(pattern & INT64_MAX);
}

INLINE int64_t candidate_rank(const candidate_simplex *s, int32_t v, int k, bool is_source, int words) {
    const edge e = candidate(s, v, k, is_source);
    word slack[MAX_WORDS];
    find_slack(s, e.from, e.to, e.cost, slack, words);
    return rank_of(s, slack, words);
}

INLINE int64_t least_rank(const candidate_simplex *s, int32_t v, bool is_source, int words) {
    int64_t rank = s->tree.problem->has_penalty ? candidate_rank(s, v, CANDIDATES, is_source, words) : 0;
    for (int k = 0; k < CANDIDATES; k++) rank = smaller(rank, candidate_rank(s, v, k, is_source, words));
    return rank;
}

/* The node with the most violated candidate so far. It is the ground if none ranks below the tolerance. */
typedef struct {
    int64_t rank;
    int32_t node;
} choice;

INLINE choice consider(const candidate_simplex *s, int32_t v, choice best, int words) {
    const int64_t rank = v < s->tree.sources ? least_rank(s, v, true, words) : least_rank(s, v, false, words);
    return (choice){smaller(rank, best.rank), rank < best.rank ? v : best.node};
}

/* Scans the candidates of the next block of nodes. */
INLINE choice scan_block(candidate_simplex *s, choice best, int words) {
    const int32_t begin = s->next_node, end = (int32_t)smaller(s->tree.size, begin + BLOCK_SIZE);
    for (int32_t v = begin; v < end; v++) best = consider(s, v, best, words);
    s->next_node = end < s->tree.size ? end : 0;
    s->scanned += end - begin;
    return best;
}

/* Looks for violated candidates near the edge that last left a long cycle. Mass that must go round such a cycle does
   so in many small pivots, and each moves the violations to where its edge left. Looking there saves a scan of all
   nodes for each of them. */
INLINE choice scan_suspects(candidate_simplex *s, choice best, int words) {
    const int32_t ground = s->tree.size;
    for (int end = 0; end < 2 && best.node == ground; end++) {
        const int32_t v = s->suspects[end];
        for (int k = 0; v != ground && k <= CANDIDATES; k++)
            best = consider(s, k < CANDIDATES ? s->partners[(int64_t)v * CANDIDATES + k] : v, best, words);
        if (best.node == ground) s->suspects[end] = ground;
    }
    return best;
}

INLINE int run(candidate_simplex *s, int64_t *work, int words) {
    const int32_t size = s->tree.size;
    const int64_t most_pivots = (int64_t)s->tree.problem->costs->pivots_per_pricing * size;
    while (s->scanned < size && s->pivots - s->pivots_at_pricing < most_pivots) {
        if (*work <= 0) return PIVOTS_PAUSED;
        if (s->largest_potential > s->potential_limit) {
            read_duals(s);
            *work -= 20 * (int64_t)size * words;
            if (s->largest_potential > s->potential_limit / 2) return POTENTIALS_TOO_LARGE;
        }
        word ignored[MAX_WORDS];
        fixed_cost(s, -s->tolerance, ignored, words);
        const choice none = {rank_of(s, ignored, words), size};
        const choice best = scan_suspects(s, scan_block(s, none, words), words);
        *work -= 3 * BLOCK_SIZE * CANDIDATES * words * words;
        if (best.node == size) continue;
        const bool is_source = best.node < s->tree.sources;
        int k = 0;
        while (candidate_rank(s, best.node, k, is_source, words) != best.rank) k++;
        *work -= pivot(s, candidate(s, best.node, k, is_source), words) * words;
        s->scanned = 0;
    }
    return PRICING_IS_DUE;
}

int run_pivots(candidate_simplex *s, int64_t *work) {
    const int words = s->tree.words;
    if (words == 1) return run(s, work, 1);
    return words == 2 ? run(s, work, 2) : run(s, work, words);
}
