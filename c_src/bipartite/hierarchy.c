#include "bipartite/hierarchy.h"

#include "bipartite/kd_order.h"
#include "simplex/sum.h"

hierarchy new_hierarchy(cost_function *costs, double price, arena *memory) {
    hierarchy h = {.costs = costs, .price = price, .has_penalty = isfinite(price)};
    h.graph_nodes = arena_take(memory, costs->size, sizeof *h.graph_nodes);

    /* A cell of the k-d tree gives at most two nodes, and the cells halve in number from one level to the next. */
    const int64_t room = 3 * (int64_t)costs->size + 3 * MAX_LEVELS;
    level *all = &h.levels[0];
    all->supplies = arena_take(memory, room, sizeof *all->supplies);
    all->sites = arena_take(memory, room * costs->width, sizeof *all->sites);
    all->ranks = arena_take(memory, room, sizeof *all->ranks);
    all->children = arena_take(memory, room, sizeof *all->children);
    return h;
}

node_set side_of(const hierarchy *h, const level *l, int side, const double *duals) {
    const int32_t first = first_of_side(l, side);
    const int32_t count = side == FINOM_SOURCE ? l->sources : l->size - l->sources;
    return (node_set){count, site_of(h, l, first), l->ranks + first, duals + first};
}

void round_supplies(const hierarchy *h, word *rounded, int words) {
    static const word one[MAX_WORDS] = {1};
    const level *finest = &h->levels[0];
    const int unit = mass_unit(h, words);
    word total[MAX_WORDS] = {0};
    for (int32_t v = 0; v < finest->size; v++) {
        word *own = AT(rounded, v);
        to_fixed(own, h->supply[h->graph_nodes[v]], unit, words);
        const bool is_sink = v >= finest->sources;
        if (!is_sink || !is_negative(own, words)) fixed_add(own, own, one, is_sink, words);
        fixed_add(total, total, own, false, words);
    }
    if (finest->size > 0 && !h->has_penalty)
        fixed_add(AT(rounded, h->heaviest), AT(rounded, h->heaviest), total, true, words);
}

/* Sets the totals of the supplies, and balances them at `root` unless there is a penalty. Returns the heaviest node. */
static int32_t weigh_supplies(hierarchy *h, double *supply, int32_t root) {
    const int32_t size = h->costs->size;
    if (!h->has_penalty) supply[root] = 0;
    exact_sum sum = {0};
    for (int32_t v = 0; v < size; v++) add_term(&sum, supply[v]);
    if (!h->has_penalty) supply[root] = -total_of(sum);
    h->excess = h->has_penalty ? total_of(sum) : 0;

    int32_t heaviest = 0;
    h->moved = 0;
    for (int32_t v = 0; v < size; v++) {
        h->moved += fabs(supply[v]) / 2;
        if (fabs(supply[v]) > fabs(supply[heaviest])) heaviest = v;
    }
    exact_sum offset_cost = {0};
    for (int32_t v = 0; h->costs->offsets && v < size; v++)
        add_term(&offset_cost, fabs(supply[v]) * (h->costs->offsets[v] * h->costs->unit));
    h->offset_cost = total_of(offset_cost);
    h->supply = supply;
    return heaviest;
}

/* Fills level 0. `heaviest` and `root` are nodes of the job's graph. */
static void list_finest(hierarchy *h, int32_t heaviest, int32_t root) {
    const cost_function *f = h->costs;
    level *finest = &h->levels[0];
    finest->sources = 0;
    for (int32_t node = 0; node < f->size; node++) finest->sources += h->supply[node] > 0;
    int32_t next[2] = {0, finest->sources};
    for (int32_t node = 0; node < f->size; node++) {
        if (h->supply[node] == 0) continue;
        const int32_t v = next[h->supply[node] < 0]++;
        h->graph_nodes[v] = node;
        finest->ranks[v] = h->supply[node] < 0 ? node - f->first_sink : node;
        memcpy(finest->sites + (int64_t)v * f->width, site_at(f->sites, node, f->width),
               (size_t)f->width * sizeof(double));
        if (node == heaviest) h->heaviest = v;
        if (node == root) h->root = v;
    }
    finest->size = next[FINOM_TARGET];
    round_supplies(h, (word *)finest->supplies, 1);
}

/* Appends one side of `fine` to `coarse`, after going `steps` up its k-d tree. That is 0 or 1. */
static void merge_side(const hierarchy *h, const level *fine, int side, int steps, level *coarse) {
    const cost_function *f = h->costs;
    const int32_t end = side == FINOM_SOURCE ? fine->sources : fine->size;
    for (int32_t child = first_of_side(fine, side); child < end; child++) {
        const int32_t v = coarse->size++;
        double *site = coarse->sites + (int64_t)v * f->width;
        coarse->children[v] = child;
        coarse->ranks[v] = fine->ranks[child] >> steps;
        coarse->supplies[v] = fine->supplies[child];
        const bool has_sibling = child + 1 < end && fine->ranks[child + 1] >> steps == coarse->ranks[v];
        if (!has_sibling) {
            memcpy(site, site_of(h, fine, child), (size_t)f->width * sizeof *site);
            continue;
        }
        child++;
        coarse->supplies[v] += fine->supplies[child];
        const double share = (double)fine->supplies[child] / (double)coarse->supplies[v];
        f->methods->merge(f, site_of(h, fine, child - 1), site_of(h, fine, child), share, site);
    }
}

static void add_coarser_level(hierarchy *h, const int *steps) {
    const level *fine = &h->levels[h->count - 1];
    level *coarse = &h->levels[h->count++];
    *coarse = (level){.supplies = fine->supplies + fine->size,
                      .sites = fine->sites + (int64_t)fine->size * h->costs->width,
                      .ranks = fine->ranks + fine->size,
                      .children = fine->children + fine->size + 1};
    merge_side(h, fine, FINOM_SOURCE, steps[FINOM_SOURCE], coarse);
    coarse->sources = coarse->size;
    merge_side(h, fine, FINOM_TARGET, steps[FINOM_TARGET], coarse);
    coarse->children[coarse->size] = fine->size;
}

static int32_t heaviest_sink(const cost_function *f, const double *supply) {
    int32_t heaviest = f->first_sink;
    for (int32_t node = f->first_sink; node < f->size; node++)
        if (supply[node] < supply[heaviest]) heaviest = node;
    return heaviest;
}

void load_hierarchy(hierarchy *h, double *supply, int32_t root) {
    const cost_function *f = h->costs;
    /* A price above the largest cost changes the value, but not the plan. */
    h->ground_cost = h->has_penalty ? fmin(h->price / f->unit, f->largest) : 0;
    if (!f->is_metric) root = heaviest_sink(f, supply);
    const int32_t heaviest = weigh_supplies(h, supply, root);
    list_finest(h, heaviest, supply[root] != 0 ? root : heaviest);

    /* A side with fewer nodes stays whole until the other has come down to about as many. */
    const int source_depth = height_for(f->is_metric ? f->size : f->first_sink);
    const int sink_depth = height_for(f->size - f->first_sink);
    h->count = 1;
    for (int64_t depth = larger(source_depth, sink_depth); f->has_order && depth > 0; depth--)
        add_coarser_level(h, (int[]){depth <= source_depth, depth <= sink_depth});
}
