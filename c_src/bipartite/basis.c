#include "bipartite/basis.h"

enum { REMOVED = -1 }; /* marks a leaf that has been removed, in place of its degree */

/* The shipments form a forest. This gives each node its parent there, by removing leaves, and fills `order` from the
   end. Until a node is removed, its link holds its degree and the exclusive or of its neighbours, which at a leaf is
   its parent.

   One node of each tree remains, with the degree 0: the ground, or `root`, or else a source. That is so since sinks go
   first, and each sink is removed as soon as it has become a leaf. */
static void peel_forest(basis *b, const shipments *plan, int32_t root) {
    const int32_t ground = b->size;
    tree_link *links = b->links;
    memset(links, 0, ((size_t)ground + 1) * sizeof *links);
    for (const shipment *s = plan->list; s < plan->list + plan->count; s++) {
        int32_t ends[2];
        for (int side = 0; side < 2; side++) ends[side] = s->ends[side] == GROUND ? ground : s->ends[side];
        for (int side = 0; side < 2; side++) {
            links[ends[side]].parent ^= ends[!side];
            links[ends[side]].size++;
        }
    }
    int32_t vacant = ground;
    for (int32_t leaf = ground - 1; leaf >= 0; leaf--)
        for (int32_t v = leaf; v >= leaf && v != ground && v != root && links[v].size == 1; v = links[v].parent) {
            tree_link *above = &links[links[v].parent];
            b->order[--vacant] = v;
            links[v].size = REMOVED;
            above->parent ^= v;
            above->size--;
        }
}

/* Joins the trees of the forest by edges without flow, and fills the start of `order`. With a penalty, each tree hangs
   from the ground. Without one, only `root` does, and the other trees hang from it. */
static void join_forest(basis *b, int32_t root) {
    int32_t count = 0, hub = b->size;
    if (root != NO_NODE) {
        b->links[root] = (tree_link){.parent = b->size, .size = REMOVED};
        b->order[count++] = root;
        hub = root;
    }
    for (int32_t v = 0; v < b->size; v++) {
        if (b->links[v].size == REMOVED) continue;
        b->links[v].parent = hub;
        b->order[count++] = v;
    }
    b->links[b->size].parent = NO_NODE;
}

/* Returns the only child of the ground, or NO_NODE if it may have many. On a coarse level the root is a sink, so that
   all flow goes from sources to sinks. */
static int32_t root_of(const basis *b) {
    const hierarchy *h = b->problem;
    if (h->has_penalty || b->size == 0) return NO_NODE;
    return b->level == h->levels ? h->root : b->size - 1;
}

/* Turns supplies into flows, by adding each node's to those of all nodes above it. `numbers` is (size + 1, words). */
static void sum_upwards(const basis *b, word *numbers, int words) {
    fixed_clear(AT(numbers, b->size), words);
    for (int32_t i = b->size - 1; i >= 0; i--) {
        word *above = AT(numbers, b->links[b->order[i]].parent);
        fixed_add(above, above, AT(numbers, b->order[i]), false, words);
    }
}

/* Writes the level's supplies, rounded to the tree's words, in place of its flows. */
static void load_supplies(basis *b) {
    if (b->words > 1)
        round_supplies(b->problem, b->flows, b->words);
    else
        memcpy(b->flows, b->level->supplies, (size_t)b->size * sizeof *b->flows);
}

static void build_tree(basis *b, const shipments *plan) {
    peel_forest(b, plan, root_of(b));
    join_forest(b, root_of(b));
    load_supplies(b);
    sum_upwards(b, b->flows, b->words);
}

/* Returns whether each source sends its flow to its parent, and each sink but the root receives some. */
static bool flows_run_forwards(const basis *b) {
    const int words = b->words;
    for (int32_t v = 0; v < b->size; v++)
        if (v != root_of(b) && is_negative(AT(b->flows, v), words) != (v >= b->sources)) return false;
    return true;
}

/* Replaces a plan by a feasible one, which ships as much as it can along the tree's edges, from the leaves up. */
static void mend_plan(basis *b, shipments *plan) {
    const int words = b->words;
    word *left = b->flows;
    load_supplies(b);
    for (int32_t v = b->sources; v < b->size; v++) negate_if(AT(left, v), AT(left, v), true, words);
    plan->count = 0;
    for (int32_t i = b->size - 1; i >= 0; i--) {
        const int32_t v = b->order[i], parent = b->links[v].parent;
        if (parent != b->size) ship_most(plan, (int32_t)smaller(v, parent), (int32_t)larger(v, parent), left, words);
    }
    ship_rest(plan, b->problem, left, words);
}

basis new_basis(const hierarchy *h, shipments *plan, int words, arena *memory) {
    const level *l = &h->levels[plan->level];
    basis b = {.problem = h, .level = l, .words = words, .sources = l->sources, .size = l->size};
    b.links = arena_take(memory, b.size + 1, sizeof *b.links);
    b.order = arena_take(memory, b.size, sizeof *b.order);
    b.flows = arena_take(memory, (int64_t)(b.size + 1) * words, sizeof *b.flows);
    if (memory->failed) return b;
    build_tree(&b, plan);
    if (words > 1 && !h->costs->is_metric && !flows_run_forwards(&b)) {
        mend_plan(&b, plan);
        build_tree(&b, plan);
    }
    return b;
}

void export_shipments(const basis *b, shipments *plan) {
    const int words = b->words;
    plan->level = (int)(b->level - b->problem->levels);
    plan->count = 0;
    for (int32_t v = 0; v < b->size; v++) {
        const int32_t parent = b->links[v].parent == b->size ? GROUND : b->links[v].parent;
        const int64_t flow = words == 1 ? (int64_t)b->flows[v] : 0;
        if (parent == GROUND && !b->problem->has_penalty) continue;
        if (flow == 0 && plan->level > 0) continue;
        plan->list[plan->count++] = flow < 0 ? (shipment){{parent, v}, -flow} : (shipment){{v, parent}, flow};
    }
}

void find_unrounded_flows(const basis *b, double *flows, arena *memory) {
    const hierarchy *h = b->problem;
    const int words = b->words, unit = mass_unit(h, words);
    word *rounded = arena_take(memory, (int64_t)(b->size + 1) * words, sizeof *rounded);
    if (memory->failed) return;

    /* The rounded supplies add up exactly, and their rounding errors are sent along the tree beside them. */
    for (int32_t v = 0; v < b->size; v++) {
        const double supply = h->supply[h->graph_nodes[v]];
        to_fixed(AT(rounded, v), supply, unit, words);
        flows[v] = supply - from_fixed(AT(rounded, v), unit, words);
    }
    sum_upwards(b, rounded, words);
    for (int32_t i = b->size - 1; i >= 0; i--) {
        const int32_t v = b->order[i], parent = b->links[v].parent;
        if (parent != b->size) flows[parent] += flows[v];
        flows[v] += from_fixed(AT(rounded, v), unit, words);
    }
}
