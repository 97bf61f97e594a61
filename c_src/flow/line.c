/* On a line, the flow through an edge is the supply before it: F = cumsum(a - b), and W1 = sum of length |F|.
   On a circle, any amount may circulate as well, and the best leaves F less its median, weighted by length
   (Cabrelli and Molter, 1995).

   Edge i joins node i to the next. A circle is solved as a chain, by cutting one of its edges. */
#include "flow/line.h"

#include "simplex/sum.h"

typedef struct {
    double flow, length;
} loaded_edge;

static inline int32_t after(int32_t node, int32_t size) { return node + 1 < size ? node + 1 : 0; }
static inline int32_t before(int32_t node, int32_t size) { return (node > 0 ? node : size) - 1; }

/* Replaces the supplies of the nodes in [first, end) by the flows through the edges after them. Returns the running
   sum, which starts at `sum`. */
static exact_sum sum_forwards(double *values, int32_t first, int32_t end, exact_sum sum) {
    for (int32_t v = first; v < end; v++) {
        add_term(&sum, values[v]);
        values[v] = total_of(sum);
    }
    return sum;
}

/* Replaces the supplies of the nodes from `first` down to `end + 1` by the flows through the edges after them.
   Returns the running sum, which starts at `sum`. */
static exact_sum sum_backwards(double *values, int32_t first, int32_t end, exact_sum sum) {
    for (int32_t v = first; v > end; v--) {
        const double supply = values[v];
        values[v] = total_of(sum);
        add_term(&sum, -supply);
    }
    return sum;
}

/* Turns `values`, which is (size), from supplies into flows, with no flow through the edge `cut`. The sums run from
   both ends towards the node `root`, so that a small mass at either end is not lost in rounding. */
static void supplies_to_flows(double *values, int32_t size, int32_t cut, int32_t root) {
    exact_sum sum = {0};
    int32_t v = after(cut, size);
    if (v > root) sum = sum_forwards(values, v, size, sum), v = 0;
    sum_forwards(values, v, root, sum);

    sum = (exact_sum){0};
    v = cut;
    if (v < root) sum = sum_backwards(values, v, -1, sum), v = size - 1;
    values[root] = total_of(sum_backwards(values, v, root, sum));
}

/* Returns the median of the edges' flows, weighted by length, and overwrites `edges`. This is Hoare's selection, with
   pivots from a fixed random sequence. */
static double median_flow(loaded_edge *edges, int32_t count) {
    double balance = 0; /* the length of the edges discarded for a smaller flow, less that of those for a larger */
    for (uint64_t random = 1;; random = random * 6364136223846793005u + 1442695040888963407u) {
        const double pivot = edges[(random >> 33) % (uint64_t)count].flow;
        double below = 0, level = 0, above = 0;
        for (int32_t i = 0; i < count; i++) {
            const loaded_edge edge = edges[i];
            below += edge.flow < pivot ? edge.length : 0;
            level += edge.flow == pivot ? edge.length : 0;
            above += edge.flow > pivot ? edge.length : 0;
        }
        const double excess = balance + below - above;
        const bool lower = excess > 0;
        if (!(fabs(excess) > level) || (lower ? below : above) == 0) return pivot;
        balance += lower ? -(level + above) : level + below;
        int32_t kept = 0;
        for (int32_t i = 0; i < count; i++) {
            const loaded_edge edge = edges[kept] = edges[i];
            kept += lower ? edge.flow < pivot : edge.flow > pivot;
        }
        count = kept;
    }
}

/* Returns the longest edge. Unless `flows` is NULL, only edges without flow count. */
static int32_t longest_edge(const double *lengths, const double *flows, int32_t size) {
    int32_t longest = -1;
    for (int32_t i = 0; i < size; i++)
        if ((!flows || flows[i] == 0) && (longest < 0 || lengths[i] > lengths[longest])) longest = i;
    return longest < 0 ? 0 : longest;
}

/* Returns the potential's slope along an edge. The potential falls in the direction of the flow, and has `idle_slope`
   where there is no flow. */
static inline double slope_along(double flow, double idle_slope) { return flow > 0 ? -1 : flow < 0 ? 1 : idle_slope; }

/* Returns the slope that the potential needs on the edges without flow to return to its value round the circle. */
static double closing_slope(const double *lengths, const double *flows, int32_t size) {
    exact_sum rise = {0}, idle = {0};
    for (int32_t i = 0; i < size; i++) {
        add_term(&rise, slope_along(flows[i], 0) * lengths[i]);
        add_term(&idle, flows[i] == 0 ? lengths[i] : 0);
    }
    return total_of(idle) > 0 ? fmax(-1, fmin(1, -total_of(rise) / total_of(idle))) : 0;
}

/* Writes a pair's tree and potentials, from the edges' `lengths` and `flows`, which are (size). */
static void write_chain(const flow_pair *pair, const double *lengths, const double *flows, int32_t size, bool closed) {
    const int32_t cut = closed ? longest_edge(lengths, flows, size) : size - 1, root = pair->root;
    const double idle_slope = closed ? closing_slope(lengths, flows, size) : 0;
    pair->parents[root] = size;
    pair->flows[root] = pair->potentials[root] = 0;
    exact_sum potential = {0};
    for (int32_t edge = root; edge != cut; edge = after(edge, size)) {
        const int32_t node = after(edge, size);
        add_term(&potential, slope_along(flows[edge], idle_slope) * lengths[edge]);
        pair->parents[node] = edge;
        pair->flows[node] = -flows[edge];
        pair->potentials[node] = total_of(potential);
    }
    potential = (exact_sum){0};
    for (int32_t edge = before(root, size); edge != cut; edge = before(edge, size)) {
        add_term(&potential, -slope_along(flows[edge], idle_slope) * lengths[edge]);
        pair->parents[edge] = after(edge, size);
        pair->flows[edge] = flows[edge];
        pair->potentials[edge] = total_of(potential);
    }
}

void solve_line(const graph *line, const flow_pair *pair) {
    const int32_t size = line->size;
    const bool closed = line->axes[0].wrap_step != 0;
    const double *lengths = line->lengths + 1;
    double *flows = pair->supply;
    /* On a circle, the cumulative sums start at the longest edge, where a rounding error in the flow would cost
       most. */
    supplies_to_flows(flows, size, closed ? longest_edge(lengths, NULL, size) : size - 1, pair->root);
    if (closed) {
        loaded_edge *edges = (loaded_edge *)pair->scratch;
        for (int32_t i = 0; i < size; i++) edges[i] = (loaded_edge){flows[i], lengths[i]};
        const double median = median_flow(edges, size);
        for (int32_t i = 0; i < size; i++) flows[i] -= median;
    }
    for (int32_t i = 0; i < size; i++) pair->scratch[i] = fabs(flows[i]) * lengths[i];
    *pair->value = *pair->cost = sum_of(pair->scratch, size);
    if (pair->parents) write_chain(pair, lengths, flows, size, closed);
}
