/* Products with the kernel along one axis of an array in C order, with a line in each SIMD lane. The kernel's entries
   may be weighted by distance or by direction. A solved plan's marginals, cost and gradients all come from these.
   Unless weighted by direction, they add only terms of one sign. */
#include "simd/num.h"

/* A coordinate at which either mesh has nodes. */
typedef struct {
    wide decay, gap; /* the kernel's value and the distance from the previous position */
    int64_t inputs, outputs;
} position;

typedef struct {
    finom_axis_job job;
    position *positions; /* `count` of them, and a last one whose `decay` is 0 */
    int64_t count;
} axis_walk;

/* Lists the distinct coordinates of two axes, with how many nodes each has there. Returns their number. */
static int64_t merge_positions(finom_axis from, finom_axis to, double rate, position *positions) {
    const axis_kernel along = axis_kernel_for(from, to, rate);
    int64_t count = 0;
    double before = along.origin;
    for (axis_merge at = {.axes = {from, to}}; advance_merge(&at); before = at.coordinate) {
        if (count == 0 || at.coordinate > before)
            positions[count++] =
                (position){decay(along, before, at.coordinate), wide_from(at.coordinate - before), 0, 0};
        positions[count - 1].inputs += at.takes[0], positions[count - 1].outputs += at.takes[1];
    }
    positions[count] = (position){WIDE_ZERO, WIDE_ZERO, 0, 0};
    return count;
}

#define ENTRY(lane, array) (array)[starts[lane] + offset]

/* Gathers one entry for each lane, `offset` past the start of that lane's line. */
INLINE num read_lines(finom_vector from, const int64_t *starts, int64_t offset) {
    const vec exponent = from.exponent ? (vec){EACH_LANE(ENTRY, from.exponent)} : vec_all(0);
    return num_tidy((num){{EACH_LANE(ENTRY, from.mantissa)}, exponent});
}

INLINE void write_lines(finom_vector to, const int64_t *starts, int64_t offset, num x) {
    for (int lane = 0; lane < WIDTH; lane++)
        ENTRY(lane, to.mantissa) = x.mantissa[lane], ENTRY(lane, to.exponent) = x.exponent[lane];
}

#undef ENTRY

/* Applies one triangle of the kernel to WIDTH lines. The forward walk writes the outputs, and the backward walk adds
   to them. If the job has totals, it writes nothing, and returns `total` plus the sum of `out` times the product. */
INLINE num walk_lines(axis_walk walk, const int64_t *in_starts, const int64_t *out_starts, bool backward, num total) {
    const finom_axis_job job = walk.job;
    const bool by_distance = job.weighting & FINOM_BY_DISTANCE, by_sign = job.weighting & FINOM_BY_SIGN;
    const int64_t step = backward ? -job.inner : job.inner;
    int64_t in = backward ? (job.from.size - 1) * job.inner : 0, out = backward ? (job.to.size - 1) * job.inner : 0;
    num sum = num_all(WIDE_ZERO), moment = sum;
    for (int64_t k = 0; k < walk.count; k++) {
        const position *at = walk.positions + (backward ? walk.count - 1 - k : k), *edge = at + backward;
        if (by_distance) moment = num_times(num_all(edge->decay), num_fma(num_all(edge->gap), sum, moment));
        const num from_before = sum = num_times(num_all(edge->decay), sum);
        for (int64_t n = 0; n < at->inputs; n++, in += step) sum = num_plus(sum, read_lines(job.in, in_starts, in));
        /* An input at the output's own coordinate counts only in the forward walk, and not at all under
           FINOM_BY_SIGN. */
        num term = by_distance ? moment : by_sign || backward ? from_before : sum;
        if (by_sign && backward) term.mantissa = -term.mantissa;
        for (int64_t n = 0; n < at->outputs; n++, out += step) {
            if (job.totals)
                total = num_fma(read_lines(job.out, out_starts, out), term, total);
            else
                write_lines(job.out, out_starts, out,
                            backward ? num_plus(read_lines(job.out, out_starts, out), term) : term);
        }
    }
    return total;
}

/* Runs a finom_axis_job on a range of groups of WIDTH lines. The last group's spare lanes repeat the last line. */
static void walk_groups(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const axis_walk walk = *(const axis_walk *)context;
    const finom_axis_job job = walk.job;
    for (int64_t group = begin; group < end; group++) {
        int64_t lines[WIDTH], in_starts[WIDTH], out_starts[WIDTH];
        for (int lane = 0; lane < WIDTH; lane++) {
            lines[lane] = smaller(group * WIDTH + lane, job.outer * job.inner - 1);
            const int64_t outer = lines[lane] / job.inner, inner = lines[lane] % job.inner;
            in_starts[lane] = outer * job.from.size * job.inner + inner;
            out_starts[lane] = outer * job.to.size * job.inner + inner;
        }
        num total = walk_lines(walk, in_starts, out_starts, false, num_all(WIDE_ZERO));
        total = num_times(walk_lines(walk, in_starts, out_starts, true, total), num_all(wide_from(job.scale)));
        for (int lane = 0; job.totals && lane < WIDTH; lane++)
            job.totals[lines[lane]] = ldexp(total.mantissa[lane], (int)fmax(fmin(total.exponent[lane], 4000), -4000));
    }
}

static bool axis_product(const finom_axis_job *job, int threads) {
    arena memory = {0};
    const int64_t lines = job->outer * job->inner, groups = divide_up(lines, WIDTH),
                  nodes = job->from.size + job->to.size;
    axis_walk walk = {*job, arena_take(&memory, nodes + 1, sizeof(position)), 0};
    if (!walk.positions) return false;
    walk.count = merge_positions(job->from, job->to, job->rate, walk.positions);
    run_pass(walk_groups, &walk, groups, lines * nodes, count_tasks(threads, groups, lines * nodes));
    arena_release(&memory);
    return true;
}
