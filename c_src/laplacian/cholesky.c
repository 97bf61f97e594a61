/* Approximate Cholesky factorisation of a graph's Laplacian (Kyng and Sachdeva, 2016; Gao, Kyng and Spielman, 2023).

   Eliminating a node joins all of its neighbours to each other. Here a random tree on those neighbours takes the place
   of that clique, with the same expectation, so the graph never gains edges. No step subtracts, and the quality does
   not depend on the conductances, however many orders of magnitude they span. The seed is fixed, so results repeat. */
#include "finom_laplacian.h"
#include "support/arena.h"
#include "support/float_mode.h"

#include <stdlib.h>

enum { NONE = -1 };

/* An edge of the graph, stored in the linked list of the end that is eliminated first. Nodes go by their rank, which is
   their place in the order of elimination. */
typedef struct {
    int32_t other, next;
    double conductance;
} edge;

/* The graph that is left to eliminate. Its arrays are indexed by the nodes' places in the order of elimination. */
typedef struct {
    edge *edges;
    int32_t unused;    /* the head of a linked list of edge records that are free for reuse */
    int32_t *first;    /* the first edge in each node's linked list */
    int32_t *place;    /* each node's index in `neighbours`, or NONE */
    double *damping;   /* what each node has on the diagonal, beyond its edges */
    edge *neighbours;  /* the edges of the node that is being eliminated */
    double *remaining; /* by entry of `neighbours`: the sum of its conductance and those after it */
    uint64_t random;
} graph;

/* An entry of the triangular factor: eliminating `node` passes this share of its value to `neighbour`. */
typedef struct {
    int32_t node, neighbour;
    double share;
} factor_entry;

struct finom_cholesky {
    arena memory;
    int64_t nodes, entries, capacity;
    int32_t *rank;                  /* each node's place in the order of elimination */
    double *inverse_pivot, *values; /* 1 / pivot, and scratch space for a solve; both in the order of elimination */
    factor_entry *factor;           /* in the order of elimination; it grows, so the arena does not own it */
};

/* ---- The order of elimination ---- */

enum { ROUNDS = 2 * 32 };

/* Returns the round in which a node is eliminated. As in cyclic reduction, two rounds leave the lattice of twice the
   spacing: the first takes the nodes whose lattice coordinates have an odd sum, and the second takes the other nodes
   that the coarser lattice lacks. */
static int32_t round_of(int ndim, const int64_t *index) {
    int64_t any = INT64_C(1) << 31, parity = 0;
    for (int axis = 0; axis < ndim; axis++) any |= index[axis], parity ^= index[axis];
    int32_t lattice = 0;
    while (!(any >> lattice & 1)) lattice++;
    return 2 * lattice + !(parity >> lattice & 1);
}

/* Writes each node's place in the order of elimination, by a counting sort of the rounds. */
static void rank_nodes(int ndim, const int64_t *shape, int64_t nodes, int32_t *rank) {
    int64_t index[FINOM_MAX_AXES] = {0};
    int32_t starts[ROUNDS + 1] = {0};
    for (int64_t node = 0; node < nodes; node++) {
        rank[node] = round_of(ndim, index);
        starts[rank[node] + 1]++;
        for (int axis = ndim - 1; axis >= 0 && ++index[axis] == shape[axis]; axis--) index[axis] = 0;
    }
    for (int round = 0; round < ROUNDS; round++) starts[round + 1] += starts[round];
    for (int64_t node = 0; node < nodes; node++) rank[node] = starts[rank[node]]++;
}

/* ---- Elimination ---- */

/* Adds an edge between two nodes, given by their places in the order of elimination, unless its conductance has
   underflowed. */
static inline void join(graph *rest, int32_t one, int32_t other, double conductance) {
    if (!(conductance > 0)) return;
    const int32_t slot = rest->unused, earlier = one < other ? one : other, later = one < other ? other : one;
    rest->unused = rest->edges[slot].next;
    rest->edges[slot] = (edge){later, rest->first[earlier], conductance};
    rest->first[earlier] = slot;
}

static int compare_conductances(const void *first, const void *second) {
    const edge *p = first, *q = second;
    if (p->conductance != q->conductance) return p->conductance < q->conductance ? -1 : 1;
    return p->other < q->other ? -1 : 1;
}

/* Sorts edges by ascending conductance. Nearly all lists are short, and there insertion is several times faster. */
static void sort_edges(edge *edges, int32_t count) {
    if (count > 64) qsort(edges, (size_t)count, sizeof *edges, compare_conductances);
    for (int32_t k = 1; k < count; k++) {
        const edge moved = edges[k];
        int32_t place = k;
        for (; place > 0 && edges[place - 1].conductance > moved.conductance; place--) edges[place] = edges[place - 1];
        edges[place] = moved;
    }
}

/* Moves a node's edges out of the graph into `neighbours`, with parallel ones merged. Returns their number. */
static int32_t take_neighbours(graph *rest, int32_t node) {
    int32_t count = 0;
    for (int32_t slot = rest->first[node]; slot != NONE;) {
        const edge taken = rest->edges[slot];
        if (rest->place[taken.other] == NONE)
            rest->neighbours[rest->place[taken.other] = count++] = taken;
        else
            rest->neighbours[rest->place[taken.other]].conductance += taken.conductance;
        rest->edges[slot].next = rest->unused, rest->unused = slot;
        slot = taken.next;
    }
    for (int32_t k = 0; k < count; k++) rest->place[rest->neighbours[k].other] = NONE;
    sort_edges(rest->neighbours, count);
    return count;
}

