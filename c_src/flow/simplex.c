/* Minimises the sum of length |flow| over the edges, for given supplies (Ahuja, Magnanti and Orlin, 1993, chapter 11).

   Along each edge of the tree, the potential falls by the edge's length in the direction of the flow. Another edge
   is violated if its ends' potentials differ by more than its length. It then enters the tree, mass is pushed round
   the cycle that it closes, and the first edge to run dry leaves.

   Potentials are kept only for the settled nodes: a part of the tree that hangs from the ground and has no violated
   edge within it. It grows breadth first. A pivot unsettles the subtree that it moves, and nothing else (compare
   Tarjan's subtree disassembly for shortest paths). So a fault is found while few nodes hang below it, and an edge is
   priced only when one of its ends has a new potential. When all nodes are settled, the tree is optimal.

   An edge without flow counts as pointing to the ground, as if each node had a tiny extra supply. Ties for the
   leaving edge keep to that (Cunningham, 1976), and the arithmetic is exact, so no tree comes back. */
#include "flow/simplex.h"

enum { UNSETTLED = -1 }; /* as a depth */

/* Sends mass from `from` to `to`, and back through the tree. Returns the one of them whose subtree has moved. */
INLINE int32_t pivot(simplex *s, int32_t from, int32_t to, int64_t *work, int words) {
    tree_link *const links = s->tree.links;
    word *const flows = s->flows;

    /* The mass goes up one path and comes down the other. They fill one list from its two ends. */
    int32_t *const down = s->tree.spare[1], *const up = down + s->graph->size;
    int32_t downs = 0, ups = 0, a = from, b = to;
    const int32_t lead = links[from].depth - links[to].depth;
    for (; downs < lead; a = links[a].parent) down[downs++] = a;
    for (; ups < -lead; b = links[b].parent) up[-ups++] = b;
    for (; a != b; a = links[a].parent, b = links[b].parent) down[downs++] = a, up[-ups++] = b;
    *work -= downs + ups;

    /* Of the edges that run dry together, the last that the mass meets after the top of the cycle leaves. */
    word amount[MAX_WORDS];
    for (int k = 0; k < words; k++) amount[k] = ~(word)0 >> (k == words - 1);
    int32_t dry_down = -1, dry_up = -1;
    for (int32_t i = 0; i < downs; i++)
        if (is_below(AT(flows, down[i]), amount, words)) fixed_copy(amount, AT(flows, down[i]), words), dry_down = i;
    for (int32_t i = 0; i < ups; i++) {
        word one_less[MAX_WORDS]; /* than the flow downwards */
        for (int k = 0; k < words; k++) one_less[k] = ~AT(flows, up[-i])[k];
        if (is_below(one_less, amount, words)) negate_if(amount, AT(flows, up[-i]), true, words), dry_up = i;
    }
    for (int32_t i = 0; i < downs; i++) fixed_add(AT(flows, down[i]), AT(flows, down[i]), amount, true, words);
    for (int32_t i = 0; i < ups; i++) fixed_add(AT(flows, up[-i]), AT(flows, up[-i]), amount, false, words);

    /* The path from the entering edge to the leaving one turns over. */
    const bool rises = dry_up >= 0;
    const int32_t top = rises ? to : from;
    int32_t node = rises ? up[-dry_up] : down[dry_down];
    for (int32_t i = (rises ? dry_up : dry_down) - 1; i >= 0; i--) {
        const int32_t below = rises ? up[-i] : down[i];
        links[node].parent = below;
        negate_if(AT(flows, node), AT(flows, below), true, words);
        node = below;
    }
    links[top].parent = rises ? from : to;
    negate_if(AT(flows, top), amount, rises, words);
    return top;
}

/* Returns how many nodes that were. */
INLINE int32_t unsettle_subtree(tree_link *links, const graph_axis *axes, int32_t top, int32_t *list, int ndim) {
    int32_t count = 1;
    list[0] = top;
    for (int32_t i = 0; i < count; i++) {
        const int32_t v = list[i];
        neighbourhood near;
        find_neighbours(axes, ndim, v, &near);
        for (int k = 0; k < 2 * ndim; k++) {
            const tree_link link = links[list[count] = near.node[k]];
            count += (link.parent == v) & (link.depth != UNSETTLED);
        }
        links[v].depth = UNSETTLED;
    }
    return count;
}

/* An edge's length less the difference of its ends' potentials: negative if it is violated. */
INLINE void find_slack(word *slack, const word *first, const word *second, const word *length, int words) {
    fixed_add(slack, first, second, true, words);
    negate_if(slack, slack, is_negative(slack, words), words);
    fixed_add(slack, length, slack, true, words);
}

/* The settled end of the most violated edge among the first `degree` of a node with this potential. */
INLINE int32_t worst_neighbour(const simplex *s, const word *potential, const neighbourhood *near, int degree,
                               int words) {
    word slack[MAX_WORDS], least[MAX_WORDS];
    int32_t worst = -1;
    for (int k = 0; k < degree; k++) {
        const int32_t other = near->node[k];
        find_slack(slack, potential, AT(s->potentials, other), AT(s->lengths, near->edge[k]), words);
        if (s->tree.links[other].depth == UNSETTLED || !is_negative(slack, words)) continue;
        if (worst < 0 || is_below(slack, least, words)) fixed_copy(least, slack, words), worst = other;
    }
    return worst;
}

