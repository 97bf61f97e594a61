/* Solves Newton's system for one plan on a line, in the kernel's layout, by the elimination of elimination.h. */
#include "kernel/kernel.h"
#include "support/float_mode.h"

typedef double real;
static inline real reciprocal_above(real x, double least) { return x > least ? 1 / x : 0; }
#include "kernel/elimination.h"

typedef struct {
    int64_t place; /* twice the node's index in its side's vectors, plus its side */
    node links;
} placed_node;

/* Lists the nodes that have mass from right to left, each with the weights of its edges to the nodes on its right.
   Returns their number. */
static int64_t list_nodes(const line_layout *line, const finom_vector *scaling, placed_node *nodes) {
    wide later[2] = {WIDE_ZERO, WIDE_ZERO};
    int64_t count = 0;
    for (int64_t chunk = line->blocks * line->lanes - 1; chunk >= 0; chunk--) {
        const int64_t first = line_slot(line, chunk, 0), first_ratio = line_ratio_slot(line, chunk, 0);
        for (int64_t offset = (line->steps - 1) * line->lanes; offset >= 0; offset -= line->lanes) {
            for (int side = FINOM_SOURCE; side <= FINOM_TARGET; side++) {
                const wide own = wide_at(scaling[side], first + offset);
                if (own.mantissa == 0) continue;
                const wide all = wide_plus(own, later[side]), inverse = {1 / all.mantissa, -all.exponent};
                nodes[count].place = 2 * (first + offset) + side;
                node *next = &nodes[count++].links;
                next->take = wide_value(wide_times(own, inverse));
                next->keep = wide_value(wide_times(later[side], inverse));
                next->edge[!side] = wide_value(wide_times(own, later[!side]));
                later[side] = all;
            }
            const wide ratio = wide_at(line->ratio[0], first_ratio + offset);
            later[0] = wide_times(later[0], ratio), later[1] = wide_times(later[1], ratio);
        }
    }
    return count;
}

/* Eliminates the listed nodes from left to right, and substitutes back. The unknowns replace `values`. */
static void solve(placed_node *nodes, int64_t count, double *const *damping, double *const *values) {
    fill_in cut = {0};
    double mean[2] = {0, 0};
    for (int64_t k = count - 1; k >= 0; k--) {
        const int side = nodes[k].place & 1;
        const int64_t slot = nodes[k].place >> 1;
        values[side][slot] = eliminate(&cut, &nodes[k].links, side, damping[side][slot], values[side][slot]);
    }
    for (placed_node *at = nodes; at < nodes + count; at++) {
        double *value = &values[at->place & 1][at->place >> 1];
        *value = substitute(mean, &at->links, at->place & 1, *value);
    }
}

bool finom_line_solve(const finom_kernel *kernel, const finom_vector *scaling, double *const *damping,
                      double *const *values) {
    USE_CORE_FLOAT_MODE;
    arena memory = {0};
    const int64_t most = 2 * kernel->packed_size[FINOM_SOURCE];
    placed_node *nodes = arena_take(&memory, most, sizeof *nodes); /* pages that stay unused cost no memory */
    if (nodes) solve(nodes, list_nodes(&kernel->line, scaling, nodes), damping, values);
    arena_release(&memory);
    return !memory.failed;
}
