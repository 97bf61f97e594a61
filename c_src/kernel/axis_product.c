/* Products along one axis of a C-ordered array, weighted by distance or direction. A finished plan answers
   every question with these. They are scalar, and add only terms of one sign unless asked for a sign. */
#include "support/arena.h"
#include "support/float_mode.h"
#include "support/pool.h"
#include "support/wide.h"

enum { LINES_AT_ONCE = 8 };

/* One node of either mesh, as met on a walk along both. */
typedef struct {
    wide decay, gap; /* from the node before */
    int64_t node;    /* an input's index, or the complement of an output's */
} merged_node;

typedef struct {
    finom_axis from, to;
    int64_t outer, inner;
    finom_vector in, out;
    bool by_distance, backward;
    double sign;
    merged_node *merged;
} walk;

/* An input that ties with an output is counted if it is met first. */
static void merge_nodes(walk *route, axis_kernel along, bool count_ties) {
    const finom_axis from = route->from, to = route->to;
    const int64_t step = route->backward ? -1 : 1;
    int64_t j = route->backward ? from.size - 1 : 0, i = route->backward ? to.size - 1 : 0;
    double before = 0;
    for (int64_t k = 0; k < from.size + to.size; k++) {
        const double input = 0 <= j && j < from.size ? (double)step * from.nodes[j] : INFINITY;
        const double output = 0 <= i && i < to.size ? (double)step * to.nodes[i] : INFINITY;
        const bool is_input = count_ties ? input <= output : input < output;
        const double here = is_input ? input : output;
        if (k == 0) before = here;
        route->merged[k].decay = route->backward ? decay(along, -here, -before) : decay(along, before, here);
        route->merged[k].gap = route->by_distance ? wide_from(here - before) : WIDE_ZERO;
        route->merged[k].node = is_input ? j : ~i;
        j += is_input ? step : 0, i += is_input ? 0 : step;
        before = here;
    }
}

static void walk_lines(const walk *route, int64_t first, int count) {
    int64_t in_start[LINES_AT_ONCE], out_start[LINES_AT_ONCE];
    wide sum[LINES_AT_ONCE], moment[LINES_AT_ONCE];
    for (int k = 0; k < count; k++) {
        const int64_t outer = (first + k) / route->inner, inner = (first + k) % route->inner;
        in_start[k] = outer * route->from.size * route->inner + inner;
        out_start[k] = outer * route->to.size * route->inner + inner;
        sum[k] = moment[k] = WIDE_ZERO;
    }
    for (const merged_node *at = route->merged; at < route->merged + route->from.size + route->to.size; at++) {
        for (int k = 0; route->by_distance && k < count; k++)
            moment[k] = wide_times(at->decay, wide_plus(moment[k], wide_times(at->gap, sum[k])));
        for (int k = 0; k < count; k++) sum[k] = wide_times(at->decay, sum[k]);
        for (int k = 0; at->node >= 0 && k < count; k++)
            sum[k] = wide_plus(sum[k], wide_at(route->in, in_start[k] + at->node * route->inner));
        for (int k = 0; at->node < 0 && k < count; k++) {
            const int64_t index = out_start[k] + ~at->node * route->inner;
            wide term = route->by_distance ? moment[k] : sum[k];
            term.mantissa *= route->sign;
            wide_put(route->out, index, route->backward ? wide_plus(wide_at(route->out, index), term) : term);
        }
    }
}

static void walk_task(void *context, int task, int64_t begin, int64_t end) {
    (void)task;
    for (int64_t line = begin; line < end; line += LINES_AT_ONCE)
        walk_lines(context, line, (int)smaller(LINES_AT_ONCE, end - line));
}

bool finom_axis_product(finom_axis from, finom_axis to, int64_t outer, int64_t inner, double rate, int weighting,
                        finom_vector in, finom_vector out, int threads) {
    arena memory = {0};
    const bool by_sign = weighting & FINOM_BY_SIGN;
    const int64_t lines = outer * inner, merged = from.size + to.size;
    walk route = {from, to, outer, inner, in, out, .by_distance = weighting & FINOM_BY_DISTANCE};
    route.merged = arena_take(&memory, merged, sizeof(merged_node));
    USE_CORE_FLOAT_MODE;
    for (int pass = 0; pass < 2 && !memory.failed; pass++) {
        route.backward = pass;
        route.sign = by_sign && route.backward ? -1 : 1;
        merge_nodes(&route, axis_kernel_for(from, to, rate), !by_sign && !route.backward);
        run_tasks(walk_task, &route, lines, count_tasks(threads, lines, lines * merged));
    }
    arena_release(&memory);
    return !memory.failed;
}