/* Queues each unsettled node whose parent is settled, once. */
static void queue_frontier(simplex *s) {
    const tree_link *links = s->tree.links;
    s->waiting = s->served = s->following = 0;
    for (int32_t v = 0; v < s->graph->size; v++)
        if (links[v].depth == UNSETTLED && links[links[v].parent].depth != UNSETTLED) s->tree.order[s->waiting++] = v;
}

/* Serves the queue in `order`, and makes the next one in `spare[0]`. Either may hold nodes that are no longer due. */
INLINE int64_t serve_queue(simplex *s, int64_t work, int ndim, int words) {
    graph_axis axes[FINOM_MAX_AXES];
    for (int k = 0; k < ndim; k++) axes[k] = s->graph->axes[k];
    tree_link *const links = s->tree.links;
    word *const potentials = s->potentials;
    const word *const lengths = s->lengths, *const flows = s->flows;
    const int32_t *const queue = s->tree.order, ground = s->graph->size, waiting = s->waiting;
    const int64_t ground_edge = s->graph->length_count;
    const bool open_ground = s->open_ground;
    int32_t *const next_queue = s->tree.spare[0], served = s->served, following = s->following;

    for (; served < waiting && following <= ground && work > 0; work--) {
        const int32_t v = queue[served], parent = links[v].parent;
        if (links[v].depth != UNSETTLED || links[parent].depth == UNSETTLED) {
            served++;
            continue;
        }
        neighbourhood near;
        find_neighbours(axes, ndim, v, &near);
        word potential[MAX_WORDS], slack[MAX_WORDS];
        fixed_add(potential, AT(potentials, parent), AT(lengths, edge_to(&near, ndim, parent, ground_edge)),
                  is_negative(AT(flows, v), words), words);

        bool violated = false;
        int32_t queued = following;
        for (int k = 0; k < 2 * ndim; k++) {
            const tree_link link = links[next_queue[queued] = near.node[k]];
            queued += link.parent == v;
            find_slack(slack, potential, AT(potentials, near.node[k]), AT(lengths, near.edge[k]), words);
            violated |= is_negative(slack, words) & (link.depth != UNSETTLED);
        }
        if (open_ground) {
            find_slack(slack, potential, AT(potentials, ground), AT(lengths, ground_edge), words);
            violated |= is_negative(slack, words);
        }
        fixed_copy(AT(potentials, v), potential, words);
        links[v].depth = links[parent].depth + 1;
        if (__builtin_expect(!violated, true)) {
            following = queued;
            served++;
            continue;
        }

        /* After the pivot, v is tried again. */
        neighbourhood around;
        find_neighbours(axes, ndim, v, &around);
        around.node[2 * ndim] = ground;
        around.edge[2 * ndim] = ground_edge;
        const int32_t other = worst_neighbour(s, AT(potentials, v), &around, 2 * ndim + open_ground, words);
        fixed_add(slack, potential, AT(potentials, other), true, words);
        const bool inwards = is_negative(slack, words);
        const int32_t top = pivot(s, inwards ? other : v, inwards ? v : other, &work, words);
        work -= unsettle_subtree(links, axes, top, s->tree.spare[1], ndim);
        links[v].depth = UNSETTLED;
        s->pivots++;
    }
    s->served = served;
    s->following = following;
    return work;
}

/* A counting sort. */
static void order_by_depth(spanning_tree *tree, int32_t size) {
    int32_t *starts = tree->spare[0], deepest = 0;
    for (int32_t v = 0; v < size; v++) deepest = tree->links[v].depth > deepest ? tree->links[v].depth : deepest;
    memset(starts, 0, (size_t)(deepest + 1) * sizeof *starts);
    for (int32_t v = 0; v < size; v++) starts[tree->links[v].depth]++;
    for (int32_t depth = 1; depth <= deepest; depth++) starts[depth] += starts[depth - 1];
    for (int32_t v = 0; v < size; v++) tree->order[starts[tree->links[v].depth - 1]++] = v;
}

void unsettle_all(simplex *s) {
    const int32_t ground = s->graph->size;
    for (int32_t v = 0; v < ground; v++) s->tree.links[v].depth = UNSETTLED;
    s->tree.links[ground] = (tree_link){ground, 0};
    memset(s->potentials, 0, (size_t)(ground + 1) * (size_t)s->words * sizeof(word));
    s->pivots = 0;
    queue_frontier(s);
}

bool run_simplex(simplex *s, int64_t *work) {
    while (s->waiting > 0) {
        if (*work <= 0) return false;
        *work = SPECIALISED(s, serve_queue, s, *work);
        if (s->following > s->graph->size) {
            queue_frontier(s);
        } else if (s->served == s->waiting) {
            int32_t *const emptied = s->tree.order;
            s->tree.order = s->tree.spare[0];
            s->tree.spare[0] = emptied;
            s->waiting = s->following;
            s->served = s->following = 0;
        }
    }
    order_by_depth(&s->tree, s->graph->size);
    return true;
}
