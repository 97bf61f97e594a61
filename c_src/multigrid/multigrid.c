/* Newton's Hessian is the Laplacian of a dense graph. On a vector that varies little over the distance across which
   nodes are coupled, it acts as the sparse Laplacian of the grid, with each node's second moment as conductance;
   on any other it is close to its diagonal. So the sum of those two inverses is close to its own (Xu, "The
   auxiliary space method", 1996).

   The sparse Laplacian is taken on blocks of four nodes a side, where it costs little, and inverted by one V-cycle.
   Mass that moves along one axis makes it very anisotropic, which smoothing by incomplete Cholesky withstands. */
#include "finom_multigrid.h"

#include "multigrid/transfer.h"
#include "support/arena.h"
#include "support/float_mode.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_LEVELS = 64, BLOCK = 4 };

/* Every multigrid cell is damped by at least this share of its mass. The Laplacian alone is singular on constant
   vectors, and would magnify the rounding error in the sum of a residual. */
static const double LEAST_DAMPING = 1e-10;

/* One grid of the multigrid's hierarchy. Its arrays have a margin of zeros at both ends, so that every cell has
   neighbours. */
typedef struct {
    box shape;
    double *conductance[FINOM_MAX_AXES]; /* the weight of the edge to the next cell along each axis */
    double *mass, *damping, *inverse_pivot;
    double *right_side, *solution, *change;
} level;

struct finom_multigrid {
    arena memory;
    int64_t size;
    const int64_t *cells;
    box cell_shape;
    double *by_cell, *scratch;
    int depth;
    level levels[MOST_LEVELS];
};

/* ---- Set-up ---- */

static double *zeros_with_margin(arena *memory, const box *shape) {
    const int64_t margin = shape->stride[0], count = shape->size + 2 * margin;
    double *values = arena_take(memory, count, sizeof *values);
    return values ? (double *)memset(values, 0, (size_t)count * sizeof *values) + margin : NULL;
}

/* Allocates the levels, each half as wide as the one before, down to a single cell. */
static void allocate(finom_multigrid *grid) {
    grid->by_cell = arena_take(&grid->memory, grid->cell_shape.size, sizeof(double));
    grid->scratch = arena_take(&grid->memory, 2 * grid->cell_shape.size, sizeof(double));
    const box *finer = &grid->cell_shape;
    do {
        level *at = &grid->levels[grid->depth++];
        at->shape = halved_box(finer), finer = &at->shape;
        double **arrays[] = {&at->mass, &at->damping, &at->inverse_pivot, &at->right_side, &at->solution, &at->change};
        for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
            *arrays[k] = zeros_with_margin(&grid->memory, finer);
        for (int axis = 0; axis < finer->ndim; axis++) at->conductance[axis] = zeros_with_margin(&grid->memory, finer);
    } while (finer->size > 1);
}

/* Restricts `values`, which has one number for each entry of the caller's vectors, to `sums` on the finest level. */
static void sum_into_blocks(finom_multigrid *grid, const double *values, double *sums) {
    memset(grid->by_cell, 0, (size_t)grid->cell_shape.size * sizeof(double));
    for (int64_t k = 0; k < grid->size; k++) grid->by_cell[grid->cells[k]] += values[k];
    accumulate(&grid->cell_shape, LINEAR, grid->by_cell, sums, grid->scratch);
}

/* Blurs the second moments of the Hessian's rows, which the level's `solution` holds. A cell that the Hessian couples
   to distant cells conducts through those between, though they may hold no mass. So each cell keeps only the moment of
   a coupling across `width` nodes, and the rest is spread over its surroundings by way of the next coarser level. */
