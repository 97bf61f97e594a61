/* Between a problem in doubles and the simplex's whole numbers. What rounding changes is measured, so that the
   caller can ask for wider numbers. */
#include "flow/simplex.h"

#include "flow/sum.h"

/* No path in a tree is longer than all edges together. */
static int length_unit(const graph *g, double ground_length, int words) {
    int exponent;
    frexp(fmax(diameter_of(g), ground_length), &exponent);
    double total = 2 * ldexp(ground_length, -exponent);
    for (int k = 0; k < g->ndim; k++) {
        const graph_axis *axis = &g->axes[k];
        total += ldexp(span_of(axis), -exponent) * (axis->around ? 2 : 1) * (g->size / axis->size);
    }
    return unit_for(total, exponent, words);
}

/* Rounds the nodes and not the lengths, so that errors do not add up along a line. */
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
    if (axis->around) fixed_copy(lengths, closing, words);
    fixed_copy(AT(lengths, axis->around ? axis->size : 1), closing, words);
    return exact;
}

INLINE void round_flows(simplex *s, const double *supply, int words) {
    const int32_t size = s->graph->size;
    const int unit = s->mass_unit;
    for (int32_t v = 0; v < size; v++) to_fixed(AT(s->flows, v), supply[v], unit, words);
    to_fixed(AT(s->flows, size), 0, unit, words);
    for (int32_t i = size - 1; i >= 0; i--) {
        const int32_t v = s->tree.order[i];
        word *above = AT(s->flows, s->tree.links[v].parent);
        fixed_add(above, above, AT(s->flows, v), false, words);
    }
}

void start_simplex(simplex *s, const graph *g, const double *supply, double moved, double ground_length) {
    const int words = s->words;
    s->graph = g;
    s->open_ground = isfinite(ground_length);
    if (!s->open_ground) ground_length = 0;

    s->length_unit = length_unit(g, ground_length, words);
    int rounded = !to_fixed(AT(s->lengths, g->length_count), ground_length, s->length_unit, words);
    for (const graph_axis *axis = g->axes; axis < g->axes + g->ndim; axis++)
        rounded += !round_axis(axis, s->length_unit, words, AT(s->lengths, axis->first_edge));
    s->distance_error = ldexp(rounded, s->length_unit);

    s->mass_unit = unit_for(moved, 1, words);
    if (words == 1)
        round_flows(s, supply, 1);
    else
        round_flows(s, supply, words);
    unsettle_all(s);
}

INLINE tree_totals measure(const simplex *s, const double *supply, double *flows, int ndim, int words) {
    const graph *g = s->graph;
    const tree_link *links = s->tree.links;
    const int32_t ground = g->size;
    const int unit = s->mass_unit;

    /* What rounding took from the supplies goes along the tree too. */
    for (int32_t v = 0; v < ground; v++) {
        word rounded[MAX_WORDS];
        to_fixed(rounded, supply[v], unit, words);
        flows[v] = supply[v] - from_fixed(rounded, unit, words);
    }
    for (int32_t i = ground - 1; i >= 0; i--) {
        const int32_t v = s->tree.order[i];
        if (links[v].parent != ground) flows[links[v].parent] += flows[v];
    }

    tree_totals totals = {0};
    exact_sum cost = {0}, grounded[2] = {{0}};
    for (int32_t v = 0; v < ground; v++) {
        const double flow = flows[v] += from_fixed(AT(s->flows, v), unit, words);
        const bool downwards = is_negative(AT(s->flows, v), words), misdirected = (flow < 0) != downwards;
        if (links[v].parent == ground) {
            add_term(&grounded[flow < 0], fabs(flow));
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
    for (int way = 0; way < 2; way++) totals.grounded[way] = total_of(grounded[way]);
    return totals;
}

tree_totals measure_tree(const simplex *s, const double *supply, double *flows) {
    return SPECIALISED(s, measure, s, supply, flows);
}

void read_potentials(const simplex *s, double *potentials) {
    const int words = s->words;
    const word *origin = AT(s->potentials, s->tree.order[0]);
    for (int32_t v = 0; v < s->graph->size; v++) {
        word potential[MAX_WORDS];
        fixed_add(potential, AT(s->potentials, v), origin, true, words);
        potentials[v] = from_fixed(potential, s->length_unit, words);
    }
}
