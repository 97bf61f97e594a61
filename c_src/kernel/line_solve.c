/* Newton's system on a line, solved exactly in O(n + m).

   The system is the Laplacian of the graph whose edge weights are the plan's entries, plus damping on the
   diagonal. Nodes are eliminated from left to right. Seen from the left of a cut, each side's remaining
   nodes act as one, in fixed proportions, so all fill-in is three numbers. Each pivot is summed from its row's
   edges and damping, as in the Grassmann-Taksar-Heyman algorithm: nothing is subtracted, so weights and flows
   of any size keep their relative accuracy. */
#include "kernel/kernel.h"
#include "support/float_mode.h"

typedef struct {
    int64_t place;     /* twice the slot, plus the side */
    double take, keep; /* the node's fraction of its side from here on, and that of those after it */
    double edge[2];    /* to the later nodes of each side; after elimination, divided by the pivot */
} node;

/* Lists the nodes that have mass, from right to left. Returns their number. */
static int64_t list_nodes(const line_layout *line, const finom_vector *scaling, node *nodes) {
    wide later[2] = {WIDE_ZERO, WIDE_ZERO};
    int64_t count = 0;
    for (int64_t chunk = line->blocks * line->lanes - 1; chunk >= 0; chunk--) {
        const int64_t first = line_slot(line, chunk, 0), first_ratio = line_ratio_slot(line, chunk, 0);
        for (int64_t offset = (line->steps - 1) * line->lanes; offset >= 0; offset -= line->lanes) {
            for (int side = FINOM_SOURCE; side <= FINOM_TARGET; side++) {
                const wide own = wide_at(scaling[side], first + offset);
                if (own.mantissa == 0) continue;
                const wide all = wide_plus(own, later[side]), inverse = {1 / all.mantissa, -all.exponent};
                node *next = &nodes[count++];
                next->place = 2 * (first + offset) + side;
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

static void eliminate(node *nodes, int64_t count, double *const *damping, double *const *values) {
    double within[2] = {0, 0}, between = 0, grounded[2] = {0, 0}, passed[2] = {0, 0};
    for (int64_t k = count - 1; k >= 0; k--) {
        node *at = &nodes[k];
        const int own = at->place & 1, other = !own;
        const int64_t slot = at->place >> 1;
        const double to_own = at->take * at->keep * within[own];
        const double to_other = at->take * between + at->edge[other];
        const double to_ground = damping[own][slot] + at->take * grounded[own];
        const double value = values[own][slot] + at->take * passed[own];
        const double pivot = to_own + to_other + to_ground;
        const double inverse = pivot > 0x1p-1000 ? 1 / pivot : 0; /* a node cut off from all is held at 0 */
        at->edge[own] = to_own * inverse, at->edge[other] = to_other * inverse;
        values[own][slot] = value * inverse;

        within[own] = at->keep * at->keep * within[own] + at->edge[own] * to_own;
        within[other] += at->edge[other] * to_other;
        between = at->keep * between + at->edge[own] * to_other;
        grounded[own] = at->keep * grounded[own] + at->edge[own] * to_ground;
        grounded[other] += at->edge[other] * to_ground;
        passed[own] = at->keep * passed[own] + at->edge[own] * value;
        passed[other] += at->edge[other] * value;
    }
}

static void substitute(const node *nodes, int64_t count, double *const *values) {
    double mean[2] = {0, 0};
    for (const node *at = nodes; at < nodes + count; at++) {
        const int own = at->place & 1;
        double *value = &values[own][at->place >> 1];
        *value += at->edge[0] * mean[0] + at->edge[1] * mean[1];
        mean[own] = at->keep * mean[own] + at->take * *value;
    }
}

bool finom_line_solve(const finom_kernel *kernel, const finom_vector *scaling, double *const *damping,
                      double *const *values) {
    USE_CORE_FLOAT_MODE;
    arena memory = {0};
    node *nodes = arena_take(&memory, 2 * kernel->packed_size[FINOM_SOURCE], sizeof(node)); /* touched only as needed */
    if (nodes) {
        const int64_t count = list_nodes(&kernel->line, scaling, nodes);
        eliminate(nodes, count, damping, values);
        substitute(nodes, count, values);
    }
    arena_release(&memory);
    return !memory.failed;
}