/* Draws one of the neighbours from `low` to `high`, with a probability in proportion to its conductance. */
static int32_t draw_neighbour(graph *rest, int32_t low, int32_t high) {
    rest->random = rest->random * UINT64_C(6364136223846793005) + 1;
    const double drawn = (double)(int64_t)(rest->random >> 11) * 0x1p-53 * rest->remaining[low];
    for (int32_t count = high - low + 1; count > 1; count -= count / 2)
        low += rest->remaining[low + count / 2] > drawn ? count / 2 : 0;
    return rest->neighbours[low].other;
}

/* Eliminates one node, and returns false when memory runs out. Each neighbour inherits its share of the node's damping,
   and is joined to one stronger neighbour, by the conductance that the clique would give it to all of those. */
static bool eliminate(graph *rest, finom_cholesky *factors, int32_t node) {
    const int32_t count = take_neighbours(rest, node);
    if (factors->entries + count > factors->capacity) {
        factors->capacity += factors->capacity / 2 + 4 * factors->nodes;
        factor_entry *grown = realloc(factors->factor, (size_t)factors->capacity * sizeof *grown);
        if (!grown) return false;
        factors->factor = grown;
    }
    double total = 0;
    for (int32_t k = count - 1; k >= 0; k--) rest->remaining[k] = total += rest->neighbours[k].conductance;
    const double pivot = total + rest->damping[node];
    const double inverse = factors->inverse_pivot[node] = pivot > 1e-280 ? 1 / pivot : 0;
    for (int32_t k = 0; k < count; k++) {
        const int32_t neighbour = rest->neighbours[k].other;
        const double share = rest->neighbours[k].conductance * inverse;
        rest->damping[neighbour] += share * rest->damping[node];
        factors->factor[factors->entries++] = (factor_entry){node, neighbour, share};
        if (k + 1 < count)
            join(rest, neighbour, draw_neighbour(rest, k + 1, count - 1), share * rest->remaining[k + 1]);
    }
    return true;
}

/* Builds the graph of a grid's edges. `rank` gives each node's place in the order of elimination. */
static graph grid_graph(arena *memory, int ndim, const int64_t *shape, int64_t nodes, const int32_t *rank,
                        const double *conductance, const double *damping) {
    graph all = {.random = 1};
    all.edges = arena_take(memory, ndim * nodes, sizeof(edge));
    all.first = arena_take(memory, nodes, sizeof(int32_t)), all.place = arena_take(memory, nodes, sizeof(int32_t));
    all.damping = arena_take(memory, nodes, sizeof(double)), all.remaining = arena_take(memory, nodes, sizeof(double));
    all.neighbours = arena_take(memory, nodes, sizeof(edge));
    if (memory->failed) return all;
    for (int32_t slot = 0; slot < ndim * nodes; slot++) all.edges[slot].next = slot + 1;
    for (int64_t node = 0; node < nodes; node++)
        all.first[node] = all.place[node] = NONE, all.damping[rank[node]] = damping[node];
    for (int64_t axis = ndim - 1, stride = 1; axis >= 0; stride *= shape[axis--])
        for (int64_t node = 0; node + stride < nodes; node++)
            join(&all, rank[node], rank[node + stride], conductance[axis * nodes + node]);
    return all;
}

finom_cholesky *finom_cholesky_new(int ndim, const int64_t *shape, const double *conductance, const double *damping) {
    USE_CORE_FLOAT_MODE;
    finom_cholesky *factors = calloc(1, sizeof *factors);
    if (!factors) return NULL;
    factors->nodes = 1;
    for (int axis = 0; axis < ndim; axis++) factors->nodes *= shape[axis];
    factors->rank = arena_take(&factors->memory, factors->nodes, sizeof(int32_t));
    factors->inverse_pivot = arena_take(&factors->memory, factors->nodes, sizeof(double));
    factors->values = arena_take(&factors->memory, factors->nodes, sizeof(double));
    if (factors->rank) rank_nodes(ndim, shape, factors->nodes, factors->rank);

    arena temporary = {.failed = factors->memory.failed};
    graph rest = grid_graph(&temporary, ndim, shape, factors->nodes, factors->rank, conductance, damping);
    bool has_room = !temporary.failed;
    for (int32_t node = 0; has_room && node < factors->nodes; node++) has_room = eliminate(&rest, factors, node);
    arena_release(&temporary);
    if (has_room) return factors;
    finom_cholesky_free(factors);
    return NULL;
}

void finom_cholesky_free(finom_cholesky *factors) {
    if (factors) arena_release(&factors->memory), free(factors->factor);
    free(factors);
}

void finom_cholesky_solve(finom_cholesky *factors, const double *in, double *out) {
    USE_CORE_FLOAT_MODE;
    const factor_entry *factor = factors->factor;
    double *restrict values = factors->values;
    for (int64_t node = 0; node < factors->nodes; node++) values[factors->rank[node]] = in[node];
    for (int64_t k = 0; k < factors->entries; k++)
        values[factor[k].neighbour] += factor[k].share * values[factor[k].node];
    for (int64_t rank = 0; rank < factors->nodes; rank++) values[rank] *= factors->inverse_pivot[rank];
    for (int64_t k = factors->entries - 1; k >= 0; k--)
        values[factor[k].node] += factor[k].share * values[factor[k].neighbour];
    for (int64_t node = 0; node < factors->nodes; node++) out[node] = values[factors->rank[node]];
}
