/* The network simplex with lazy potentials. A node is "settled" while its potential is valid. The settled nodes form a
   part of the tree that contains the ground node (the artificial root). No edge between two of them is violated, that
   is, has a negative reduced cost.

   1. Take the next unsettled node whose parent is settled, breadth first, and compute its potential.
   2. If no edge from it to a settled node is violated, settle it and queue its children.
   3. Otherwise send mass round the cycle of the most violated such edge, until the flow on an edge of the tree falls to
      zero. That is the blocking edge.
   4. If many settled nodes hang below the blocking edge, look for a detour: a tight edge, of reduced cost 0, that joins
      their subtree to the rest of the tree. A pivot on the detour restores flow to the blocking edge and changes no
      potential. Then go on with step 3.
   5. Without a detour, swap the blocking edge for the violated one, and unsettle the subtree that this moves (compare
      Tarjan's subtree disassembly for shortest paths).
   6. When all nodes are settled, the tree is optimal.

   So a violation is found while few settled nodes hang below it, and an edge is priced only when one of its ends has a
   new potential. Under the L1 cost most edges are tight, and without detours large subtrees would move to and fro. */
#include "flow/settling.h"

#include "flow/sized_tree.h"

enum {
    SMALL_SUBTREE = 16,  /* recomputing this many potentials is cheaper than seeking a pivot that keeps them */
    SEARCHED_SHARE = 12, /* the search for such a degenerate pivot covers one in this many of a subtree's nodes */
    PATIENCE = 2         /* bounds the work on pivots that keep the potentials, for each node below the blocking edge */
};

/* ---- Marking potentials as valid or out of date ---- */

/* A valid potential is positive. Inverting its bits marks it as out of date, which "unsettles" the node, and inverting
   them again undoes that. */
INLINE void invert_if(word *potential, bool invert, int words) {
    for (int k = 0; k < words; k++) potential[k] ^= -(word)invert;
}

INLINE bool is_settled(const word *potentials, int32_t node, int words) {
    return !is_negative(AT(potentials, node), words);
}

/* A breadth-first walk that unsettles a subtree, that is, marks its potentials as out of date. Of the `listed` nodes in
   the simplex's `subtree`, the first `seen` have been looked at. Those of them that were settled have been unsettled,
   and moved to the first `unsettled` places. */
typedef struct {
    int64_t unsettled, seen, listed;
} walk;

/* Continues a walk until it has marked `most` potentials in all as out of date, or none is left in the subtree. */
INLINE void unsettle(const settling_simplex *s, walk *w, int64_t most, int width, int words) {
    int32_t *restrict list = s->subtree;
    word *restrict potentials = s->net->potentials;
    int64_t unsettled = w->unsettled, seen = w->seen, listed = w->listed;
    while (seen < listed && unsettled < most) {
        const int32_t v = list[seen++];
        const bool settled = is_settled(potentials, v, words);
        invert_if(AT(potentials, v), settled, words);
        list[unsettled] = v;
        unsettled += settled;
        listed += list_children(&s->marks, width, v, list + listed) & -(int)settled;
    }
    *w = (walk){unsettled, seen, listed};
}

/* ---- Detours: pivots on edges of reduced cost 0, which change no potential ---- */

/* An edge outside the tree, along which mass is to go from end 0 to end 1. */
typedef struct {
    int32_t ends[2];
} arc;

/* Returns whether a node with a valid potential lies in the subtree of `top`. That subtree's potentials are being
   marked as out of date from the top down, so it does if one of its ancestors is marked. */
INLINE bool lies_below(const network *net, int32_t node, int32_t top, int words) {
    const tree_link *links = net->tree.links;
    for (; links[node].size < links[top].size; node = links[node].parent)
        if (!is_settled(net->potentials, links[node].parent, words)) return true;
    return false;
}

/* Returns whether an edge has a reduced cost of 0, for mass that goes `outwards` from the first node or else into it.
   The first node's potential has just had its bits inverted, and the other's is valid. */
INLINE bool is_tight(const word *inverted, const word *other, const word *length, bool outwards, int words) {
    word tight[MAX_WORDS], difference = 0;
    fixed_add(tight, inverted, length, !outwards, words);
    for (int k = 0; k < words; k++) difference |= ~tight[k] ^ other[k];
    return !difference;
}

/* Looks for a detour (step 4 above) at a node whose potential has just been marked as out of date: an edge of reduced
   cost 0 to a settled node outside the subtree of `top`. Mass must be able to leave the subtree along it if `outwards`,
   and to enter otherwise. Returns whether there is one. */
