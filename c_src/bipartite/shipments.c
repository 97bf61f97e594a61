#include "bipartite/shipments.h"

#include <stdlib.h>

shipments new_shipments(int32_t size, arena *memory) {
    shipments plan = {0};
    plan.list = arena_take(memory, size, sizeof *plan.list);
    plan.ranked = arena_take(memory, size, sizeof *plan.ranked);
    plan.bounds = arena_take(memory, (int64_t)size + 2, sizeof *plan.bounds);
    plan.left = arena_take(memory, size, sizeof *plan.left);
    return plan;
}

/* ---- Greedy plans ---- */

void ship_most(shipments *plan, int32_t source, int32_t sink, word *left, int words) {
    word *supply = AT(left, source), *demand = AT(left, sink);
    word mass[MAX_WORDS];
    fixed_copy(mass, is_below(supply, demand, words) ? supply : demand, words);
    if (is_zero(mass, words)) return;
    fixed_add(supply, supply, mass, true, words);
    fixed_add(demand, demand, mass, true, words);
    plan->list[plan->count++] = (shipment){{source, sink}, words == 1 ? (int64_t)mass[0] : 0};
}

void ship_rest(shipments *plan, const hierarchy *h, word *left, int words) {
    const level *l = &h->levels[plan->level];
    if (h->has_penalty) {
        for (int32_t v = 0; v < l->size; v++) {
            if (is_zero(AT(left, v), words)) continue;
            const int64_t mass = words == 1 ? (int64_t)left[v] : 0;
            plan->list[plan->count++] = v < l->sources ? (shipment){{v, GROUND}, mass} : (shipment){{GROUND, v}, mass};
        }
        return;
    }
    for (int32_t source = 0, sink = l->sources; source < l->sources && sink < l->size;) {
        ship_most(plan, source, sink, left, words);
        if (is_zero(AT(left, source), words))
            source++;
        else
            sink++;
    }
}

void ship_greedily(shipments *plan, const hierarchy *h, const int32_t *partners) {
    plan->level = h->count - 1;
    plan->count = 0;
    const level *l = &h->levels[plan->level];
    for (int32_t v = 0; v < l->size; v++) plan->left[v] = (word)llabs(l->supplies[v]);
    for (int k = 0; partners && k < CANDIDATES; k++)
        for (int32_t v = 0; v < l->size; v++) {
            const int32_t partner = partners[(int64_t)v * CANDIDATES + k];
            if (partner != v) ship_most(plan, (int32_t)smaller(v, partner), (int32_t)larger(v, partner), plan->left, 1);
        }
    ship_rest(plan, h, plan->left, 1);
}

/* ---- Refinement ---- */

static int compare_preferences(const void *first, const void *second) {
    const ranked_shipment *x = first, *y = second;
    if (x->preference == y->preference) return x->index - y->index;
    return x->preference < y->preference ? -1 : 1;
}

static void sort_by_preference(ranked_shipment *ranked, int32_t count) {
    enum { MOST_INSERTED = 16 };
    if (count > MOST_INSERTED) {
        qsort(ranked, (size_t)count, sizeof *ranked, compare_preferences);
        return;
    }
    for (int32_t i = 1; i < count; i++) {
        const ranked_shipment entry = ranked[i];
        int32_t place = i;
        for (; place > 0 && entry.preference < ranked[place - 1].preference; place--) ranked[place] = ranked[place - 1];
        ranked[place] = entry;
    }
}

/* Shares out the `count` shipments of a coarse node between its two children, at the least cost: the first child takes
   those that prefer it most, until it is full. At most one shipment is cut in two, so no cycle arises. */
static void share_out(shipments *plan, const hierarchy *h, int side, int32_t first_child, ranked_shipment *ranked,
                      int32_t count) {
    const level *fine = &h->levels[plan->level - 1];
    const level *others = side == FINOM_SOURCE ? fine + 1 : fine; /* The sources are refined first. */
    for (int32_t i = 0; i < count; i++) {
        const int32_t other = plan->list[ranked[i].index].ends[!side];
        ranked[i].preference = 0;
        if (count == 1 || other == GROUND) continue;
        const double *site = site_of(h, others, other);
        ranked[i].preference = cost_between(h->costs, site_of(h, fine, first_child), site) -
                               cost_between(h->costs, site_of(h, fine, first_child + 1), site);
    }
    sort_by_preference(ranked, count);
    int64_t room = llabs(fine->supplies[first_child]);
    for (int32_t i = 0; i < count; i++) {
        shipment *own = &plan->list[ranked[i].index];
        own->ends[side] = room > 0 ? first_child : first_child + 1;
        if (room > 0 && own->mass > room) {
            shipment *rest = &plan->list[plan->count++];
            *rest = *own;
            rest->ends[side] = first_child + 1;
            rest->mass -= room;
            own->mass = room;
        }
        room -= own->mass;
    }
}

/* Moves one end of every shipment to the finer level. A counting sort brings each node's shipments together. */
static void refine_side(shipments *plan, const hierarchy *h, int side) {
    const level *coarse = &h->levels[plan->level];
    const shipment *list = plan->list;
    int32_t *bounds = plan->bounds;
    memset(bounds, 0, ((size_t)coarse->size + 2) * sizeof *bounds);
    for (int32_t i = 0; i < plan->count; i++)
        if (list[i].ends[side] != GROUND) bounds[list[i].ends[side] + 2]++;
    for (int32_t v = 0; v < coarse->size; v++) bounds[v + 2] += bounds[v + 1];
    for (int32_t i = 0; i < plan->count; i++)
        if (list[i].ends[side] != GROUND) plan->ranked[bounds[list[i].ends[side] + 1]++].index = i;

    for (int32_t v = 0; v < coarse->size; v++) {
        const int32_t first_child = coarse->children[v], count = bounds[v + 1] - bounds[v];
        ranked_shipment *ranked = plan->ranked + bounds[v];
        if (count > 0 && coarse->children[v + 1] == first_child + 2)
            share_out(plan, h, side, first_child, ranked, count);
        else
            for (int32_t i = 0; i < count; i++) plan->list[ranked[i].index].ends[side] = first_child;
    }
}

void refine_shipments(shipments *plan, const hierarchy *h) {
    refine_side(plan, h, FINOM_SOURCE);
    refine_side(plan, h, FINOM_TARGET);
    plan->level--;
}
