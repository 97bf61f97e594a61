/* The network simplex on a grid with two axes, without potentials.

   The edges that are not in the tree join the grid's squares and its outside into a second tree (von Staudt, 1847).
   Each of them holds its tension: the difference of its ends' potentials. A pivot changes the tension only on the rim
   of the subtree that it moves, and that rim is the cycle which the leaving edge closes in the second tree. So a pivot
   costs two cycles, however large the subtree, and meets every edge that it violates.

   The squares below an edge in the second tree are those inside its cycle in the first. Violated edges with the fewest
   go first, which mends faults at their source. */
#include "flow/planar.h"

#include "flow/cycle.h"

enum { END = -1, NOT_WAITING = -2 };

/* ---- The violated edges ---- */

static inline word length_of(const planar_simplex *s, uint32_t border) { return s->lengths[border / SIDES]; }

static inline bool is_violated(const planar_simplex *s, int32_t square) {
    const word length = length_of(s, s->borders[square]);
    return s->squares.numbers[square] + length > 2 * length;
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

static void stack_all_violated(planar_simplex *s) {
    for (int32_t square = 0; square < s->plane.last; square++)
        if (is_violated(s, square)) put_on_stack(s, square);
}

/* On a stretch of a path. That square's pivot mends most of the others, or else meets them again. */
static inline void stack_first_violated(planar_simplex *s, const int32_t *path, int32_t first, int32_t end, int step) {
    int32_t i = first;
    while (i != end && !is_violated(s, path[i])) i += step;
    if (i != end) put_on_stack(s, path[i]);
}

/* ---- Building the two trees ---- */

static void renumber_nodes(planar_simplex *s, const tree_link *links, const word *flows) {
    const plane p = s->plane;
    const int32_t ground = p.rows * p.columns;
    for (int32_t row = 0, v = 0; row < p.rows; row++)
        for (int32_t column = 0; column < p.columns; column++, v++) {
            const int32_t step = links[v].parent - v, down = (step > 1) - (step < -1);
            const int32_t node = node_at(&p, (place){row, column});
            const int32_t parent = node_at(&p, (place){row + down, column + step - down * p.columns});
            s->nodes.links[node] = (tree_link){links[v].parent == ground ? p.last : parent, {links[v].size}};
            s->nodes.numbers[node] = flows[v];
        }
}

/* Round a square, the tensions add up to 0. Starts each square with what its sides in the tree leave for the others,
   which are open. */
static void open_squares(planar_simplex *s, uint8_t *open_sides) {
    const plane p = s->plane;
    const sized_tree nodes = s->nodes;
    for (int32_t row = 0; row < p.rows - 1; row++)
        for (int32_t column = 0; column < p.columns - 1; column++) {
            const place square = {row, column};
            word tension = 0;
            unsigned open = 0;
#pragma GCC unroll 4
            for (int side = 0; side < SIDES; side++) {
                const int32_t from = node_at(&p, corner_of(square, side)),
                              to = node_at(&p, corner_of(square, side + 1));
                const bool forwards = nodes.links[from].parent == to, backwards = nodes.links[to].parent == from;
                word fall = length_of(s, border_of(&p, square, side)) * (forwards | backwards);
                negate_if(&fall, &fall, is_negative(&nodes.numbers[forwards ? from : to], 1) != backwards, 1);
                tension -= fall;
                open |= (unsigned)!(forwards | backwards) << side;
            }
            s->squares.numbers[node_at(&p, square)] = tension;
            open_sides[node_at(&p, square)] = (uint8_t)open;
        }
}

/* A square with one open side is a leaf. Taking it off may make its parent one. */
static void link_squares(planar_simplex *s, uint8_t *open_sides) {
    const plane p = s->plane;
    const sized_tree squares = s->squares;
    for (int32_t row = 0; row < p.rows - 1; row++)
        for (int32_t column = 0; column < p.columns - 1; column++) {
            place at = {row, column};
            int32_t square = node_at(&p, at);
            for (unsigned open = open_sides[square]; open && !(open & (open - 1));) {
                const int side = __builtin_ctz(open);
                s->borders[square] = border_of(&p, at, side);
                at = across(at, side);
                const int32_t parent = squares.links[square].parent = square_at(&p, at);
                squares.links[parent].size += squares.links[square].size;
                squares.numbers[parent] += squares.numbers[square];
                open_sides[square] = 0;
                open = open_sides[parent] &= (uint8_t)~(1u << (side ^ 2));
                square = parent;
            }
        }
}

void start_planar(planar_simplex *s, const graph *g, const word *lengths, spanning_tree tree, word *flows,
                  sized_tree spare) {
    *s = (planar_simplex){.plane = plane_of(g),
                          .lengths = lengths,
                          .nodes = spare,
                          .squares = {tree.links, flows},
                          .borders = (uint32_t *)tree.spare[0],
                          .paths = {tree.spare[1], tree.spare[2]},
                          .next = tree.order};
    for (int32_t v = 0; v <= g->size; v++) tree.links[v].size = 1;
    for (int32_t i = g->size - 1; i >= 0; i--)
        tree.links[tree.links[tree.order[i]].parent].size += tree.links[tree.order[i]].size;
    renumber_nodes(s, tree.links, flows);

    /* Numbers that belong to no square are never violated. */
    uint8_t *open_sides = (uint8_t *)tree.spare[1];
    for (int32_t square = 0, last = s->plane.last; square <= last; square++) {
        tree.links[square] = (tree_link){last, {1}};
        flows[square] = 0;
        tree.spare[0][square] = 0;
        tree.order[square] = NOT_WAITING;
    }
    open_sides[s->plane.last] = 0;
    open_squares(s, open_sides);
    link_squares(s, open_sides);
    for (int rank = 0; rank < RANKS; rank++) s->tops[rank] = END;
}

void finish_planar(const planar_simplex *s) {
    const plane p = s->plane;
    const int32_t ground = p.rows * p.columns;
    for (int32_t row = 0, v = 0; row < p.rows; row++)
        for (int32_t column = 0; column < p.columns; column++, v++) {
            const int32_t node = node_at(&p, (place){row, column});
            const tree_link link = s->nodes.links[node];
            const int32_t step = link.parent - node, stride = step % BAND ? p.columns : 1;
            const int32_t parent = link.parent == p.last ? ground : step > 0 ? v + stride : v - stride;
            s->squares.links[v] = (tree_link){parent, {ground + 1 - link.size}};
            s->squares.numbers[v] = s->nodes.numbers[node];
        }
}

/* ---- Pivots ---- */

/* A node is smaller than its ancestors, so the end with the smaller subtree is not yet where the paths meet. */
INLINE cycle find_cycle(const planar_simplex *s, const tree_link *links, int32_t a, int32_t b) {
    cycle c = {{a, b}, {s->paths[0], s->paths[1]}, {0, 0}};
    int32_t *first = c.paths[0], *second = c.paths[1];
    tree_link x = links[a], y = links[b];
    while (a != b) {
        for (; x.size < y.size; x = links[a = x.parent]) *first++ = a;
        for (; y.size <= x.size && a != b; y = links[b = y.parent]) *second++ = b;
    }
    c.counts[0] = (int32_t)(first - c.paths[0]);
    c.counts[1] = (int32_t)(second - c.paths[1]);
    return c;
}

INLINE void update_sizes(const cycle *c, cycle_edge leaving, tree_link *links) {
    const int32_t *path = c->paths[leaving.side], *other = c->paths[!leaving.side];
    const int32_t moved = links[path[leaving.place]].size, count = c->counts[leaving.side],
                  others = c->counts[!leaving.side];
    for (int32_t i = 0; i < others; i++) links[other[i]].size += moved;
    for (int32_t i = leaving.place + 1; i < count; i++) links[path[i]].size -= moved;
    for (int32_t i = leaving.place; i > 0; i--) links[path[i]].size = moved - links[path[i - 1]].size;
    links[path[0]].size = moved;
}

INLINE void pivot_tree(sized_tree tree, const cycle *c, cycle_edge leaving, word amount, word entering) {
    send_round(c, tree.numbers, &amount, 1);
    update_sizes(c, leaving, tree.links);
    exchange(c, leaving, tree.links, tree.numbers, &entering, 1);
}

INLINE cycle_edge edge_above(const cycle *c, int32_t node) {
    for (int32_t i = 0; i < c->counts[0]; i++)
        if (c->paths[0][i] == node) return (cycle_edge){0, i};
    int32_t i = 0;
    while (c->paths[1][i] != node) i++;
    return (cycle_edge){1, i};
}

/* The border between a square and its parent goes to the tree of nodes, and the edge that leaves that tree takes its
   place. Returns the length of the two cycles. */
INLINE int64_t pivot(planar_simplex *s, int32_t square) {
    const plane *p = &s->plane;
    const uint32_t border = s->borders[square];
    const word tension = s->squares.numbers[square];
    const bool anticlockwise = is_negative(&tension, 1);
    const int side = border % SIDES;
    const place at = place_of(p, square);
    const cycle flow_cycle = find_cycle(s, s->nodes.links, node_at(p, corner_of(at, side + anticlockwise)),
                                        node_at(p, corner_of(at, side + !anticlockwise)));
    word amount;
    const cycle_edge dry = leaving_edge(&flow_cycle, s->nodes.numbers, &amount, 1);
    const int32_t child = flow_cycle.paths[dry.side][dry.place], parent = s->nodes.links[child].parent;
    pivot_tree(s->nodes, &flow_cycle, dry, amount, amount);

    /* The dry edge is the top or the left side of the square at its first end. Its flow ran against the cycle. */
    const place beside = place_of(p, child < parent ? child : parent);
    const int dry_side = (child - parent) % BAND ? LEFT : TOP;
    const bool ran_from_first_end = (child < parent) == (dry.side == 0);
    const uint32_t new_border = border_of(p, beside, dry_side);
    word change, new_tension = length_of(s, new_border), tight = length_of(s, border);
    negate_if(&new_tension, &new_tension, ran_from_first_end == (dry_side == LEFT), 1);
    negate_if(&tight, &tight, anticlockwise, 1);

    const cycle rim = find_cycle(s, s->squares.links, square_at(p, beside), square_at(p, across(beside, dry_side)));
    const cycle_edge gone = edge_above(&rim, square);
    change = gone.side ? tight - tension : tension - tight;
    pivot_tree(s->squares, &rim, gone, change, new_tension + change);
    const int32_t *path = rim.paths[gone.side];
    for (int32_t i = gone.place; i > 0; i--) s->borders[path[i]] = s->borders[path[i - 1]] ^ 2;
    s->borders[path[0]] = gone.side ? new_border ^ 2 : new_border;

    stack_first_violated(s, path, gone.place, -1, -1);
    stack_first_violated(s, path, gone.place + 1, rim.counts[gone.side], 1);
    stack_first_violated(s, rim.paths[!gone.side], 0, rim.counts[!gone.side], 1);
    return (int64_t)flow_cycle.counts[0] + flow_cycle.counts[1] + rim.counts[0] + rim.counts[1];
}

bool run_planar(planar_simplex *s, int64_t *work, int64_t *pivots) {
    while (*work > 0) {
        if (!s->ranks_waiting) {
            stack_all_violated(s);
            *work -= s->plane.last / 8;
            if (!s->ranks_waiting) return true;
        }
        const int rank = __builtin_ctz(s->ranks_waiting);
        const int32_t square = s->tops[rank];
        if ((s->tops[rank] = s->next[square]) == END) s->ranks_waiting &= ~(1u << rank);
        s->next[square] = NOT_WAITING;
        if (!is_violated(s, square)) continue;
        if (rank_of(s, square) > rank) {
            put_on_stack(s, square);
        } else {
            *work -= pivot(s, square);
            ++*pivots;
        }
    }
    return false;
}