INLINE bool find_detour_at(const settling_simplex *s, int32_t node, int32_t top, bool outwards, arc *detour, int ndim,
                           int words) {
    static const word zero[MAX_WORDS];
    const network *net = s->net;
    const graph *g = net->graph;
    const word *own = AT(net->potentials, node);
    int64_t edges[FINOM_MAX_AXES];
    find_edges_before(g->axes, ndim, node, edges);

    /* Bit k of `tight` is set if the edge to entry k of the node's `neighbourhood` has a reduced cost of 0. */
    uint64_t tight = net->has_ground_edges &&
                     is_tight(own, AT(net->potentials, g->size), AT(net->lengths, g->length_count), outwards, words);
    for (int k = ndim - 1; k >= 0; k--)
        for (int way = 1; way >= 0; way--)
            tight = 2 * tight + is_tight(own, AT(own, s->steps[2 * edges[k] + way]), AT(net->lengths, edges[k] + way),
                                         outwards, words);
    for (; tight; tight &= tight - 1) {
        const int k = __builtin_ctzll(tight);
        const int32_t other = k < 2 * ndim ? node + s->steps[2 * edges[k / 2] + k % 2] : g->size;
        /* An edge of length 0 is skipped, since its cycle might have no blocking edge for the ratio test. */
        if (is_tight(own, AT(net->potentials, other), zero, outwards, words) || lies_below(net, other, top, words))
            continue;
        *detour = outwards ? (arc){{node, other}} : (arc){{other, node}};
        return true;
    }
    return false;
}

/* Starts to mark the potentials below `top` as out of date, and looks for a detour (step 4 above) at the first of those
   nodes. If there is one, it makes the potentials valid again and returns true. The marking keeps ahead of the search,
   so that `lies_below` has few ancestors to climb. */
INLINE bool find_detour(const settling_simplex *s, walk *w, int32_t top, bool outwards, arc *detour, int ndim,
                        int width, int words) {
    for (int64_t i = 0;; i++) {
        if (i % 4 == 0) unsettle(s, w, SMALL_SUBTREE + SEARCHED_SHARE * i, width, words);
        if (w->seen == w->listed) return false;
        if (find_detour_at(s, s->subtree[i], top, outwards, detour, ndim, words)) break;
    }
    for (int64_t i = 0; i < w->unsettled; i++) invert_if(AT(s->net->potentials, s->subtree[i]), true, words);
    return true;
}

/* ---- Pivots ---- */

/* Returns the edge of the most negative reduced cost between a node and its neighbours that have a valid potential. */
INLINE arc most_violated(const network *net, int32_t node, int ndim, int words) {
    neighbourhood near;
    find_neighbours(net->graph->axes, ndim, node, &near);
    near.node[2 * ndim] = net->graph->size;
    near.edge[2 * ndim] = net->graph->length_count;
    word slack[MAX_WORDS], least[MAX_WORDS];
    fixed_clear(least, words);
    arc worst = {{node, node}};
    for (int k = 0; k < 2 * ndim + net->has_ground_edges; k++) {
        const int32_t other = near.node[k];
        fixed_add(slack, AT(net->potentials, node), AT(net->potentials, other), true, words);
        const bool inwards = is_negative(slack, words);
        fixed_add(slack, AT(net->lengths, near.edge[k]), slack, !inwards, words);
        if (!is_settled(net->potentials, other, words) || !is_less(slack, least, words)) continue;
        fixed_copy(least, slack, words);
        worst = inwards ? (arc){{other, node}} : (arc){{node, other}};
    }
    return worst;
}

INLINE cycle cycle_of(const network *net, arc entering) {
    return find_cycle(net->tree.links, net->tree.spare + 1, entering.ends[0], entering.ends[1]);
}

/* Stores the tree edge from a node to its parent in the bit sets from which children are listed. */
INLINE void mark_new_edge(const settling_simplex *s, int32_t node, int words) {
    const int32_t parent = s->net->tree.links[node].parent;
    const int direction =
        parent == s->net->graph->size ? s->marks.to_ground : direction_between(&s->marks, node, parent);
    mark_edge(&s->marks, node, direction, is_negative(AT(s->net->flows, node), words));
}