static void blur_moments(finom_multigrid *grid, level *at, double width) {
    if (at->shape.size == 1) return;
    for (int64_t k = 0; k < at->shape.size; k++) {
        const double near = 2 * width * width * at->mass[k], kept = at->solution[k] < near ? at->solution[k] : near;
        at->change[k] = at->solution[k] - kept, at->solution[k] = kept;
    }
    accumulate(&at->shape, LINEAR, at->change, at[1].solution, grid->scratch);
    blur_moments(grid, at + 1, 2 * width);
    interpolate(&at->shape, LINEAR, at[1].solution, at->change, grid->scratch);
    const double share = (double)at[1].shape.size / (double)at->shape.size;
    for (int64_t k = 0; k < at->shape.size; k++) at->solution[k] += share * at->change[k];
}

/* Returns a cell's index along one axis. */
static int64_t position(const box *shape, int axis, int64_t cell) {
    return cell / shape->stride[axis] % shape->extent[axis];
}

/* Sets every level's conductances along one axis, from each entry's second moment along it. */
static void connect_along(finom_multigrid *grid, int axis, const double *moment) {
    level *at = grid->levels;
    sum_into_blocks(grid, moment, at->solution);
    blur_moments(grid, at, BLOCK);
    for (int64_t k = 0; k < at->shape.size; k++)
        if (position(&at->shape, axis, k) + 1 < at->shape.extent[axis])
            at->conductance[axis][k] =
                (at->solution[k] + at->solution[k + at->shape.stride[axis]]) / (2 * BLOCK * BLOCK);
    /* A coarse edge gets the summed conductance of the fine edges between its two cells, halved because it is twice as
       long. */
    for (; at->shape.size > 1; at++) {
        for (int64_t k = 0; k < at->shape.size; k++)
            at->change[k] = position(&at->shape, axis, k) % 2 ? at->conductance[axis][k] / 2 : 0;
        accumulate(&at->shape, CONSTANT, at->change, at[1].conductance[axis], grid->scratch);
    }
}

finom_multigrid *finom_multigrid_new(int ndim, const int64_t *cell_shape, int64_t size, const int64_t *cells,
                                     const double *mass, double *const *moment) {
    USE_CORE_FLOAT_MODE;
    finom_multigrid *grid = calloc(1, sizeof *grid);
    if (!grid) return NULL;
    grid->size = size, grid->cells = cells, grid->cell_shape = box_of(ndim, cell_shape);
    allocate(grid);
    if (grid->memory.failed) {
        finom_multigrid_free(grid);
        return NULL;
    }
    sum_into_blocks(grid, mass, grid->levels->mass);
    for (level *at = grid->levels; at->shape.size > 1; at++)
        accumulate(&at->shape, LINEAR, at->mass, at[1].mass, grid->scratch);
    for (int axis = 0; axis < ndim; axis++) connect_along(grid, axis, moment[axis]);
    return grid;
}

void finom_multigrid_free(finom_multigrid *grid) {
    if (grid) arena_release(&grid->memory);
    free(grid);
}

/* Factorises a level by incomplete Cholesky without fill-in, which changes only the pivots. Each pivot is a sum of
   terms that are not negative. */
static void find_pivots(level *at) {
    for (int64_t k = 0; k < at->shape.size; k++) {
        double pivot = at->damping[k];
        for (int axis = 0; axis < at->shape.ndim; axis++) {
            const int64_t before = k - at->shape.stride[axis];
            const double edge = at->conductance[axis][before], left = 1 - edge * at->inverse_pivot[before];
            pivot += at->conductance[axis][k] + (left > 0 ? edge * left : 0);
        }
        at->inverse_pivot[k] = pivot > 1e-280 ? 1 / pivot : 0;
    }
}

void finom_multigrid_factorise(finom_multigrid *grid, const double *damping) {
    USE_CORE_FLOAT_MODE;
    level *at = grid->levels;
    sum_into_blocks(grid, damping, at->damping);
    for (int64_t k = 0; k < at->shape.size; k++) at->damping[k] += LEAST_DAMPING * at->mass[k];
    for (find_pivots(at); at->shape.size > 1; find_pivots(++at))
        accumulate(&at->shape, CONSTANT, at->damping, at[1].damping, grid->scratch);
}

