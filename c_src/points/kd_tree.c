#include "points/kd_tree.h"

enum { FITTING_SWEEPS = 2 };

/* Under the squared cost, slacks may be far smaller than the terms of a large cell's bound. So boxes are widened and
   planes are raised by this fraction of those terms, which covers their rounding. */
static const double ALLOWANCE = 0x1p-50;

/* Returns where a cell's second child begins. The children differ in the highest bit in which any two ranks do. */
static int32_t split_of(const int32_t *ranks, int32_t begin, int32_t end) {
    const int bit = 31 - __builtin_clz((uint32_t)(ranks[begin] ^ ranks[end - 1]));
    const int32_t boundary = ranks[end - 1] >> bit << bit;
    while (begin < end) {
        const int32_t middle = begin + (end - begin) / 2;
        if (ranks[middle] < boundary)
            begin = middle + 1;
        else
            end = middle;
    }
    return begin;
}

/* Lays out a subtree from the cell `index` on, and returns the next free index. Without `cells`, it only counts. */
static int32_t lay_out(kd_cell *cells, int32_t index, const int32_t *ranks, int32_t begin, int32_t end) {
    if (cells) cells[index] = (kd_cell){.begin = begin, .end = end};
    if (end - begin <= LEAF_SIZE) return index + 1;
    const int32_t split = split_of(ranks, begin, end), second = lay_out(cells, index + 1, ranks, begin, split);
    if (cells) cells[index].second = second;
    return lay_out(cells, second, ranks, split, end);
}

/* Finds the least and the greatest coordinates of a cell's points, given those of its children. Until `centre_box`
   replaces them, they take the places of the centre and the half-widths. */
static void find_corners(kd_tree *tree, int32_t index) {
    const int ndim = tree->points->ndim;
    const kd_cell *cell = &tree->cells[index];
    double *low = cell_vector(tree, index, CENTRE, ndim), *high = cell_vector(tree, index, HALF_WIDTH, ndim);
    if (cell->second) {
        for (int k = 0; k < ndim; k++) {
            low[k] =
                least(cell_vector(tree, index + 1, CENTRE, ndim)[k], cell_vector(tree, cell->second, CENTRE, ndim)[k]);
            high[k] = greatest(cell_vector(tree, index + 1, HALF_WIDTH, ndim)[k],
                               cell_vector(tree, cell->second, HALF_WIDTH, ndim)[k]);
        }
        return;
    }
    for (int k = 0; k < ndim; k++) low[k] = high[k] = site_at(tree->sites, cell->begin, tree->points->width)[k];
    for (int32_t i = cell->begin + 1; i < cell->end; i++) {
        const double *site = site_at(tree->sites, i, tree->points->width);
        for (int k = 0; k < ndim; k++) {
            low[k] = least(low[k], site[k]);
            high[k] = greatest(high[k], site[k]);
        }
    }
}

/* Turns a cell's corners into its centre and half-widths. On the sphere, the centre is moved onto the surface. */
static void centre_box(kd_tree *tree, int32_t index) {
    const int ndim = tree->points->ndim, width = tree->points->width;
    kd_cell *cell = &tree->cells[index];
    double *centre = cell_vector(tree, index, CENTRE, ndim), *half_width = cell_vector(tree, index, HALF_WIDTH, ndim);
    double *low = cell_vector(tree, index, SLOPE, ndim), *high = half_width;
    memcpy(low, centre, (size_t)ndim * sizeof *low);
    for (int k = 0; k < ndim; k++) centre[k] = low[k] + (high[k] - low[k]) / 2;
    const bool on_sphere = tree->points->cost == FINOM_GREAT_CIRCLE;
    if (on_sphere && !normalise(centre)) memcpy(centre, site_at(tree->sites, cell->begin, width), sizeof(double[3]));
    for (int k = 0; k < ndim; k++) half_width[k] = greatest(high[k] - centre[k], centre[k] - low[k]);
    for (int k = 0; tree->points->cost == FINOM_SQUARED && k < ndim; k++) half_width[k] *= 1 + ALLOWANCE;
    for (int32_t i = cell->begin; on_sphere && i < cell->end; i++) {
        const double *site = site_at(tree->sites, i, width);
        double sag = 0;
        for (int k = 0; k < SPHERE_NDIM; k++) sag += (site[k] - centre[k]) * (site[k] - centre[k]) / 2;
        cell->sag = greatest(cell->sag, sag);
    }
}

kd_tree new_kd_tree(const finom_point_set *points, node_set nodes, arena *memory) {
    kd_tree tree = {.points = points, .count = nodes.count, .sites = nodes.sites};
    if (nodes.count == 0) return tree;
    tree.cell_count = lay_out(NULL, 0, nodes.ranks, 0, nodes.count);
    tree.cells = arena_take(memory, tree.cell_count, sizeof *tree.cells);
    tree.vectors = arena_take(memory, (int64_t)tree.cell_count * CELL_VECTORS * points->ndim, sizeof(double));
    if (memory->failed) return tree;
    lay_out(tree.cells, 0, nodes.ranks, 0, nodes.count);
    for (int32_t index = tree.cell_count - 1; index >= 0; index--) find_corners(&tree, index);
    for (int32_t index = 0; index < tree.cell_count; index++) centre_box(&tree, index);
    return tree;
}