/* Sends `amount` round a cycle, and replaces the leaving edge by the entering one, whose flow is `entering`. */
INLINE void swap_edges(const settling_simplex *s, const cycle *c, cycle_edge leaving, const word *amount,
                       const word *entering, int words) {
    network *net = s->net;
    const int32_t *path = c->paths[leaving.side];
    pivot_tree((sized_tree){net->tree.links, net->flows}, c, leaving, amount, entering, words);
    toggle_child(&s->marks, path[leaving.place]);
    for (int32_t i = leaving.place; i > 0; i--) {
        toggle_child(&s->marks, path[i - 1]);
        mark_edge(&s->marks, path[i], direction_to_parent(&s->marks, path[i - 1]) ^ 1,
                  is_negative(AT(net->flows, path[i]), words));
    }
    mark_new_edge(s, path[0], words);
    net->pivots++;
}

/* Pivots on the most violated edge of a node whose potential has just been computed. It marks that potential as out of
   date, so that the node's edges are priced again. Returns the work done.

   Before a detour (step 4 above), one unit less than the blocking flow is sent round the cycle. So no flow falls to
   zero outside a pivot, and Cunningham's rule holds. The cost falls before each detour too, so the simplex cannot
   cycle. */
INLINE int64_t pivot(const settling_simplex *s, int32_t node, int ndim, int width, int words) {
    static const word one[MAX_WORDS] = {1};
    network *net = s->net;
    const arc violated = most_violated(net, node, ndim, words);
    word sent[MAX_WORDS], amount[MAX_WORDS]; /* `sent` is the flow along the entering edge */
    fixed_clear(sent, words);
    for (int64_t work = 0;;) {
        cycle c = cycle_of(net, violated);
        const cycle_edge blocking = leaving_edge(&c, net->flows, amount, words);
        const int32_t top = s->subtree[0] = c.paths[blocking.side][blocking.place];
        work += c.counts[0] + c.counts[1];

        walk w = {.listed = 1};
        arc detour;
        const bool may_pay = work <= PATIENCE * (int64_t)net->tree.links[top].size && is_below(one, amount, words);
        if (!may_pay || !find_detour(s, &w, top, blocking.side, &detour, ndim, width, words)) {
            unsettle(s, &w, INT64_MAX, width, words);
            invert_if(AT(net->potentials, node), is_settled(net->potentials, node, words), words);
            fixed_add(sent, sent, amount, false, words);
            swap_edges(s, &c, blocking, amount, sent, words);
            return work + w.listed;
        }
        fixed_add(amount, amount, one, true, words);
        fixed_add(sent, sent, amount, false, words);
        send_round(&c, net->flows, amount, words);

        c = cycle_of(net, detour);
        const cycle_edge leaving = leaving_edge(&c, net->flows, amount, words);
        swap_edges(s, &c, leaving, amount, amount, words);
        work += w.listed + c.counts[0] + c.counts[1];
    }
}

/* ---- The search for violated edges ---- */

/* Returns whether an edge has a negative reduced cost, given the valid potential of one end. It returns false if the
   other end's potential is out of date. That is stored as a negative number, which is too large for the first
   comparison, an unsigned one, and too small for the second. */
INLINE bool is_violated(const word *potential, const word *other, const word *length, int words) {
    word lowest[MAX_WORDS], highest[MAX_WORDS];
    fixed_add(lowest, potential, length, true, words);
    fixed_add(highest, potential, length, false, words);
    return __builtin_expect(is_below(other, lowest, words), 0) || __builtin_expect(is_less(highest, other, words), 0);
}

/* For the queued nodes before `end`, this computes each potential that is out of date while its parent's is valid, and
   queues the node's children. It stops early if the next queue is full, or at a node with a violated edge. Returns
   whether it found such a node. */
INLINE bool settle(settling_simplex *s, int32_t end, int ndim, int width, int words) {
    const network *net = s->net;
    const graph_axis *restrict axes = net->graph->axes;
    const tree_marks *restrict marks = &s->marks;
    word *restrict potentials = net->potentials;
    const word *restrict lengths = net->lengths;
    const int32_t *restrict queue = net->tree.order, *restrict steps = s->steps, ground = net->graph->size;
    const int64_t ground_edge = net->graph->length_count;
    const bool has_ground_edges = net->has_ground_edges;
    int32_t *restrict next_queue = net->tree.spare[0];
    int64_t served = s->served, following = s->following;
    bool violated = false;

    for (; served < end && following <= ground; served++) {
        const int32_t v = queue[served];
        const unsigned up = marks->bytes[(int64_t)v * width], direction = up % DOWNWARDS,
                       entry = marks->entries[direction];
        word *own = AT(potentials, v), potential[MAX_WORDS];
        const word *above =
            (int)direction == marks->to_ground ? AT(potentials, ground) : AT(own, marks->steps[direction]);
        if (!is_negative(own, words) || is_negative(above, words)) continue;

        int64_t edges[FINOM_MAX_AXES + 1];
        find_edges_before(axes, ndim, v, edges);
        edges[ndim] = ground_edge;
        fixed_add(potential, above, AT(lengths, edges[entry / 2] + entry % 2), up >= DOWNWARDS, words);
        fixed_copy(own, potential, words);

        violated = has_ground_edges && is_violated(potential, AT(potentials, ground), AT(lengths, ground_edge), words);
        for (int k = 0; k < ndim; k++)
            for (int way = 0; way < 2; way++)
                violated = violated || is_violated(potential, AT(own, steps[2 * edges[k] + way]),
                                                   AT(lengths, edges[k] + way), words);
        if (violated) break;
        following += list_children(marks, width, v, next_queue + following);
    }
    s->served = (int32_t)served;
    s->following = (int32_t)following;
    return violated;
}

