/* The network simplex with lazy potentials. Only settled nodes have a valid potential. They form a part of the tree
   that contains the ground, and no edge between two of them is violated.

   1. Take the next unsettled node whose parent is settled, breadth first, and compute its potential.
   2. If no edge from it to a settled node is violated, settle it and queue its children.
   3. Otherwise pivot on the most violated such edge, and unsettle the subtree that the pivot moves (compare Tarjan's
      subtree disassembly for shortest paths).
   4. When all nodes are settled, the tree is optimal.

   So a violation is found while few settled nodes hang below it, and an edge is priced only when one of its ends has a
   new potential. */
#include "flow/settling.h"

#include "flow/cycle.h"

enum { UNSETTLED = -1 }; /* the depth of a node without a valid potential */

INLINE int64_t slack_between(const word *first, const word *second, const word *length, int words) {
    word tension[MAX_WORDS];
    fixed_add(tension, first, second, true, words);
    return slack_sign(tension, length, words);
}

/* Returns the settled neighbour whose edge to `node` is the most violated. */
INLINE int32_t worst_neighbour(const network *net, int32_t node, int ndim, int words) {
    neighbourhood near;
    find_neighbours(net->graph->axes, ndim, node, &near);
    near.node[2 * ndim] = net->graph->size;
    near.edge[2 * ndim] = net->graph->length_count;
    word slack[MAX_WORDS], least[MAX_WORDS];
    int32_t worst = -1;
    for (int k = 0; k < 2 * ndim + net->open_ground; k++) {
        const int32_t other = near.node[k];
        fixed_add(slack, AT(net->potentials, node), AT(net->potentials, other), true, words);
        negate_if(slack, slack, is_negative(slack, words), words);
        fixed_add(slack, AT(net->lengths, near.edge[k]), slack, true, words);
        if (net->tree.links[other].depth == UNSETTLED || !is_negative(slack, words)) continue;
        if (worst < 0 || is_below(slack, least, words)) fixed_copy(least, slack, words), worst = other;
    }
    return worst;
}

/* Finds the cycle that an edge between two settled nodes closes. Its paths are kept in the tree's spare lists. */
INLINE cycle find_cycle(const spanning_tree *tree, int32_t a, int32_t b) {
    const tree_link *links = tree->links;
    cycle c = {{a, b}, {tree->spare[1], tree->spare[2]}, {0, 0}};
    const int32_t lead = links[a].depth - links[b].depth;
    for (; c.counts[0] < lead; a = links[a].parent) c.paths[0][c.counts[0]++] = a;
    for (; c.counts[1] < -lead; b = links[b].parent) c.paths[1][c.counts[1]++] = b;
    for (; a != b; a = links[a].parent, b = links[b].parent) {
        c.paths[0][c.counts[0]++] = a;
        c.paths[1][c.counts[1]++] = b;
    }
    return c;
}

/* Invalidates the potentials of the subtree below `top`, and returns its size. `list` is scratch, of shape (nodes). */
INLINE int64_t unsettle_subtree(tree_link *restrict links, const graph_axis *restrict axes, int32_t top,
                                int32_t *restrict list, int ndim) {
    int64_t count = 1;
    list[0] = top;
    for (int64_t i = 0; i < count; i++) {
        const int32_t v = list[i];
        neighbourhood near;
        find_neighbours(axes, ndim, v, &near);
        for (int k = 0; k < 2 * ndim; k++) {
            const tree_link link = links[list[count] = near.node[k]];
            count += (link.parent | link.depth >> 31) == v;
        }
        links[v].depth = UNSETTLED;
    }
    return count;
}

/* Pivots on the most violated edge of a node that has just been settled, and unsettles it. Returns the work done. */
INLINE int64_t pivot(network *net, int32_t node, int ndim, int words) {
    const int32_t other = worst_neighbour(net, node, ndim, words);
    word fall[MAX_WORDS], amount[MAX_WORDS];
    fixed_add(fall, AT(net->potentials, node), AT(net->potentials, other), true, words);
    const bool inwards = is_negative(fall, words);
    const cycle c = find_cycle(&net->tree, inwards ? other : node, inwards ? node : other);
    const cycle_edge leaving = leaving_edge(&c, net->flows, amount, words);
    send_round(&c, net->flows, amount, words);
    exchange(&c, leaving, net->tree.links, net->flows, amount, words);
    const int64_t moved =
        unsettle_subtree(net->tree.links, net->graph->axes, c.ends[leaving.side], net->tree.spare[1], ndim);
    net->tree.links[node].depth = UNSETTLED;
    net->pivots++;
    return moved + c.counts[0] + c.counts[1];
}

