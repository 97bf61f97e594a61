/* Coarsens a problem, and refines a coarse level's optimal tree into the first tree of the next finer level.

   Each coarse node is a cell that merges two fine nodes, the low and the high one. The refined tree keeps the coarse
   edges and their flows, and adds the edge inside each cell. A coarse edge that crosses the halved axis can join the
   two cells' low nodes or their high nodes. Dynamic programming over the tree makes these choices so that the least
   mass passes inside cells, which leaves the simplex few pivots.

   1. From the leaves up, find to which of a cell's two nodes each child should be attached, for either exit of the
      cell. The exit is the node from which the edge to the cell's parent leaves.
   2. From the root down, fix each cell's exit and link its two nodes. */
#include "flow/levels.h"

/* In coarsening an axis, a node left unmerged costs as much as merging two across an ordinary gap. */
enum { LONE_PENALTY = 1 };
/* When a tree is refined, this many children of a coarse node are attached by exhaustive search, and any others
   greedily. */
enum { MOST_TRIED = 4 };

/* ---- Coarsening ---- */

/* Returns the mean spacing over the middle half of an axis, so that a few distant nodes do not count. */
static double typical_spacing(const graph_axis *axis) {
    const int32_t first = axis->size / 4, last = axis->size - 1 - first;
    return (axis->nodes[last] - axis->nodes[first]) / (last - first);
}

/* Returns the axis to halve for the next coarser level: the most finely spaced among those with nearly the most nodes.
   A short axis must wait. Mass that travels far keeps to its own line of a long grid, and if a coarse level had merged
   those lines, it would take a pivot for each node to part them again, round cycles as long as the grid. */
static int axis_to_halve(const graph *g) {
    int32_t most = 0;
    for (int k = 0; k < g->ndim; k++) most = (int32_t)larger(most, g->axes[k].size);
    int chosen = -1;
    for (int k = 0; k < g->ndim; k++) {
        const graph_axis *axis = &g->axes[k];
        if (axis->size <= most / 2) continue;
        if (chosen < 0 || typical_spacing(axis) < typical_spacing(&g->axes[chosen])) chosen = k;
    }
    return chosen;
}

/* Returns the gap after a node, relative to the gaps around it. It is 1 on an even axis, and always at most 2. */
static double relative_gap(const graph_axis *axis, int32_t i) {
    const double *x = axis->nodes, gap = x[i + 1] - x[i];
    const double before = i > 0 ? x[i] - x[i - 1] : gap, after = i + 2 < axis->size ? x[i + 2] - x[i + 1] : gap;
    return gap > 0 ? 4 / (2 + before / gap + after / gap) : 0;
}

/* Groups an axis's nodes into cells of one or two, which become the nodes of the next coarser level. Dynamic
   programming minimises the sum of the relative gaps inside cells, plus a penalty for each cell of one node, so close
   nodes share a cell. No two cells of one node are neighbours. Writes `starts`, which has room for size + 1 entries,
   and returns the number of cells. */
static int32_t group_nodes(const graph_axis *axis, int32_t *starts) {
    const int32_t size = axis->size;
    int32_t *widths = starts; /* widths[i] is the size of the first cell in the best grouping of the nodes from i on */
    double from_next = LONE_PENALTY, from_second = 0;
    widths[size - 1] = 1;
    for (int32_t i = size - 2; i >= 0; i--) {
        const double paired = relative_gap(axis, i) + from_second, lone = LONE_PENALTY + from_next;
        widths[i] = lone < paired - 0x1p-10 && widths[i + 1] == 2 ? 1 : 2;
        from_second = from_next;
        from_next = widths[i] == 1 ? lone : paired;
    }
    int32_t count = 0;
    for (int32_t i = 0, width; i < size; i += width) {
        width = widths[i];
        starts[count++] = i;
    }
    starts[count] = size;
    return count;
}