/* Calls a function with three more arguments, `ndim`, `width` and `words`, which are constants in the common cases. */
#define WITH_SIZES(s, function, ...)                                                                                   \
    (s->net->words > 1          ? function(__VA_ARGS__, s->net->graph->ndim, s->marks.width, s->net->words)            \
     : s->net->graph->ndim == 2 ? function(__VA_ARGS__, 2, 2, 1)                                                       \
     : s->net->graph->ndim != 3 ? function(__VA_ARGS__, s->net->graph->ndim, s->marks.width, 1)                        \
     : s->marks.width == 2      ? function(__VA_ARGS__, 3, 2, 1)                                                       \
                                : function(__VA_ARGS__, 3, 3, 1))

/* The loop that computes potentials and the pivot are compiled as separate functions, so that each has all the
   registers. */
static __attribute__((noinline)) bool settle_until(settling_simplex *s, int32_t end) {
    return WITH_SIZES(s, settle, s, end);
}

static __attribute__((noinline)) int64_t pivot_at(const settling_simplex *s, int32_t node) {
    return WITH_SIZES(s, pivot, s, node);
}

/* Starts a fresh queue of the nodes whose potential is out of date while their parent's is valid. */
static void queue_frontier(settling_simplex *s) {
    const network *net = s->net;
    s->waiting = s->served = s->following = 0;
    for (int32_t v = 0; v < net->graph->size; v++)
        if (!is_settled(net->potentials, v, net->words) &&
            is_settled(net->potentials, net->tree.links[v].parent, net->words))
            net->tree.order[s->waiting++] = v;
}

bool run_settling(settling_simplex *s, int64_t *work) {
    spanning_tree *tree = &s->net->tree;
    while (s->waiting > 0) {
        if (*work <= 0) return false;
        const int32_t first = s->served;
        const bool violated = settle_until(s, (int32_t)smaller(s->waiting, first + *work));
        *work -= s->served - first;
        if (violated) {
            *work -= pivot_at(s, tree->order[s->served]);
        } else if (s->following > s->net->graph->size) { /* Nodes that were queued twice have filled the next queue. */
            queue_frontier(s);
        } else if (s->served == s->waiting) {
            int32_t *const emptied = tree->order;
            tree->order = tree->spare[0];
            tree->spare[0] = emptied;
            s->waiting = s->following;
            s->served = s->following = 0;
        }
    }
    return true;
}

/* ---- Setting up ---- */

void allocate_settling(settling_simplex *s, const graph *finest, arena *memory) {
    allocate_marks(&s->marks, finest, memory);
    s->steps = arena_take(memory, 2 * finest->length_count, sizeof *s->steps);
    s->subtree = arena_take(memory, (int64_t)finest->size + LIST_SLACK, sizeof *s->subtree);
}

void start_settling(settling_simplex *s, network *net) {
    const graph *g = net->graph;
    const int words = net->words;
    s->net = net;
    for (const graph_axis *axis = g->axes; axis < g->axes + g->ndim; axis++)
        for (int32_t place = 0; place < axis->size; place++)
            for (int way = 0; way < 2; way++)
                s->steps[2 * (axis->first_edge + place) + way] = step_from(axis, place, way);
    count_subtrees(&net->tree, g->size);
    clear_marks(&s->marks, g);
    for (int32_t v = 0; v < g->size; v++) mark_new_edge(s, v, words);

    /* All potentials start out of date, except that of the ground node. It lies in the middle of the positive numbers,
       so that every valid potential is positive. */
    memset(net->potentials, 0xff, (size_t)g->size * (size_t)words * sizeof(word));
    fixed_clear(AT(net->potentials, g->size), words);
    AT(net->potentials, g->size)[words - 1] = (word)1 << (WORD_BITS - 2);
    queue_frontier(s);
}
