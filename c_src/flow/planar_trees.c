/* Converts a network's spanning tree into the primal and dual trees of the planar simplex, and back. */
#include "flow/planar.h"

/* Copies a tree and its flows from C order into the primal tree, which has the numbering of plane.h. */
INLINE void renumber_nodes(planar_simplex *s, const tree_link *links, const word *flows, int words) {
    const plane p = s->plane;
    const int32_t ground = p.rows * p.columns;
    for (int32_t row = 0, v = 0; row < p.rows; row++)
        for (int32_t column = 0; column < p.columns; column++, v++) {
            const int32_t step = links[v].parent - v, down = (step > 1) - (step < -1);
            const int32_t node = node_at(&p, (place){row, column});
            const int32_t parent = node_at(&p, (place){row + down, column + step - down * p.columns});
            s->nodes.links[node] = (tree_link){links[v].parent == ground ? p.last : parent, {links[v].size}};
            fixed_copy(AT(s->nodes.numbers, node), AT(flows, v), words);
        }
}

/* Sets a bit in `open_sides` for each side of a square that is not in the primal tree. The potential differences round
   a square add up to 0, so its sides in the tree give the total over its other sides. That total is stored in
   `squares.numbers`. */
INLINE void open_squares(planar_simplex *s, uint8_t *open_sides, int words) {
    const plane p = s->plane;
    const sized_tree nodes = s->nodes;
    for (int32_t row = 0; row < p.rows - 1; row++)
        for (int32_t column = 0; column < p.columns - 1; column++) {
            const place square = {row, column};
            word tension[MAX_WORDS], fall[MAX_WORDS];
            fixed_clear(tension, words);
            unsigned open = 0;
#pragma GCC unroll 4
            for (int side = 0; side < SIDES; side++) {
                const int32_t from = node_at(&p, corner_of(square, side)),
                              to = node_at(&p, corner_of(square, side + 1));
                const bool forwards = nodes.links[from].parent == to, backwards = nodes.links[to].parent == from;
                const word *length = length_of(s, border_of(&p, square, side), words);
                for (int k = 0; k < words; k++) fall[k] = length[k] & -(word)(forwards | backwards);
                const bool downwards = is_negative(AT(nodes.numbers, forwards ? from : to), words);
                fixed_add(tension, tension, fall, downwards == backwards, words);
                open |= (unsigned)!(forwards | backwards) << side;
            }
            fixed_copy(AT(s->squares.numbers, node_at(&p, square)), tension, words);
            open_sides[node_at(&p, square)] = (uint8_t)open;
        }
}

/* Builds the dual tree from the leaves up. A square with only one side outside the primal tree is a leaf, and removing
   it may make its parent a leaf. */
INLINE void link_squares(planar_simplex *s, uint8_t *open_sides, int words) {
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
                fixed_add(AT(squares.numbers, parent), AT(squares.numbers, parent), AT(squares.numbers, square), false,
                          words);
                open_sides[square] = 0;
                open = open_sides[parent] &= (uint8_t)~(1u << (side ^ 2));
                square = parent;
            }
        }
}

INLINE void build_trees(planar_simplex *s, int words) {
    const spanning_tree tree = s->net->tree;
    const int32_t last = s->plane.last;
    count_subtrees(&tree, s->net->graph->size);
    renumber_nodes(s, tree.links, s->net->flows, words);

    /* Indices that belong to no square keep a potential difference of 0, so they are never chosen for a pivot. */
    for (int32_t square = 0; square <= last; square++) {
        s->squares.links[square] = (tree_link){last, {1}};
        fixed_clear(AT(s->squares.numbers, square), words);
        s->borders[square] = 0;
        s->next[square] = NOT_WAITING;
    }
    uint8_t *open_sides = (uint8_t *)s->paths[0];
    open_sides[last] = 0;
    open_squares(s, open_sides, words);
    link_squares(s, open_sides, words);
}

void start_planar(planar_simplex *s, network *net) {
    *s = (planar_simplex){.net = net,
                          .plane = plane_of(net->graph),
                          .lengths = net->lengths,
                          .nodes = {net->spare_links, net->potentials},
                          .squares = {net->tree.links, net->flows},
                          .borders = (uint32_t *)net->tree.spare[0],
                          .paths = {net->tree.spare[1], net->tree.spare[2]},
                          .next = net->tree.order};
    for (int size_class = 0; size_class < SIZE_CLASSES; size_class++) s->tops[size_class] = END;
    WITH_WORDS(s, build_trees, s);
}

INLINE void number_nodes_back(const planar_simplex *s, int words) {
    const plane p = s->plane;
    const int32_t ground = p.rows * p.columns;
    for (int32_t row = 0, v = 0; row < p.rows; row++)
        for (int32_t column = 0; column < p.columns; column++, v++) {
            const int32_t node = node_at(&p, (place){row, column});
            const tree_link link = s->nodes.links[node];
            const int32_t step = link.parent - node, stride = step % BAND ? p.columns : 1;
            const int32_t parent = link.parent == p.last ? ground : step > 0 ? v + stride : v - stride;
            s->net->tree.links[v].parent = parent;
            fixed_copy(AT(s->net->flows, v), AT(s->nodes.numbers, node), words);
        }
}

void finish_planar(const planar_simplex *s) { WITH_WORDS(s, number_nodes_back, s); }
