#include "flow/marks.h"

/* Returns the bytes for each node that a spanning tree takes as bit sets, if a node can have this many neighbours. */
static int width_for(int directions) { return 1 + (int)divide_up(directions, SET_BITS); }

void allocate_marks(tree_marks *marks, const graph *finest, arena *memory) {
    int directions = 2 * finest->ndim;
    for (int k = 0; k < finest->ndim; k++) directions += finest->axes[k].wrap_step ? 2 : 0;
    marks->bytes = arena_take(memory, finest->size, (size_t)width_for(directions));
    marks->lists = arena_take(memory, (width_for(directions) - 1) * SETS, sizeof *marks->lists);
}

/* Registers the steps to a node's two neighbours along an axis, which subtract and add `step` to its index. */
static void add_directions(tree_marks *marks, int axis, int32_t step) {
    for (int way = 0; way < 2; way++) {
        marks->steps[marks->to_ground] = way ? step : -step;
        marks->entries[marks->to_ground++] = (uint8_t)(2 * axis + way);
    }
}

void clear_marks(tree_marks *marks, const graph *g) {
    marks->to_ground = 0;
    for (int k = 0; k < g->ndim; k++) add_directions(marks, k, g->axes[k].size > 1 ? g->axes[k].stride : 0);
    for (int k = 0; k < g->ndim; k++)
        if (g->axes[k].wrap_step) add_directions(marks, k, -g->axes[k].wrap_step);
    marks->entries[marks->to_ground] = (uint8_t)(2 * g->ndim);
    marks->width = width_for(marks->to_ground);
    memset(marks->bytes, 0, (size_t)g->size * (size_t)marks->width);

    /* For each bit set of neighbours, tabulate the offsets of their indices. The sets whose highest bit is this
       neighbour's are the earlier sets, each with this neighbour added. */
    marks->counts[0] = 0;
    for (int direction = 0; direction < marks->to_ground; direction++) {
        step_list *lists = marks->lists + direction / SET_BITS * SETS;
        const int bit = 1 << direction % SET_BITS;
        lists[0] = (step_list){{0}};
        for (int set = 0; set < bit; set++) {
            lists[bit + set] = lists[set];
            lists[bit + set].steps[marks->counts[set]] = marks->steps[direction];
            marks->counts[bit + set] = (uint8_t)(marks->counts[set] + 1);
        }
    }
}
