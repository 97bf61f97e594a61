/* The planar network simplex, which needs no potentials.

   The edges outside the spanning tree join the grid's squares and its outside into a dual tree (von Staudt, 1847).
   Each dual edge stores its tension: the difference between the potentials of its ends. A pivot changes tensions only
   on the rim of the subtree that it moves, and that rim is a cycle in the dual tree. So a pivot walks two cycles,
   however large the subtree is:

   1. Take the violated edge whose cycle encloses the fewest squares. They are its subtree in the dual tree. Mending
      small cycles first often mends the large ones around them.
   2. Send mass round that cycle in the primal tree, and swap the edge for the one whose flow falls to zero.
   3. Add a constant to the tensions round the cycle that the leaving edge closes in the dual tree, so that the
      entering edge becomes tight. Swap the two edges there too.
   4. Stack the edges of the rim that are now violated. */
#include "flow/planar.h"

/* ---- The violated edges ---- */

INLINE bool is_violated(const planar_simplex *s, int32_t square, int words) {
    return slack_sign(AT(s->squares.numbers, square), length_of(s, s->borders[square], words), words) < 0;
}

static inline int rank_of(const planar_simplex *s, int32_t square) {
    return RANKS - 1 - __builtin_clz((unsigned)s->squares.links[square].size);
}

static inline void put_on_stack(planar_simplex *s, int32_t square) {
    if (s->next[square] != NOT_WAITING) return;
    const int rank = rank_of(s, square);
    s->next[square] = s->tops[rank];
    s->tops[rank] = square;
    s->ranks_waiting |= 1u << rank;
}

INLINE void stack_all_violated(planar_simplex *s, int words) {
    for (int32_t square = 0; square < s->plane.last; square++)
        if (is_violated(s, square, words)) put_on_stack(s, square);
}

/* Stacks only the first violated square in path[first], path[first + step] and so on, up to `end`. That square's
   pivot usually mends the others, or else visits them again. */
INLINE void stack_first_violated(planar_simplex *s, const int32_t *path, int32_t first, int32_t end, int step,
                                 int words) {
    int32_t i = first;
    while (i != end && !is_violated(s, path[i], words)) i += step;
    if (i != end) put_on_stack(s, path[i]);
}

/* ---- Pivots ---- */

/* Returns the place in a cycle of the edge from `node` to its parent, which must be on the cycle. */
INLINE cycle_edge edge_above(const cycle *c, int32_t node) {
    for (int32_t i = 0; i < c->counts[0]; i++)
        if (c->paths[0][i] == node) return (cycle_edge){0, i};
    int32_t i = 0;
    while (c->paths[1][i] != node) i++;
    return (cycle_edge){1, i};
}

/* Moves the border between a square and its parent into the primal tree, and the leaving edge into the dual tree.
   Returns the total length of the two cycles. */
INLINE int64_t pivot(planar_simplex *s, int32_t square, int words) {
    const plane *p = &s->plane;
    const uint32_t border = s->borders[square];
    const word *tension = AT(s->squares.numbers, square);
    const bool anticlockwise = is_negative(tension, words);
    const int side = border % SIDES;
    const place at = place_of(p, square);
    const cycle flow_cycle = find_cycle(s->nodes.links, s->paths, node_at(p, corner_of(at, side + anticlockwise)),
                                        node_at(p, corner_of(at, side + !anticlockwise)));
    word amount[MAX_WORDS];
    const cycle_edge leaving = leaving_edge(&flow_cycle, s->nodes.numbers, amount, words);
    const int32_t child = flow_cycle.paths[leaving.side][leaving.place], parent = s->nodes.links[child].parent;
    pivot_tree(s->nodes, &flow_cycle, leaving, amount, amount, words);

    /* The leaving edge is the top or left side of the square at its first end. Its flow ran against the cycle. */
    const place beside = place_of(p, child < parent ? child : parent);
    const int leaving_side = (child - parent) % BAND ? LEFT : TOP;
    const bool ran_from_first_end = (child < parent) == (leaving.side == 0);
    const uint32_t new_border = border_of(p, beside, leaving_side);
    const cycle rim =
        find_cycle(s->squares.links, s->paths, square_at(p, beside), square_at(p, across(beside, leaving_side)));
    const cycle_edge rim_leaving = edge_above(&rim, square);

    /* The tensions round the rim change by the amount that makes the entering edge tight. */
    word new_tension[MAX_WORDS];
    fixed_add(amount, tension, length_of(s, border, words), !anticlockwise, words);
    negate_if(amount, amount, rim_leaving.side, words);
    fixed_add(new_tension, amount, length_of(s, new_border, words), ran_from_first_end == (leaving_side == LEFT),
              words);
    pivot_tree(s->squares, &rim, rim_leaving, amount, new_tension, words);
    const int32_t *path = rim.paths[rim_leaving.side];
    for (int32_t i = rim_leaving.place; i > 0; i--) s->borders[path[i]] = s->borders[path[i - 1]] ^ 2;
    s->borders[path[0]] = rim_leaving.side ? new_border ^ 2 : new_border;

    stack_first_violated(s, path, rim_leaving.place, -1, -1, words);
    stack_first_violated(s, path, rim_leaving.place + 1, rim.counts[rim_leaving.side], 1, words);
    stack_first_violated(s, rim.paths[!rim_leaving.side], 0, rim.counts[!rim_leaving.side], 1, words);
    return (int64_t)flow_cycle.counts[0] + flow_cycle.counts[1] + rim.counts[0] + rim.counts[1];
}

INLINE bool pivot_while_violated(planar_simplex *s, int64_t *work, int words) {
    while (*work > 0) {
        if (!s->ranks_waiting) {
            stack_all_violated(s, words);
            *work -= s->plane.last / 8;
            if (!s->ranks_waiting) return true;
        }
        const int rank = __builtin_ctz(s->ranks_waiting);
        const int32_t square = s->tops[rank];
        if ((s->tops[rank] = s->next[square]) == END) s->ranks_waiting &= ~(1u << rank);
        s->next[square] = NOT_WAITING;
        if (!is_violated(s, square, words)) continue;
        if (rank_of(s, square) > rank) {
            put_on_stack(s, square);
        } else {
            *work -= pivot(s, square, words);
            s->net->pivots++;
        }
    }
    return false;
}

bool run_planar(planar_simplex *s, int64_t *work) { return WITH_WORDS(s, pivot_while_violated, s, work); }
