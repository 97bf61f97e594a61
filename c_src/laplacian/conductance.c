/* Finds the edge weights, or conductances, with which a grid's own Laplacian approximates Newton's Hessian.

   The Hessian's quadratic form is at most the sum of P[i, j] (x[i] - x[j])^2. That difference is a sum over the edges
   of a path from i to j, so by Cauchy and Schwarz its square is at most the path's length times the sum of their
   squares. Nothing here subtracts, so an edge that hardly any mass crosses keeps its tiny conductance accurately. */
#include "finom_laplacian.h"
#include "support/arena.h"
#include "support/float_mode.h"
#include "support/wide.h"

/* A running sum of a scaling along a line, as it stands at a node. `moment` has the same terms, each times the number
   of edges that it has come along. The two share one exponent. */
typedef struct {
    double sum, moment, exponent;
} running_sum;

/* The lines along one axis. A line has `size` nodes, which lie `stride` apart. */
typedef struct {
    int64_t size, stride, count;
    wide *decay; /* (size + 1): the kernel's value across the gap before each node, and 0 at both ends */
} line_set;

static line_set lines_along(arena *memory, finom_axis axis, double rate, int64_t stride, int64_t nodes) {
    const line_set lines = {axis.size, stride, nodes / axis.size, arena_take(memory, axis.size + 1, sizeof(wide))};
    for (int64_t j = 0; lines.decay && j <= axis.size; j++)
        lines.decay[j] = 0 < j && j < axis.size
                             ? decay(axis_kernel_for(axis, axis, rate), axis.nodes[j - 1], axis.nodes[j])
                             : WIDE_ZERO;
    return lines;
}

static int64_t first_node(line_set lines, int64_t line) {
    return line / lines.stride * lines.stride * lines.size + line % lines.stride;
}

/* Carries a running sum across one gap, and adds the value at the node beyond it. */
static inline running_sum advance(running_sum before, wide gap, wide value) {
    const double carried = before.exponent + gap.exponent, top = carried > value.exponent ? carried : value.exponent;
    const double share = gap.mantissa * power_of_two(carried - top);
    return (running_sum){share * before.sum + value.mantissa * power_of_two(value.exponent - top),
                         share * (before.moment + before.sum), top};
}

/* Writes the running sums of one line of `values`, from its left end and from its right end: (size) each. */
static void sum_both_ways(line_set lines, const wide *values, running_sum *left, running_sum *right) {
    running_sum forward = {0, 0, ZERO_EXPONENT}, backward = forward;
    for (int64_t j = 0, k = lines.size - 1; k >= 0; j++, k--) {
        left[j] = forward = advance(forward, lines.decay[j], values[j * lines.stride]);
        right[k] = backward = advance(backward, lines.decay[k + 1], values[k * lines.stride]);
    }
}

/* Writes one line of the kernel's product, from the running sums of its operand. */
static void write_product(line_set lines, const running_sum *left, const running_sum *right, wide *product) {
    for (int64_t j = 0; j < lines.size; j++) {
        const wide own = {left[j].sum, left[j].exponent};
        const running_sum all = j + 1 < lines.size ? advance(right[j + 1], lines.decay[j + 1], own) : left[j];
        product[j * lines.stride] = (wide){all.sum, all.exponent};
    }
}

/* Returns the mass that crosses one gap, times the number of edges that this mass travels. `left` and `right` are the
   running sums of the two scalings, one on either side of the gap. */
static inline double crossing(running_sum left, wide gap, running_sum right) {
    const double weighted = left.moment * right.sum + left.sum * (right.sum + right.moment);
    return wide_value((wide){weighted * gap.mantissa, left.exponent + gap.exponent + right.exponent});
}

/* Along axis k, mass comes from u times the kernels of the axes before k, and goes to v times those of the axes after.

   1. From the last axis down, multiply v by each kernel, and keep every result.
   2. From the first axis up, find that axis's conductances, and multiply u by its kernel. */
bool finom_conductances(int ndim, const finom_axis *axes, double rate, const finom_vector *scaling,
                        double *conductance) {
    USE_CORE_FLOAT_MODE;
    arena memory = {0};
    line_set along[FINOM_MAX_AXES];
    int64_t nodes = 1, longest = 1;
    for (int axis = 0; axis < ndim; axis++) nodes *= axes[axis].size, longest = larger(longest, axes[axis].size);
    for (int64_t axis = ndim - 1, stride = 1; axis >= 0; stride *= axes[axis--].size)
        along[axis] = lines_along(&memory, axes[axis], rate, stride, nodes);
    wide *u = arena_take(&memory, nodes, sizeof *u), *v = arena_take(&memory, ndim * nodes, sizeof *v);
    running_sum *sums = arena_take(&memory, 4 * longest, sizeof *sums);
    if (memory.failed) return arena_release(&memory), false;
    running_sum *u_left = sums, *u_right = sums + longest, *v_left = sums + 2 * longest, *v_right = sums + 3 * longest;

    for (int64_t node = 0; node < nodes; node++) {
        u[node] = wide_at(scaling[FINOM_SOURCE], node);
        v[(ndim - 1) * nodes + node] = wide_at(scaling[FINOM_TARGET], node);
    }
    for (int axis = ndim - 1; axis > 0; axis--) {
        for (int64_t line = 0; line < along[axis].count; line++) {
            wide *values = v + axis * nodes + first_node(along[axis], line);
            sum_both_ways(along[axis], values, v_left, v_right);
            write_product(along[axis], v_left, v_right, values - nodes);
        }
    }
    for (int axis = 0; axis < ndim; axis++) {
        const line_set lines = along[axis];
        for (int64_t line = 0; line < lines.count; line++) {
            const int64_t first = first_node(lines, line);
            double *edges = conductance + axis * nodes + first;
            sum_both_ways(lines, u + first, u_left, u_right);
            sum_both_ways(lines, v + axis * nodes + first, v_left, v_right);
            for (int64_t j = 1; j < lines.size; j++)
                edges[(j - 1) * lines.stride] = crossing(u_left[j - 1], lines.decay[j], v_right[j]) +
                                                crossing(v_left[j - 1], lines.decay[j], u_right[j]);
            edges[(lines.size - 1) * lines.stride] = 0;
            if (axis + 1 < ndim) write_product(lines, u_left, u_right, u + first);
        }
    }
    arena_release(&memory);
    return true;
}

void finom_add_laplacian_product(int ndim, const int64_t *shape, const double *conductance, const double *in,
                                 double *out) {
    USE_CORE_FLOAT_MODE;
    int64_t nodes = 1;
    for (int axis = 0; axis < ndim; axis++) nodes *= shape[axis];
    for (int64_t axis = ndim - 1, stride = 1; axis >= 0; stride *= shape[axis--]) {
        const double *edges = conductance + axis * nodes;
        for (int64_t k = 0; k + stride < nodes; k++) out[k] += edges[k] * (in[k] - in[k + stride]);
        for (int64_t k = 0; k + stride < nodes; k++) out[k + stride] += edges[k] * (in[k + stride] - in[k]);
    }
}
