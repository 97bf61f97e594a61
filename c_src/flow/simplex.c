/* Minimises the sum of length |flow| over the edges, for given supplies (Ahuja, Magnanti and Orlin, 1993, chapter 11).

   Along each edge of the tree, the potential falls by the edge's length in the direction of the flow. Another edge
   is violated if its ends' potentials differ by more than its length. It then enters the tree, mass is pushed round
   the cycle that it closes, and the first edge to lose its flow leaves. A tree without violated edges is optimal.

   The arithmetic is in fixed point. The effect of rounding is measured, so the caller can ask for more digits. */
#include "flow/simplex.h"

#include "simplex/sum.h"

simplex new_simplex(const graph *finest, int words, arena *memory) {
    const bool on_plane = is_plane(finest);
    const int64_t size = (int64_t)(on_plane ? plane_of(finest).last : finest->size) + LIST_SLACK;
    const size_t number = (size_t)words * sizeof(word);
    simplex s = {.net.words = words};
    s.net.lengths = arena_take(memory, finest->length_count + 1, number);
    s.net.flows = arena_take(memory, size, number);
    s.net.potentials = arena_take(memory, size, number);
    s.net.tree.links = arena_take(memory, size, sizeof(tree_link));
    s.net.tree.order = arena_take(memory, size, sizeof(int32_t));
    for (int k = 0; k < SPARE_LISTS; k++) s.net.tree.spare[k] = arena_take(memory, size, sizeof(int32_t));
    s.net.spare_links = on_plane ? arena_take(memory, size, sizeof(tree_link)) : NULL;
    allocate_settling(&s.settling, finest, memory);
    return s;
}

/* ---- From doubles to fixed point ---- */

/* Returns the exponent of a unit of length in which every potential, plus one more edge, fits a fixed-point number. No
   path in a tree is longer than all edges together. */
static int length_unit(const graph *g, double ground_length, int words) {
    int exponent;
    frexp(fmax(diameter_of(g), ground_length), &exponent);
    double total = 2 * ldexp(ground_length, -exponent);
    for (int k = 0; k < g->ndim; k++) {
        const graph_axis *axis = &g->axes[k];
        total += ldexp(span_of(axis), -exponent) * (axis->wrap_step ? 2 : 1) * (g->size / axis->size);
    }
    return unit_for(total + ldexp(fmax(diameter_of(g), ground_length), -exponent), exponent, words);
}

/* Writes an axis's edge `lengths` in fixed point, as (size + 1, words), and returns whether they are exact. It rounds
   the nodes and not the lengths, so that errors do not add up along a line. */
static bool round_axis(const graph_axis *axis, int unit, int words, word *lengths) {
    word first[MAX_WORDS], last[MAX_WORDS], node[MAX_WORDS], closing[MAX_WORDS] = {0};
    bool exact = to_fixed(first, axis->nodes[0], unit, words);
    fixed_copy(last, first, words);
    for (int32_t i = 1; i < axis->size; i++) {
        exact &= to_fixed(node, axis->nodes[i], unit, words);
        fixed_add(AT(lengths, i), node, last, true, words);
        fixed_copy(last, node, words);
    }
    fixed_copy(lengths, closing, words);
    fixed_copy(AT(lengths, axis->size), closing, words);
    if (isinf(axis->period)) return exact;

    exact &= to_fixed(closing, axis->period, unit, words);
    fixed_add(closing, closing, last, true, words);
    fixed_add(closing, closing, first, false, words);
    if (is_negative(closing, words)) fixed_copy(closing, lengths, words);
    if (axis->wrap_step) fixed_copy(lengths, closing, words);
    fixed_copy(AT(lengths, axis->wrap_step ? axis->size : 1), closing, words);
    return exact;
}

/* Rounds the supplies to fixed point, and sums them from the leaves up, which gives the flow on each tree edge. */
INLINE void round_flows(simplex *s, const double *supply, int words) {
    const int32_t size = s->net.graph->size;
    const int unit = s->mass_unit;
    for (int32_t v = 0; v < size; v++) to_fixed(AT(s->net.flows, v), supply[v], unit, words);
    to_fixed(AT(s->net.flows, size), 0, unit, words);
    for (int32_t i = size - 1; i >= 0; i--) {
        const int32_t v = s->net.tree.order[i];
        word *above = AT(s->net.flows, s->net.tree.links[v].parent);
        fixed_add(above, above, AT(s->net.flows, v), false, words);
    }
}

