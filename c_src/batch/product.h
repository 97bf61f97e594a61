/* The kernel's product with a vector in each lane. */
#pragma once

#include "simd/num.h"

/* `count` lines that are swept together from `in` to `out`, which may be the same. Gaps are from one line to the
   next. */
typedef struct {
    int count;
    const num *in;
    num *out;
    int64_t in_gap, out_gap;
} lines;

/* Sweeps a few lines, with `sums` as scratch space of 2 (inputs + 1) nums a line. The two running sums advance
   together, since each waits on its own results. Where the nodes are the same on both sides, they write the result
   once they have passed each other. */
INLINE void sweep_lines(const sweep *pass, lines at, num *restrict sums) {
    const staircase stairs = pass->stairs;
    const int64_t stride = pass->inner, count = at.count, kept = stairs.split ? stairs.inputs : stairs.inputs / 2;
    num *left = sums, *right = sums + (stairs.inputs + 1) * count, forward[LINES_AT_ONCE], backward[LINES_AT_ONCE];
    for (int line = 0; line < count; line++) {
        left[line] = forward[line] = num_all(SCALAR_ZERO);
        right[stairs.inputs * count + line] = backward[line] = num_all(SCALAR_ZERO);
    }
    int64_t j = 0, k = stairs.inputs - 1;
    for (; j < kept; j++, k--) {
        const num ahead = num_all(scalar_at(stairs.ratio, j)), back = num_all(scalar_at(stairs.ratio, k + 1));
        for (int line = 0; line < count; line++) {
            const num *in = at.in + line * at.in_gap;
            left[(j + 1) * count + line] = forward[line] = num_fma(ahead, forward[line], in[j * stride]);
            right[k * count + line] = backward[line] = num_fma(back, backward[line], in[k * stride]);
        }
    }
    num ahead = num_all(scalar_at(stairs.ratio, j)), back = num_all(scalar_at(stairs.ratio, k + 1));
    for (; k >= 0; j++, k--) {
        const num next_ahead = num_all(scalar_at(stairs.ratio, j + 1)), next_back = num_all(scalar_at(stairs.ratio, k));
        for (int line = 0; line < count; line++) {
            const num *in = at.in + line * at.in_gap;
            num *out = at.out + line * at.out_gap;
            forward[line] = num_fma(ahead, forward[line], in[j * stride]);
            backward[line] = num_fma(back, backward[line], in[k * stride]);
            out[j * stride] = num_fma(next_ahead, right[(j + 1) * count + line], forward[line]);
            out[k * stride] = num_fma(next_back, left[k * count + line], backward[line]);
        }
        ahead = next_ahead, back = next_back;
    }
    for (int64_t i = 0; stairs.split && i < stairs.outputs; i++) {
        const num lower = num_all(scalar_at(stairs.lower, i)), upper = num_all(scalar_at(stairs.upper, i));
        const int64_t split = stairs.split[i] * count;
        for (int line = 0; line < count; line++)
            at.out[i * stride + line * at.out_gap] =
                num_fma(lower, left[split + line], num_times(upper, right[split + line]));
    }
}

/* Sweeps a whole array along one axis. Lines are grouped with their neighbours along the last axis that is not
   swept. */
static void sweep_array(const sweep *pass, const num *in, num *out, num *sums) {
    const int64_t in_size = pass->stairs.inputs * pass->inner, out_size = pass->stairs.outputs * pass->inner;
    const bool is_minor = pass->inner == 1;
    const int64_t blocks = is_minor ? 1 : pass->outer, count = is_minor ? pass->outer : pass->inner;
    const int64_t in_gap = is_minor ? in_size : 1, out_gap = is_minor ? out_size : 1;
    for (int64_t block = 0; block < blocks; block++, in += in_size, out += out_size) {
        int64_t line = 0;
        for (; line + LINES_AT_ONCE <= count; line += LINES_AT_ONCE)
            sweep_lines(pass, (lines){LINES_AT_ONCE, in + line * in_gap, out + line * out_gap, in_gap, out_gap}, sums);
        for (; line < count; line++)
            sweep_lines(pass, (lines){1, in + line * in_gap, out + line * out_gap, 0, 0}, sums);
    }
}

/* Replaces the group's values, which are on the other side, by their product with the kernel on `side`. */
static void product(const run *shared, lane_group *own, int side) {
    for (const sweep *pass = shared->toward[side]; pass < shared->toward[side] + shared->batch->ndim; pass++) {
        num *in = own->values;
        if (pass->stairs.inputs != pass->stairs.outputs) own->values = own->spare, own->spare = in;
        sweep_array(pass, in, own->values, own->sums);
    }
}