/* ---- The V-cycle ---- */

/* Solves with one triangular factor of the incomplete Cholesky factorisation, a row of the last axis at a time: forward
   for `sign` 1, backward for -1. Forward, `values` become (D - L)^-1 values; backward, (D - L')^-1 D values. */
static inline void substitute(const level *at, double *values, int sign) {
    const int last = at->shape.ndim - 1;
    const int64_t width = at->shape.extent[last], rows = at->shape.size / width;
    for (int64_t row = 0; row < rows; row++) {
        const int64_t start = (sign > 0 ? row : rows - 1 - row) * width;
        const double *restrict inverse = at->inverse_pivot + start;
        double *own = values + start;
        for (int64_t k = 0; sign > 0 && k < width; k++) own[k] *= inverse[k];
        for (int axis = 0; axis < last; axis++) {
            const int64_t stride = at->shape.stride[axis];
            const double *edge = at->conductance[axis] + start - (sign > 0 ? stride : 0), *done = own - sign * stride;
            for (int64_t k = 0; k < width; k++) own[k] += inverse[k] * edge[k] * done[k];
        }
        const double *edge = at->conductance[last] + start - (sign > 0);
        double carried = 0;
        for (int64_t k = sign > 0 ? 0 : width - 1; 0 <= k && k < width; k += sign)
            own[k] = carried = own[k] + inverse[k] * edge[k] * carried;
    }
}

/* Multiplies `values` by the inverse of the level's incomplete Cholesky factorisation. */
static void smooth(const level *at, double *values) { substitute(at, values, 1), substitute(at, values, -1); }

/* Writes the level's residual, right_side - A solution, into `change`. */
static void find_residual(level *at) {
    double *restrict residual = at->change;
    const double *x = at->solution;
    for (int64_t k = 0; k < at->shape.size; k++) residual[k] = at->right_side[k] - at->damping[k] * x[k];
    for (int axis = 0; axis < at->shape.ndim; axis++) {
        const int64_t stride = at->shape.stride[axis];
        const double *edge = at->conductance[axis];
        for (int64_t k = 0; k < at->shape.size; k++)
            residual[k] += edge[k] * (x[k + stride] - x[k]) + edge[k - stride] * (x[k - stride] - x[k]);
    }
}

static void apply_change(level *at) {
    for (int64_t k = 0; k < at->shape.size; k++) at->solution[k] += at->change[k];
}

/* One V-cycle, from the level's right-hand side to its solution: smooth, correct on the coarser level, and smooth
   again. */
static void cycle(finom_multigrid *grid, level *at) {
    memcpy(at->solution, at->right_side, (size_t)at->shape.size * sizeof(double));
    smooth(at, at->solution);
    if (at->shape.size == 1) return;
    find_residual(at);
    accumulate(&at->shape, CONSTANT, at->change, at[1].right_side, grid->scratch);
    cycle(grid, at + 1);
    interpolate(&at->shape, CONSTANT, at[1].solution, at->change, grid->scratch);
    apply_change(at);
    find_residual(at);
    smooth(at, at->change);
    apply_change(at);
}

double finom_multigrid_precondition(finom_multigrid *grid, const double *weights, const double *in, double *out) {
    USE_CORE_FLOAT_MODE;
    level *top = grid->levels;
    double *restrict by_cell = memset(grid->by_cell, 0, (size_t)grid->cell_shape.size * sizeof(double));
    for (int64_t k = 0; k < grid->size; k++) by_cell[grid->cells[k]] += weights[k] * in[k];
    accumulate(&grid->cell_shape, LINEAR, by_cell, top->right_side, grid->scratch);
    cycle(grid, top);
    interpolate(&grid->cell_shape, LINEAR, top->solution, by_cell, grid->scratch);
    double product = 0;
    for (int64_t k = 0; k < grid->size; k++) {
        out[k] = in[k] + weights[k] * by_cell[grid->cells[k]];
        product += in[k] * out[k];
    }
    return product;
}