int build_levels(graph finest, level **levels, arena *memory) {
    int most = 1;
    for (int k = 0; k < finest.ndim; k++)
        for (int64_t size = finest.axes[k].size; size > 1; size = (2 * size + 1) / 3) most++;
    level *list = *levels = arena_take(memory, most, sizeof *list);
    if (memory->failed) return 0;
    list[0] = (level){.graph = finest};
    int count = 1;
    for (level *fine = list; fine->graph.size > 1; fine++, count++) {
        fine->halved_axis = axis_to_halve(&fine->graph);
        const graph_axis *axis = &fine->graph.axes[fine->halved_axis];
        fine->starts = arena_take(memory, (int64_t)axis->size + 1, sizeof *fine->starts);
        if (memory->failed) return 0;
        const int32_t cells = group_nodes(axis, fine->starts);
        fine[1] = (level){.graph = merge_nodes(&fine->graph, fine->halved_axis, fine->starts, cells, memory),
                          .offset = fine->offset + fine->graph.size};
    }
    return count;
}

int32_t cell_of(const level *fine, int32_t node) {
    const graph_axis *axis = &fine->graph.axes[fine->halved_axis];
    const int32_t slab = node / axis->stride, cells = fine[1].graph.axes[fine->halved_axis].size;
    int32_t place = slab % axis->size / 2;
    while (fine->starts[place + 1] <= slab % axis->size) place++;
    return (slab / axis->size * cells + place) * axis->stride + node % axis->stride;
}

/* Runs a statement for each node `cell` of the next coarser level, with the two fine nodes `low` and `high` that it
   merges. They are equal if it has only one. */
#define EACH_CELL(fine, statement)                                                                                     \
    const graph_axis axis = fine->graph.axes[fine->halved_axis];                                                       \
    for (int32_t cell = 0, line = 0; line < fine->graph.size; line += axis.size * axis.stride)                         \
        for (const int32_t *start = fine->starts; *start < axis.size; start++)                                         \
            for (int32_t low = line + *start * axis.stride, end = low + axis.stride; low < end; low++, cell++) {       \
                const int32_t high = low + (start[1] - start[0] - 1) * axis.stride;                                    \
                statement;                                                                                             \
            }

void coarsen_supply(const level *fine, const double *supply, double *cell_supply) {
    EACH_CELL(fine, cell_supply[cell] = supply[low] + (high != low ? supply[high] : 0))
}

/* ---- Refining ---- */

/* What the dynamic programme knows of the subtree below a coarse node, or cell. Until `choose_exits` reaches the cell,
   the two fields hold the supplies of its two fine nodes instead. */
typedef struct {
    double flow; /* the flow from this coarse node to its parent */
    /* A coarse node merges a low and a high fine node. This is the extra flow between such partners, in the whole
       subtree, if the edge to the parent leaves from the low node and not the high one. */
    double regret;
} subtree;

/* The bits of an entry of `choices`. A cell's exit is the one of its two fine nodes, low (0) or high (1), from which
   the edge to its parent leaves. Bit e, for e of 0 or 1, is the cell's best exit if its parent's exit is e.
   ALONG_THE_AXIS says that this edge runs along the halved axis, and LONE_NODE that the cell has one fine node. */
enum { ALWAYS_LOW = 0, ALWAYS_HIGH = 3, ALONG_THE_AXIS = 4, LONE_NODE = 8 };