/* ---- The planes over the duals. Any slope gives a true bound, and a good one gives a tight bound. ---- */

/* On the sphere, removes the part of a slope that points outwards. */
static void make_tangent(const kd_tree *tree, const double *centre, double *slope) {
    if (tree->points->cost != FINOM_GREAT_CIRCLE) return;
    const double outwards = slope[0] * centre[0] + slope[1] * centre[1] + slope[2] * centre[2];
    for (int k = 0; k < SPHERE_NDIM; k++) slope[k] -= outwards * centre[k];
}

/* Fits a leaf's slope to its duals by least squares, one axis at a time. A slope is of no use if it is
   steeper than the cost can be. */
static void fit_leaf(kd_tree *tree, int32_t index) {
    const int ndim = tree->points->ndim, width = tree->points->width;
    kd_cell *cell = &tree->cells[index];
    const int32_t count = cell->end - cell->begin;
    const double *sites = site_at(tree->sites, cell->begin, width), *duals = tree->duals + cell->begin;
    const double *centre = cell_vector(tree, index, CENTRE, ndim);
    double *slope = cell_vector(tree, index, SLOPE, ndim), residuals[LEAF_SIZE];
    for (int32_t i = 0; i < count; i++) residuals[i] = duals[i] - duals[0];
    const double steepest = tree->points->cost == FINOM_SQUARED ? 2 * sqrt(tree->points->largest) : 1;
    for (int k = 0; k < ndim; k++) slope[k] = 0;
    for (int step = 0; step < FITTING_SWEEPS * ndim; step++) {
        const int k = step % ndim;
        double offsets[LEAF_SIZE], mean = 0, spread = 0, covariance = 0;
        for (int32_t i = 0; i < count; i++) mean += offsets[i] = sites[(int64_t)i * width + k] - centre[k];
        mean /= count;
        for (int32_t i = 0; i < count; i++) {
            spread += (offsets[i] - mean) * (offsets[i] - mean);
            covariance += (offsets[i] - mean) * residuals[i];
        }
        if (!(spread > 0)) continue;
        const double fitted = greatest(-steepest, least(steepest, slope[k] + covariance / spread));
        for (int32_t i = 0; i < count; i++) residuals[i] -= (fitted - slope[k]) * offsets[i];
        slope[k] = fitted;
    }
    make_tangent(tree, centre, slope);
}

/* Gives a cell that is no leaf the mean of its children's slopes. */
static void fit_branch(kd_tree *tree, int32_t index) {
    const int ndim = tree->points->ndim;
    const kd_cell *cell = &tree->cells[index];
    const double *first = cell_vector(tree, index + 1, SLOPE, ndim),
                 *second = cell_vector(tree, cell->second, SLOPE, ndim);
    const double share = (double)(cell->end - tree->cells[cell->second].begin) / (cell->end - cell->begin);
    double *slope = cell_vector(tree, index, SLOPE, ndim);
    for (int k = 0; k < ndim; k++) slope[k] = first[k] + share * (second[k] - first[k]);
    make_tangent(tree, cell_vector(tree, index, CENTRE, ndim), slope);
}

/* Raises a cell's plane until it lies over the duals of all its points. */
INLINE void raise_plane(kd_tree *tree, int32_t index, int ndim) {
    kd_cell *cell = &tree->cells[index];
    const double *centre = cell_vector(tree, index, CENTRE, ndim), *slope = cell_vector(tree, index, SLOPE, ndim);
    double intercept = -INFINITY, highest = -INFINITY;
    for (int32_t i = cell->begin; i < cell->end; i++) {
        const double *site = site_at(tree->sites, i, tree->points->width);
        double at_centre = tree->duals[i];
        for (int k = 0; k < ndim; k++) at_centre -= slope[k] * (site[k] - centre[k]);
        intercept = greatest(intercept, at_centre);
        highest = greatest(highest, tree->duals[i]);
    }
    const double *half_width = cell_vector(tree, index, HALF_WIDTH, ndim);
    for (int k = 0; tree->points->cost == FINOM_SQUARED && k < ndim; k++)
        intercept += ALLOWANCE * fabs(slope[k]) * half_width[k];
    cell->intercept = intercept;
    cell->highest = highest;
}

void set_duals(kd_tree *tree, const double *duals) {
    tree->duals = duals;
    const int ndim = tree->points->ndim;
    for (int32_t index = tree->cell_count - 1; index >= 0; index--) {
        (tree->cells[index].second ? fit_branch : fit_leaf)(tree, index);
        ndim == 2 ? raise_plane(tree, index, 2) : raise_plane(tree, index, ndim);
    }
}
