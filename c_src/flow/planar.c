/* The planar network simplex, which needs no potentials.

   The edges outside the spanning tree join the grid's squares and its outside into a dual tree (von Staudt, 1847). Each
   dual edge stores its tension: the difference between the potentials of its ends. A pivot changes tensions only on the
   cut around the subtree that it moves, and that cut is a cycle in the dual graph. So a pivot walks two cycles, however
   large the subtree is:

   1. Among the violated edges, whose tension exceeds their length, take one whose cycle encloses about the fewest
      squares. They are its subtree in the dual tree. A pivot on a small cycle often removes the violation of the large
      ones around it.
   2. Send mass round that cycle in the primal tree, and swap the edge for the one whose flow falls to zero.
   3. Add a constant to the tensions round the cycle that the leaving edge closes in the dual tree, so that the
      entering edge becomes tight. Swap the two edges there too.
   4. Push edges of the cut that are now violated onto the stacks of candidates. */
#include "flow/planar.h"

/* ---- The violated edges ---- */

INLINE bool is_violated(const planar_simplex *s, int32_t square, int words) {
    return slack_sign(AT(s->squares.numbers, square), length_of(s, s->borders[square], words), words) < 0;
}

static inline int size_class_of(const planar_simplex *s, int32_t square) {
    return SIZE_CLASSES - 1 - __builtin_clz((unsigned)s->squares.links[square].size);
}

static inline void put_on_stack(planar_simplex *s, int32_t square) {
    if (s->next[square] != NOT_WAITING) return;
    const int size_class = size_class_of(s, square);
    s->next[square] = s->tops[size_class];
    s->tops[size_class] = square;
    s->classes_waiting |= 1u << size_class;
}

INLINE void stack_all_violated(planar_simplex *s, int words) {
    for (int32_t square = 0; square < s->plane.last; square++)
        if (is_violated(s, square, words)) put_on_stack(s, square);
}

/* Among the squares path[first], path[first + step] and so on up to `end`, finds the first whose edge to its parent is
   violated, and pushes it as a candidate for a pivot. That pivot usually removes the other violations, or else visits
   those squares again. */
INLINE void stack_first_violated(planar_simplex *s, const int32_t *path, int32_t first, int32_t end, int step,
                                 int words) {
    int32_t i = first;
    while (i != end && !is_violated(s, path[i], words)) i += step;
    if (i != end) put_on_stack(s, path[i]);
}

/* ---- Pivots ---- */

/* Returns the position in a cycle of the edge from `node` to its parent, which must be on the cycle. */
INLINE cycle_edge edge_above(const cycle *c, int32_t node) {
    for (int32_t i = 0; i < c->counts[0]; i++)
        if (c->paths[0][i] == node) return (cycle_edge){0, i};
    int32_t i = 0;
    while (c->paths[1][i] != node) i++;
    return (cycle_edge){1, i};
}

/* Pivots on the grid edge between a square and its parent in the dual tree. That edge enters the primal tree, and the
   leaving edge enters the dual tree. Returns the number of edges on the two cycles, as the work done. */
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

    /* The leaving edge is the top or left side of the square whose top left corner is the edge's lower-numbered end.
       Its flow ran against the cycle. */
    const place beside = place_of(p, child < parent ? child : parent);
    const int leaving_side = (child - parent) % BAND ? LEFT : TOP;
    const bool ran_from_first_end = (child < parent) == (leaving.side == 0);
    const uint32_t new_border = border_of(p, beside, leaving_side);
    const cycle cut =
        find_cycle(s->squares.links, s->paths, square_at(p, beside), square_at(p, across(beside, leaving_side)));
    const cycle_edge cut_leaving = edge_above(&cut, square);

    /* The tensions across the cut all change by the amount that gives the entering edge a reduced cost of 0. */
    word new_tension[MAX_WORDS];
    fixed_add(amount, tension, length_of(s, border, words), !anticlockwise, words);
    negate_if(amount, amount, cut_leaving.side, words);
    fixed_add(new_tension, amount, length_of(s, new_border, words), ran_from_first_end == (leaving_side == LEFT),
              words);
    pivot_tree(s->squares, &cut, cut_leaving, amount, new_tension, words);
    const int32_t *path = cut.paths[cut_leaving.side];
    for (int32_t i = cut_leaving.place; i > 0; i--) s->borders[path[i]] = s->borders[path[i - 1]] ^ 2;
    s->borders[path[0]] = cut_leaving.side ? new_border ^ 2 : new_border;

    stack_first_violated(s, path, cut_leaving.place, -1, -1, words);
    stack_first_violated(s, path, cut_leaving.place + 1, cut.counts[cut_leaving.side], 1, words);
    stack_first_violated(s, cut.paths[!cut_leaving.side], 0, cut.counts[!cut_leaving.side], 1, words);
    return (int64_t)flow_cycle.counts[0] + flow_cycle.counts[1] + cut.counts[0] + cut.counts[1];
}

INLINE bool pivot_while_violated(planar_simplex *s, int64_t *work, int words) {
    while (*work > 0) {
        if (!s->classes_waiting) {
            stack_all_violated(s, words);
            *work -= s->plane.last / 8;
            if (!s->classes_waiting) return true;
        }
        const int size_class = __builtin_ctz(s->classes_waiting);
        const int32_t square = s->tops[size_class];
        if ((s->tops[size_class] = s->next[square]) == END) s->classes_waiting &= ~(1u << size_class);
        s->next[square] = NOT_WAITING;
        if (!is_violated(s, square, words)) continue;
        if (size_class_of(s, square) > size_class) {
            put_on_stack(s, square);
        } else {
            *work -= pivot(s, square, words);
            s->net->pivots++;
        }
    }
    return false;
}

bool run_planar(planar_simplex *s, int64_t *work) { return WITH_WORDS(s, pivot_while_violated, s, work); }
