#include "points/basis.h"

#include "simplex/sum.h"

enum { NONE = -1, REMOVED = -1 };

/* Numbers the sources and the sinks, and writes each one's number at its cell's place in `nodes`. */
static void number_nodes(basis *b, int32_t *nodes) {
    const layers *l = b->layers;
    const int width = l->cloud->width;
    const int32_t start = l->starts[b->layer], cells = l->starts[b->layer + 1] - start;
    for (int32_t place = 0; place < cells; place++) b->sources += l->supplies[start + place] > 0;
    int32_t next[2] = {0, b->sources};
    for (int32_t place = 0; place < cells; place++) {
        if (l->supplies[start + place] == 0) continue;
        const int32_t v = nodes[place] = next[l->supplies[start + place] < 0]++;
        b->places[v] = place;
        memcpy(b->rows + (int64_t)v * width, centre_of(l, start + place), (size_t)width * sizeof *b->rows);
    }
}

/* Gives each node a parent, by removing the leaves of the plan's forest. Until a node is removed, its link holds its
   degree and the exclusive or of its neighbours, which at a leaf is its parent. Fills `order` from the end.

   What remains of each tree is its top, with the degree 0: the ground, or the root, or else a source. That is so since
   sinks go first, and each sink is removed as soon as it has become a leaf. */
static void peel_forest(basis *b, const int32_t *nodes, int32_t root) {
    const layers *l = b->layers;
    const int32_t ground = b->size, start = l->starts[b->layer];
    tree_link *links = b->links;
    memset(links, 0, ((size_t)ground + 1) * sizeof *links);
    for (const shipment *s = l->shipments; s < l->shipments + l->shipment_count; s++) {
        int32_t ends[2];
        for (int side = 0; side < 2; side++)
            ends[side] = s->ends[side] == GROUND_CELL ? ground : nodes[s->ends[side] - start];
        for (int side = 0; side < 2; side++) links[ends[side]].parent ^= ends[!side], links[ends[side]].size++;
    }
    int32_t *next = b->order + ground;
    for (int32_t leaf = ground - 1; leaf >= 0; leaf--)
        for (int32_t v = leaf; v >= leaf && v != ground && v != root && links[v].size == 1;) {
            const int32_t parent = links[v].parent;
            links[ *--next = v].size = REMOVED;
            links[parent].parent ^= v;
            links[v = parent].size--;
        }
}

/* Hangs the forest's tops from edges without flow. If the ground is closed, only the root hangs from it, and the other
   tops from the root. On a coarse layer the root is a sink, so that all flow goes from sources to sinks. */
static void join_tops(basis *b, int32_t root) {
    int32_t count = 0, hub = b->size;
    if (root != NONE) {
        b->links[b->order[count++] = root] = (tree_link){.parent = b->size, .size = REMOVED};
        hub = root;
    }
    for (int32_t v = 0; v < b->size; v++)
        if (b->links[v].size != REMOVED) b->links[b->order[count++] = v].parent = hub;
    b->links[b->size].parent = NONE;
}

/* Adds each node's number to those of all nodes above it. `numbers` is (size + 1, words). */
static void sum_upwards(const basis *b, word *numbers, int words) {
    for (int32_t i = b->size - 1; i >= 0; i--) {
        word *above = AT(numbers, b->links[b->order[i]].parent);
        fixed_add(above, above, AT(numbers, b->order[i]), false, words);
    }
}

basis new_basis(const layers *l, int words, arena *memory) {
    basis b = {.layers = l, .layer = l->plan_layer, .words = words, .size = l->active[l->plan_layer]};
    b.places = arena_take(memory, b.size, sizeof *b.places);
    b.rows = arena_take(memory, (int64_t)b.size * l->cloud->width, sizeof *b.rows);
    b.links = arena_take(memory, b.size + 1, sizeof *b.links);
    b.order = arena_take(memory, b.size, sizeof *b.order);
    b.flows = arena_take(memory, (int64_t)(b.size + 1) * words, sizeof *b.flows);
    if (memory->failed) return b;

    number_nodes(&b, l->marks);
    const int32_t root = l->is_open || b.size == 0 ? NONE : b.layer > 0 ? b.size - 1 : l->marks[l->root];
    peel_forest(&b, l->marks, root);
    join_tops(&b, root);
    if (words > 1)
        round_supplies(l, b.places, b.size, b.flows, words);
    else
        for (int32_t v = 0; v < b.size; v++) b.flows[v] = (word)l->supplies[l->starts[b.layer] + b.places[v]];
    fixed_clear(AT(b.flows, b.size), words);
    sum_upwards(&b, b.flows, words);
    return b;
}

void export_plan(const basis *b, layers *l) {
    const int words = b->words;
    const int32_t start = l->starts[l->plan_layer = b->layer];
    l->shipment_count = 0;
    for (int32_t v = 0; v < b->size; v++) {
        const int32_t parent = b->links[v].parent, own = start + b->places[v];
        const int32_t other = parent == b->size ? GROUND_CELL : start + b->places[parent];
        const int64_t flow = (int64_t)*AT(b->flows, v);
        if ((other == GROUND_CELL && !l->is_open) || (flow == 0 && b->layer > 0)) continue;
        l->shipments[l->shipment_count++] = words > 1  ? (shipment){{own, other}, 0}
                                            : flow < 0 ? (shipment){{other, own}, -flow}
                                                       : (shipment){{own, other}, flow};
    }
}

basis_totals measure_basis(const basis *b, double *flows, arena *memory) {
    const layers *l = b->layers;
    const int words = b->words, unit = mass_unit(l, words);
    word *rounded = arena_take(memory, (int64_t)(b->size + 1) * words, sizeof *rounded);
    basis_totals totals = {0};
    if (memory->failed) return totals;

    /* The rounded supplies add up exactly, and their rounding errors are sent along the tree beside them. */
    for (int32_t v = 0; v < b->size; v++) {
        to_fixed(AT(rounded, v), l->supply[b->places[v]], unit, words);
        flows[v] = l->supply[b->places[v]] - from_fixed(AT(rounded, v), unit, words);
    }
    fixed_clear(AT(rounded, b->size), words);
    sum_upwards(b, rounded, words);
    exact_sum cost = {0}, grounded = {0};
    for (int32_t i = b->size - 1; i >= 0; i--) {
        const int32_t v = b->order[i], parent = b->links[v].parent;
        if (parent != b->size) flows[parent] += flows[v];
        const double flow = flows[v] += from_fixed(AT(rounded, v), unit, words);
        const bool is_misdirected = (flow < 0) != is_negative(AT(b->flows, v), words);
        const double term = parent == b->size ? fabs(flow) : fabs(flow) * (length_above(b, v) * l->cloud->unit);
        add_term(parent == b->size ? &grounded : &cost, term);
        if (is_misdirected) *(parent == b->size ? &totals.misdirected_mass : &totals.misdirected_cost) += term;
    }
    totals.cost = total_of(cost);
    totals.grounded = total_of(grounded);
    return totals;
}
