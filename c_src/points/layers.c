#include "points/layers.h"

#include "simplex/sum.h"

#include <stdlib.h>

layers new_layers(const finom_cloud *cloud, double price, arena *memory) {
    layers l = {.cloud = cloud, .is_open = isfinite(price)};
    /* A price above the diameter changes the value, but not the plan. */
    l.ground_length = l.is_open ? fmin(price / cloud->unit, cloud->diameter) : 0;
    l.starts[++l.count] = cloud->size;
    for (int32_t groups = cloud->size; l.count == 1 || groups > 1; l.count++) {
        groups = (groups + 1) / 2;
        l.starts[l.count + 1] = l.starts[l.count] + 2 * groups;
    }
    const int32_t cells = l.starts[l.count];
    l.supplies = arena_take(memory, cells, sizeof *l.supplies);
    l.centres = arena_take(memory, (int64_t)(cells - cloud->size) * cloud->width, sizeof *l.centres);
    l.shipments = arena_take(memory, cloud->size, sizeof *l.shipments);
    l.ranked = arena_take(memory, cloud->size, sizeof *l.ranked);
    l.marks = arena_take(memory, (int64_t)cloud->size + 3, sizeof *l.marks);
    return l;
}

/* The two cells of the next finer layer that a cell unites. One that is missing, or of the other side, has no supply.
 */
typedef struct {
    int32_t cells[2];
    int64_t supplies[2];
} halves;

static halves halves_of(const layers *l, int layer, int32_t cell) {
    const int32_t place = cell - l->starts[layer], side = place % 2;
    halves h;
    for (int k = 0; k < 2; k++) {
        const int32_t group = place - side + k;
        h.cells[k] = l->starts[layer - 1] + (layer == 1 ? group : 2 * group + side);
        const int64_t supply = h.cells[k] < l->starts[layer] ? l->supplies[h.cells[k]] : 0;
        h.supplies[k] = (supply < 0) == side ? supply : 0;
    }
    return h;
}

static bool both_have_mass(halves h) { return h.supplies[0] != 0 && h.supplies[1] != 0; }

static void ship(layers *l, int32_t source, int32_t sink, int64_t mass) {
    if (mass > 0) l->shipments[l->shipment_count++] = (shipment){{source, sink}, mass};
}

static void coarsen(layers *l) {
    const finom_cloud *cloud = l->cloud;
    for (int layer = 0; layer < l->count; layer++) {
        l->active[layer] = 0;
        for (int32_t cell = l->starts[layer]; cell < l->starts[layer + 1]; cell++) {
            if (layer > 0) {
                const halves h = halves_of(l, layer, cell);
                double *centre = l->centres + (int64_t)(cell - cloud->size) * cloud->width;
                l->supplies[cell] = h.supplies[0] + h.supplies[1];
                if (both_have_mass(h))
                    row_between(cloud, centre_of(l, h.cells[0]), centre_of(l, h.cells[1]),
                                (double)h.supplies[1] / (double)l->supplies[cell], centre);
                else if (l->supplies[cell] != 0)
                    memcpy(centre, centre_of(l, h.cells[h.supplies[0] == 0]), (size_t)cloud->width * sizeof *centre);
            }
            l->active[layer] += l->supplies[cell] != 0;
        }
    }
    const int32_t top = l->starts[l->plan_layer = l->count - 1];
    l->shipment_count = 0;
    const int64_t matched = smaller(l->supplies[top], -l->supplies[top + 1]);
    ship(l, top, top + 1, matched);
    ship(l, top, GROUND_CELL, l->supplies[top] - matched);
    ship(l, GROUND_CELL, top + 1, -l->supplies[top + 1] - matched);
}

void round_supplies(const layers *l, const int32_t *places, int32_t count, word *rounded, int words) {
    static const word zero[MAX_WORDS], one[MAX_WORDS] = {1};
    const int unit = mass_unit(l, words);
    word total[MAX_WORDS] = {0}, *largest = NULL;
    for (int32_t i = 0; i < count; i++) {
        const int32_t v = places ? places[i] : i;
        word *own = AT(rounded, i);
        to_fixed(own, l->supply[v], unit, words);
        const bool is_sink = l->supply[v] < 0, grows = is_sink ? !is_negative(own, words) : l->supply[v] > 0;
        fixed_add(own, own, grows ? one : zero, is_sink, words);
        fixed_add(total, total, own, false, words);
        if (v == l->largest) largest = own;
    }
    if (largest && !l->is_open) fixed_add(largest, largest, total, true, words);
}

