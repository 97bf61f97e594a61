/* The kernel's product for a batch, where each SIMD lane holds the vector of another pair. */
#pragma once

#include "simd/panel_sweeps.h"

_Static_assert((int)LINES_AT_ONCE <= MOST_PARTS, "EACH_PART would skip lines");

/* Multiplies `count` neighbouring lines of the grid by the kernel along their axis. `sums` is scratch space of inputs +
   2 entries for each line. */
INLINE void sweep_lines(const sweep *pass, int count, panel in, panel out, num *sums) {
    sweep_panel((panel_sweep){pass->stairs, count, in, out, .sums = sums + count}, NULL, NULL);
}

/* Multiplies a whole array by the kernel along one axis. Each line is processed together with its neighbours along the
   last of the other axes. */
static void sweep_array(const sweep *pass, num *in, num *out, num *sums) {
    const int64_t in_size = pass->stairs.inputs * pass->inner, out_size = pass->stairs.outputs * pass->inner;
    const bool is_minor = pass->inner == 1;
    const int64_t blocks = is_minor ? 1 : pass->outer, count = is_minor ? pass->outer : pass->inner;
    for (int64_t block = 0; block < blocks; block++) {
        panel from = {in + block * in_size, pass->inner, is_minor ? in_size : 1};
        panel to = {out + block * out_size, pass->inner, is_minor ? out_size : 1};
        int64_t left = count;
        for (; left >= LINES_AT_ONCE; left -= LINES_AT_ONCE) {
            sweep_lines(pass, LINES_AT_ONCE, from, to, sums);
            from.nodes += LINES_AT_ONCE * from.gap, to.nodes += LINES_AT_ONCE * to.gap;
        }
        for (; left > 0; left--, from.nodes += from.gap, to.nodes += to.gap) sweep_lines(pass, 1, from, to, sums);
    }
}

/* Multiplies `own->values` by the kernel in place: K v if `side` is the source, and K'u if it is the target. */
static void product(const run *shared, lane_group *own, int side) {
    for (const sweep *pass = shared->toward[side]; pass < shared->toward[side] + shared->batch->ndim; pass++) {
        num *in = own->values;
        if (pass->stairs.inputs != pass->stairs.outputs) own->values = own->spare, own->spare = in;
        sweep_array(pass, in, own->values, own->sums);
    }
}
