/* Chooses each node's candidates among all pairs. A source's slack to a sink is its own height plus that of the sink's
   cone above it, and the other way round. So its candidates are the lowest cones. */
#include "points/pivots.h"

/* The ignored violation, as a fraction of the distance that mass moves on average. It bounds the value's relative
   error, and spares the pivots on ties that rounding has broken. */
static const double TOLERANCE = 0x1p-42;

void read_tree(pivots *s) {
    const basis *b = &s->tree;
    const layers *l = b->layers;
    const int words = b->words;
    renew_tour(&s->tour, words);
    double cost = 0, reach = 0;
    for (int32_t v = 0; v < b->size; v++) {
        const double potential = from_fixed(AT(s->tour.bases, v), s->length_unit, words);
        s->heights[v] = v < b->sources ? -potential : potential;
        reach = fabs(potential) > reach ? fabs(potential) : reach;
        word length[MAX_WORDS];
        fixed_add(length, AT(s->tour.bases, v), AT(s->tour.bases, b->links[v].parent), true, words);
        cost += from_fixed(length, s->length_unit, words) * from_fixed(AT(b->flows, v), 1 - words * WORD_BITS, words);
    }
    s->reach = reach;
    s->cost = b->size == 0 ? 0 : cost / times_power_of_two(l->moved, 1 - words * WORD_BITS - mass_unit(l, words));
    s->noise = 0x1p-49 * (reach + l->cloud->diameter) * (1 + l->cloud->ndim / 16.0);
    s->tolerance = fmax(TOLERANCE * s->cost, words == 1 ? s->noise : 0);
}

static int32_t first_of(const pivots *s, int side) { return side == FINOM_SOURCE ? 0 : s->tree.sources; }

/* Returns the side whose candidates the latest pricing renews. */
static int priced_side(const pivots *s) { return (s->pricings - 1) % 2; }

static double exact_slack(const packet *p, int lane, int32_t cone, double length) {
    const pivots *s = p->context;
    const int32_t own = p->first + lane;
    word slack[MAX_WORDS];
    if (priced_side(s) == FINOM_SOURCE)
        find_slack(s, own, s->tree.sources + cone, length, slack, s->tree.words);
    else
        find_slack(s, cone, s->tree.sources + own, length, slack, s->tree.words);
    return from_fixed(slack, s->length_unit, s->tree.words);
}

/* Returns a value that all of a node's old candidates are under, so that the search starts with a tight ceiling. */
static double ceiling_of(const pivots *s, int32_t v) {
    double highest = -FAR_AWAY;
    for (int64_t k = (int64_t)v * KEPT; k < (int64_t)(v + 1) * KEPT; k++) {
        const double slack =
            s->partners[k] == v ? FAR_AWAY : s->heights[s->partners[k]] + s->heights[v] + s->lengths[k];
        highest = slack > highest ? slack : highest;
    }
    return highest + fabs(highest) * KEY_ERROR + 2 * s->noise;
}

static void renew_candidates(packet *p) {
    pivots *s = p->context;
    const finom_cloud *cloud = p->set->cloud;
    const int side = priced_side(s);
    const int32_t first = first_of(s, side) + p->first, first_cone = first_of(s, !side);
    const bool is_wide = s->tree.words > 1;
    p->wants_many = true;
    p->table = p->first / PACKET_SIZE < s->tabled[side] ? s->tables[side] + (int64_t)p->first * p->set->count : NULL;
    p->is_tabled = s->pricings > 2;
    p->exact_value = is_wide ? exact_slack : NULL;
    p->margin = is_wide ? s->noise : -s->noise / 2; /* A negative margin rules out ties, which may be very many. */
    for (int lane = 0; lane < p->count; lane++) {
        p->offsets[lane] = s->heights[first + lane];
        p->ceilings[lane] = ceiling_of(s, first + lane);
    }
    p->is_loose = p->ceilings[0] >= FAR_AWAY;
    search_packet(p);
    for (int lane = 0; lane < p->count; lane++) {
        const int32_t v = first + lane;
        for (int k = 0; k < KEPT; k++) {
            const int32_t cone = cone_of(p->keys[lane][k]), other = cone == NO_CONE ? v : first_cone + cone;
            s->partners[(int64_t)v * KEPT + k] = other;
            s->lengths[(int64_t)v * KEPT + k] =
                distance(cloud, row_of(s->tree.rows, v, cloud->width), row_of(s->tree.rows, other, cloud->width));
        }
        s->violations[v] = -p->keys[lane][0];
    }
}

search pricing_search(pivots *s) {
    const int side = s->pricings++ % 2;
    s->pivots_at_pricing = s->pivots;
    s->clean = 0;
    set_heights(&s->sides[!side], s->heights + first_of(s, !side));
    return (search){&s->sides[!side], s->sides[side].rows, s->sides[side].count, 0, renew_candidates, s, s->tree.words};
}

double priced_gap(const pivots *s) {
    const basis *b = &s->tree;
    const layers *l = b->layers;
    double gap = 0;
    for (int32_t v = 0; v < b->size; v++) {
        const double priced = (v >= b->sources) == priced_side(s) ? s->violations[v] * (1 + KEY_ERROR) : 0;
        const double grounded = l->is_open ? -s->heights[v] - l->ground_length : 0;
        const double mass = fabs((double)l->supplies[l->starts[b->layer] + b->places[v]]);
        gap -= mass * least(0, least(-priced, -grounded));
    }
    return gap / times_power_of_two(l->moved, -mass_unit(l, 1)) + 2 * s->noise;
}