/* Step 1 of refining a tree: fills in `subtrees` and `choices`, which are (cells), from the leaves up. */
INLINE void choose_exits(const level *fine, const spanning_tree *tree, subtree *subtrees, uint8_t *choices, int ndim) {
    const graph *coarse = &fine[1].graph;
    for (int32_t i = coarse->size - 1; i >= 0; i--) {
        const int32_t cell = tree->order[i];
        double low = subtrees[cell].flow, high = subtrees[cell].regret;
        neighbourhood near;
        find_neighbours(coarse->axes, ndim, cell, &near);
        int32_t children[2 * FINOM_MAX_AXES];
        int count = 0;
        for (int k = 0; k < 2 * ndim; k++) {
            const int32_t other = near.node[k];
            const bool is_child = tree->links[other].parent == cell;
            if (k / 2 != fine->halved_axis) {
                children[count] = other;
                count += is_child;
            } else if (is_child) {
                *(k % 2 ? &high : &low) += subtrees[other].flow;
                choices[other] |= ALONG_THE_AXIS | (k % 2 ? ALWAYS_LOW : ALWAYS_HIGH);
            }
        }
        for (; count > MOST_TRIED; count--) {
            const subtree child = subtrees[children[count - 1]];
            *(child.regret > 0 ? &high : &low) += child.flow;
            choices[children[count - 1]] |= child.regret > 0 ? ALWAYS_HIGH : ALWAYS_LOW;
        }

        /* Try every way to attach the children to the cell's two fine nodes. Bit j of a `placement` attaches child j to
           the high node. */
        double at_high[1 << MOST_TRIED], regrets[1 << MOST_TRIED], flow = low + high;
        at_high[0] = high;
        regrets[0] = 0;
        for (int j = 0; j < count; j++) {
            const subtree child = subtrees[children[j]];
            flow += child.flow;
            for (int rest = 0; rest < 1 << j; rest++) {
                at_high[rest + (1 << j)] = at_high[rest] + child.flow;
                regrets[rest + (1 << j)] = regrets[rest] - child.regret;
            }
        }
        double least[2] = {INFINITY, INFINITY};
        int best[2] = {0, 0};
        for (int placement = 0; placement < 1 << count; placement++)
            for (int exit = 0; exit < 2; exit++) {
                const double inside = regrets[placement] + fabs(at_high[placement] - (exit ? flow : 0));
                best[exit] = inside < least[exit] ? placement : best[exit];
                least[exit] = inside < least[exit] ? inside : least[exit];
            }
        for (int j = 0; j < count; j++) choices[children[j]] |= (uint8_t)((best[0] >> j & 1) | (best[1] >> j & 1) << 1);
        subtrees[cell] = (subtree){flow, least[0] - least[1]};
    }
}

void refine_tree(const level *fine, const double *supply, double moved, int32_t root, spanning_tree *tree,
                 double *scratch) {
    const int32_t cells = fine[1].graph.size, ground = fine->graph.size;
    const int32_t stride = fine->graph.axes[fine->halved_axis].stride;
    subtree *subtrees = (subtree *)scratch;
    uint8_t *choices = (uint8_t *)(subtrees + cells);
    int32_t *lows = tree->spare[1];

    /* The simplex breaks ties as if each node had a little more supply, so the refinement does too. */
    const double nudge = moved * 0x1p-64;
    EACH_CELL(fine, subtrees[cell] = ((subtree){supply[low] + nudge, high != low ? supply[high] + nudge : 0});
              choices[cell] = high != low ? 0 : LONE_NODE; lows[cell] = low)
    if (fine->graph.ndim == 2)
        choose_exits(fine, tree, subtrees, choices, 2);
    else if (fine->graph.ndim == 3)
        choose_exits(fine, tree, subtrees, choices, 3);
    else
        choose_exits(fine, tree, subtrees, choices, fine->graph.ndim);

    /* Step 2 of refining a tree links the fine nodes, from the root down. The fine parents are kept in `depth` until
       all coarse parents have been read. */
    tree_link *links = tree->links;
    int32_t *order = tree->spare[0], count = 0;
    for (int32_t i = 0; i < cells; i++) {
        const int32_t cell = tree->order[i], above = links[cell].parent, low = lows[cell];
        const int choice = choices[cell];
        bool high;
        int32_t parent = ground;
        if (above == cells) {
            high = root >= 0 ? root != low : subtrees[cell].regret > 0;
        } else {
            high = choice >> (choices[above] & 1) & 1;
            const bool meets_high = high != ((choice & ALONG_THE_AXIS) != 0);
            parent = lows[above] + (meets_high && !(choices[above] & LONE_NODE) ? stride : 0);
        }
        choices[cell] = (uint8_t)((choice & LONE_NODE) | high);
        const int32_t step = choice & LONE_NODE ? 0 : stride, exit = high ? low + step : low;
        links[order[count++] = exit].depth = parent;
        if (step) links[order[count++] = high ? low : low + step].depth = exit;
    }
    for (int32_t v = 0; v < ground; v++) links[v].parent = links[v].depth;
    tree->spare[0] = tree->order;
    tree->order = order;
}
