#include "flow/marks.h"

/* Returns how many bytes a node needs for this many headings along the grid. */
static int width_for(int headings) { return 1 + (int)divide_up(headings, SET_BITS); }

void allocate_marks(tree_marks *marks, const graph *finest, arena *memory) {
    int headings = 2 * finest->ndim;
    for (int k = 0; k < finest->ndim; k++) headings += finest->axes[k].wrap_step ? 2 : 0;
    marks->bytes = arena_take(memory, finest->size, (size_t)width_for(headings));
    marks->lists = arena_take(memory, (width_for(headings) - 1) * SETS, sizeof *marks->lists);
}

/* Adds the two headings of an axis. The second makes this step, and the first makes the opposite one. */
static void add_headings(tree_marks *marks, int axis, int32_t step) {
    for (int way = 0; way < 2; way++) {
        marks->steps[marks->to_ground] = way ? step : -step;
        marks->entries[marks->to_ground++] = (uint8_t)(2 * axis + way);
    }
}

void clear_marks(tree_marks *marks, const graph *g) {
    marks->to_ground = 0;
    for (int k = 0; k < g->ndim; k++) add_headings(marks, k, g->axes[k].size > 1 ? g->axes[k].stride : 0);
    for (int k = 0; k < g->ndim; k++)
        if (g->axes[k].wrap_step) add_headings(marks, k, -g->axes[k].wrap_step);
    marks->entries[marks->to_ground] = (uint8_t)(2 * g->ndim);
    marks->width = width_for(marks->to_ground);
    memset(marks->bytes, 0, (size_t)g->size * (size_t)marks->width);

    /* The sets that have a heading are those before it, each with that heading added. */
    marks->counts[0] = 0;
    for (int heading = 0; heading < marks->to_ground; heading++) {
        step_list *lists = marks->lists + heading / SET_BITS * SETS;
        const int bit = 1 << heading % SET_BITS;
        lists[0] = (step_list){{0}};
        for (int set = 0; set < bit; set++) {
            lists[bit + set] = lists[set];
            lists[bit + set].steps[marks->counts[set]] = marks->steps[heading];
            marks->counts[bit + set] = (uint8_t)(marks->counts[set] + 1);
        }
    }
}