/* Settles the queued nodes before `end` that are unsettled and have a settled parent, and queues their children. It
   stops early if the next queue is full, or at a node with a violated edge. Returns whether it found such a node. */
INLINE bool settle(const network *net, settling_queues *queues, int32_t end, int ndim, int words) {
    const graph_axis *restrict axes = net->graph->axes;
    tree_link *restrict links = net->tree.links;
    word *restrict potentials = net->potentials;
    const word *restrict lengths = net->lengths, *restrict flows = net->flows;
    const int32_t *restrict queue = net->tree.order, ground = net->graph->size;
    const int64_t ground_edge = net->graph->length_count;
    const bool open_ground = net->open_ground;
    int32_t *restrict next_queue = net->tree.spare[0];
    int64_t served = queues->served, following = queues->following, sign = 0;

    for (; served < end && following <= ground; served++) {
        const int32_t v = queue[served], parent = links[v].parent;
        if (links[v].depth != UNSETTLED || links[parent].depth == UNSETTLED) continue;
        neighbourhood near;
        find_neighbours(axes, ndim, v, &near);
        word potential[MAX_WORDS];
        fixed_add(potential, AT(potentials, parent), AT(lengths, edge_to(&near, ndim, parent, ground_edge)),
                  is_negative(AT(flows, v), words), words);

        int64_t queued = following;
        sign = open_ground ? slack_between(potential, AT(potentials, ground), AT(lengths, ground_edge), words) : 0;
        for (int k = 0; k < 2 * ndim; k++) {
            const tree_link link = links[next_queue[queued] = near.node[k]];
            queued += link.parent == v;
            /* An unsettled neighbour's depth is -1, which masks the sign of its slack. */
            sign |= slack_between(potential, AT(potentials, near.node[k]), AT(lengths, near.edge[k]), words) &
                    ~(int64_t)link.depth;
        }
        fixed_copy(AT(potentials, v), potential, words);
        links[v].depth = links[parent].depth + 1;
        if (sign < 0) break;
        following = queued;
    }
    queues->served = (int32_t)served;
    queues->following = (int32_t)following;
    return sign < 0;
}

/* Settling and pivoting are compiled as separate functions, so that each has all the registers. */
static __attribute__((noinline)) bool settle_until(const network *net, settling_queues *queues, int32_t end) {
    return SPECIALISED(net, settle, net, queues, end);
}

static __attribute__((noinline)) int64_t pivot_at(network *net, int32_t node) {
    return SPECIALISED(net, pivot, net, node);
}

/* Starts a fresh queue of the unsettled nodes whose parents are settled. */
static settling_queues queue_frontier(network *net) {
    const tree_link *links = net->tree.links;
    int32_t count = 0;
    for (int32_t v = 0; v < net->graph->size; v++)
        if (links[v].depth == UNSETTLED && links[links[v].parent].depth != UNSETTLED) net->tree.order[count++] = v;
    return (settling_queues){.waiting = count};
}

settling_queues start_settling(network *net) {
    const int32_t ground = net->graph->size;
    for (int32_t v = 0; v < ground; v++) net->tree.links[v].depth = UNSETTLED;
    net->tree.links[ground] = (tree_link){.parent = ground, .depth = 0};
    memset(net->potentials, 0, (size_t)(ground + 1) * (size_t)net->words * sizeof(word));
    return queue_frontier(net);
}

bool run_settling(network *net, settling_queues *queues, int64_t *work) {
    while (queues->waiting > 0) {
        if (*work <= 0) return false;
        const int32_t first = queues->served;
        const bool violated = settle_until(net, queues, (int32_t)smaller(queues->waiting, first + *work));
        *work -= queues->served - first;
        if (violated) {
            *work -= pivot_at(net, net->tree.order[queues->served]);
        } else if (queues->following > net->graph->size) { /* Only repeated entries can fill the next queue. */
            *queues = queue_frontier(net);
        } else if (queues->served == queues->waiting) {
            int32_t *const emptied = net->tree.order;
            net->tree.order = net->tree.spare[0];
            net->tree.spare[0] = emptied;
            *queues = (settling_queues){.waiting = queues->following};
        }
    }
    return true;
}
