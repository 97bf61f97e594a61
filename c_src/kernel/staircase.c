/* Works out the coefficients of a sweep along one axis; staircase.h has the formulas. */
#include "kernel/staircase.h"

staircase build_staircase(arena *memory, finom_axis from, finom_axis to, double rate, bool is_wide) {
    const axis_kernel along = axis_kernel_for(from, to, rate);
    staircase stairs = {from.size, to.size, .ratio = arena_vector(memory, from.size + 1, is_wide)};
    for (int64_t j = 0; !memory->failed && j <= from.size; j++) {
        const bool inside = 0 < j && j < from.size;
        wide_put(stairs.ratio, j, inside ? decay(along, from.nodes[j - 1], from.nodes[j]) : WIDE_ZERO);
    }
    if (have_same_nodes(from, to)) return stairs;

    stairs.split = arena_take(memory, to.size, sizeof(int64_t));
    stairs.lower = arena_vector(memory, to.size, is_wide);
    stairs.upper = arena_vector(memory, to.size, is_wide);
    if (memory->failed) return stairs;

    for (int64_t i = 0, j = 0; i < to.size; i++) {
        while (j < from.size && from.nodes[j] <= to.nodes[i]) j++;
        stairs.split[i] = j;
        wide_put(stairs.lower, i, j > 0 ? decay(along, from.nodes[j - 1], to.nodes[i]) : WIDE_ZERO);
        wide_put(stairs.upper, i, j < from.size ? decay(along, to.nodes[i], from.nodes[j]) : WIDE_ZERO);
    }
    return stairs;
}