void load_layers(layers *l, double *supply, int32_t root) {
    const int32_t size = l->cloud->size;
    if (!l->is_open) supply[root] = 0;
    exact_sum sum = {0};
    for (int32_t v = 0; v < size; v++) add_term(&sum, supply[v]);
    if (!l->is_open) supply[root] = -total_of(sum);
    l->excess = l->is_open ? total_of(sum) : 0;

    int32_t largest = 0;
    l->moved = 0;
    for (int32_t v = 0; v < size; v++) {
        l->moved += fabs(supply[v]) / 2;
        if (fabs(supply[v]) > fabs(supply[largest])) largest = v;
    }
    l->supply = supply;
    l->root = supply[root] != 0 ? root : largest;
    l->largest = largest;
    round_supplies(l, NULL, size, (word *)l->supplies, 1);
    coarsen(l);
}

static int compare_ranks(const void *first, const void *second) {
    const ranked_shipment *x = first, *y = second;
    return x->preference != y->preference ? (x->preference < y->preference ? -1 : 1) : x->index - y->index;
}

static void sort_by_preference(ranked_shipment *ranked, int32_t count) {
    enum { MOST_INSERTED = 16 };
    if (count > MOST_INSERTED) {
        qsort(ranked, (size_t)count, sizeof *ranked, compare_ranks);
        return;
    }
    for (int32_t i = 1; i < count; i++) {
        const ranked_shipment entry = ranked[i];
        int32_t place = i;
        for (; place > 0 && entry.preference < ranked[place - 1].preference; place--) ranked[place] = ranked[place - 1];
        ranked[place] = entry;
    }
}

/* Shares out a cell's shipments between its halves, at the least cost: the first half takes those that prefer it most,
   until it is full. At most one shipment is cut in two, so no cycle arises. `side` is the cell's end of them. */
static void share_out(layers *l, halves h, int side, ranked_shipment *ranked, int32_t count) {
    if (!both_have_mass(h)) {
        for (int32_t i = 0; i < count; i++) l->shipments[ranked[i].index].ends[side] = h.cells[h.supplies[0] == 0];
        return;
    }
    for (int32_t i = 0; i < count; i++) {
        const int32_t other = l->shipments[ranked[i].index].ends[!side];
        ranked[i].preference = count == 1 || other == GROUND_CELL
                                   ? 0
                                   : distance(l->cloud, centre_of(l, h.cells[0]), centre_of(l, other)) -
                                         distance(l->cloud, centre_of(l, h.cells[1]), centre_of(l, other));
    }
    sort_by_preference(ranked, count);
    int64_t room = llabs(h.supplies[0]);
    for (int32_t i = 0; i < count; i++) {
        shipment *own = &l->shipments[ranked[i].index];
        own->ends[side] = h.cells[room <= 0];
        if (room > 0 && own->mass > room) {
            shipment *rest = &l->shipments[l->shipment_count++];
            *rest = *own;
            rest->ends[side] = h.cells[1];
            rest->mass -= own->mass = room;
        }
        room -= own->mass;
    }
}

/* Halves all sources of the plan, or all sinks. A counting sort brings each cell's shipments together. */
static void halve_side(layers *l, int side) {
    const int layer = l->plan_layer;
    const int32_t start = l->starts[layer], cells = l->starts[layer + 1] - start, count = l->shipment_count;
    int32_t *bounds = l->marks;
    memset(bounds, 0, ((size_t)cells + 2) * sizeof *bounds);
    for (int32_t i = 0; i < count; i++)
        if (l->shipments[i].ends[side] != GROUND_CELL) bounds[l->shipments[i].ends[side] - start + 2]++;
    for (int32_t cell = 0; cell < cells; cell++) bounds[cell + 2] += bounds[cell + 1];
    for (int32_t i = 0; i < count; i++)
        if (l->shipments[i].ends[side] != GROUND_CELL)
            l->ranked[bounds[l->shipments[i].ends[side] - start + 1]++].index = i;
    for (int32_t cell = 0; cell < cells; cell++)
        if (bounds[cell + 1] > bounds[cell])
            share_out(l, halves_of(l, layer, start + cell), side, l->ranked + bounds[cell],
                      bounds[cell + 1] - bounds[cell]);
}

void refine_plan(layers *l) {
    halve_side(l, FINOM_SOURCE);
    halve_side(l, FINOM_TARGET);
    l->plan_layer--;
}