void start_simplex(simplex *s, const graph *g, const double *supply, double moved, double ground_length) {
    const int words = s->net.words;
    s->net.graph = g;
    s->net.has_ground_edges = isfinite(ground_length);
    if (!s->net.has_ground_edges) ground_length = 0;

    s->length_unit = length_unit(g, ground_length, words);
    int rounded = !to_fixed(AT(s->net.lengths, g->length_count), ground_length, s->length_unit, words);
    for (const graph_axis *axis = g->axes; axis < g->axes + g->ndim; axis++)
        rounded += !round_axis(axis, s->length_unit, words, AT(s->net.lengths, axis->first_edge));
    s->distance_error = ldexp(rounded, s->length_unit);

    s->mass_unit = unit_for(moved, 1, words);
    if (words == 1)
        round_flows(s, supply, 1);
    else
        round_flows(s, supply, words);

    s->net.pivots = 0;
    s->on_plane = s->net.spare_links && !s->net.has_ground_edges && is_plane(g);
    if (s->on_plane)
        start_planar(&s->planar, &s->net);
    else
        start_settling(&s->settling, &s->net);
}

/* Fills the tree's `order` from its end, by removing leaves. The nodes are visited by index, which keeps later passes
   over the order in the cache. */
static void order_parents_first(spanning_tree *tree, int32_t size) {
    const tree_link *links = tree->links;
    /* How many children each node has left; the count of the artificial root is unused. */
    uint8_t *children = (uint8_t *)tree->spare[0];
    memset(children, 0, (size_t)size + 1);
    for (int32_t v = 0; v < size; v++) children[links[v].parent]++;
    int32_t *next = tree->order + size;
    for (int32_t leaf = 0; leaf < size; leaf++)
        for (int32_t v = leaf; v <= leaf && children[v] == 0;) {
            *--next = v;
            v = links[v].parent;
            children[v]--;
        }
}

bool run_simplex(simplex *s, int64_t *work) {
    if (!(s->on_plane ? run_planar(&s->planar, work) : run_settling(&s->settling, work))) return false;
    if (s->on_plane) finish_planar(&s->planar);
    order_parents_first(&s->net.tree, s->net.graph->size);
    return true;
}

/* ---- Back to doubles ---- */

INLINE tree_totals measure(const simplex *s, const double *supply, double *flows, int ndim, int words) {
    const graph *g = s->net.graph;
    const tree_link *links = s->net.tree.links;
    const int32_t ground = g->size;
    const int unit = s->mass_unit;

    /* Start from the flows that carry the supplies' rounding errors, to which the fixed-point flows are added below. */
    for (int32_t v = 0; v < ground; v++) {
        word rounded[MAX_WORDS];
        to_fixed(rounded, supply[v], unit, words);
        flows[v] = supply[v] - from_fixed(rounded, unit, words);
    }
    for (int32_t i = ground - 1; i >= 0; i--) {
        const int32_t v = s->net.tree.order[i];
        if (links[v].parent != ground) flows[links[v].parent] += flows[v];
    }

    tree_totals totals = {0};
    exact_sum cost = {0}, grounded = {0};
    for (int32_t v = 0; v < ground; v++) {
        const double flow = flows[v] += from_fixed(AT(s->net.flows, v), unit, words);
        const bool downwards = is_negative(AT(s->net.flows, v), words), misdirected = (flow < 0) != downwards;
        if (links[v].parent == ground) {
            add_term(&grounded, fabs(flow));
            if (misdirected) totals.misdirected_mass += fabs(flow);
            continue;
        }
        neighbourhood near;
        find_neighbours(g->axes, ndim, v, &near);
        const double edge_cost = fabs(flow) * g->lengths[edge_to(&near, ndim, links[v].parent, 0)];
        add_term(&cost, edge_cost);
        if (misdirected) totals.misdirected_cost += edge_cost;
    }
    totals.cost = total_of(cost);
    totals.grounded = total_of(grounded);
    return totals;
}

tree_totals measure_tree(const simplex *s, const double *supply, double *flows) {
    return SPECIALISED(&s->net, measure, s, supply, flows);
}

INLINE void find_potentials(const network *net, int unit, double *potentials, int ndim, int words) {
    const graph *g = net->graph;
    const int32_t first = net->tree.order[0];
    negate_if(AT(net->potentials, g->size), AT(net->lengths, g->length_count),
              !is_negative(AT(net->flows, first), words), words);
    for (int32_t i = 0; i < g->size; i++) {
        const int32_t v = net->tree.order[i], parent = net->tree.links[v].parent;
        neighbourhood near;
        find_neighbours(g->axes, ndim, v, &near);
        fixed_add(AT(net->potentials, v), AT(net->potentials, parent),
                  AT(net->lengths, edge_to(&near, ndim, parent, g->length_count)),
                  is_negative(AT(net->flows, v), words), words);
    }
    for (int32_t v = 0; v < g->size; v++) potentials[v] = from_fixed(AT(net->potentials, v), unit, words);
}

void read_potentials(simplex *s, double *potentials) {
    SPECIALISED(&s->net, find_potentials, &s->net, s->length_unit, potentials);
}
