#include "points/cones.h"

enum { FITTING_SWEEPS = 2 };

/* Where the k-d order parts these places: at the highest bit in which they differ. */
static int32_t split_of(const int32_t *places, int32_t begin, int32_t end) {
    const int bit = 31 - __builtin_clz((uint32_t)(places[begin] ^ places[end - 1]));
    const int32_t boundary = places[end - 1] >> bit << bit;
    while (begin < end) {
        const int32_t middle = begin + (end - begin) / 2;
        if (places[middle] < boundary)
            begin = middle + 1;
        else
            end = middle;
    }
    return begin;
}

/* Lays out a subtree from the cell `index` on, and returns the next free index. Without `cells`, it only counts. */
static int32_t lay_out(cone_cell *cells, int32_t index, const int32_t *places, int32_t begin, int32_t end) {
    if (cells) cells[index] = (cone_cell){.begin = begin, .end = end};
    if (end - begin <= LEAF_SIZE) return index + 1;
    const int32_t split = split_of(places, begin, end), second = lay_out(cells, index + 1, places, begin, split);
    if (cells) cells[index].second = second;
    return lay_out(cells, second, places, split, end);
}

/* Finds the box of a cell's points. On the sphere, its centre is moved onto the surface. */
static void enclose(cones *set, int32_t index) {
    const int ndim = set->cloud->ndim, width = set->cloud->width;
    cone_cell *cell = &set->cells[index];
    double *centre = cell_vector(set, index, CENTRE, ndim), *half_width = cell_vector(set, index, HALF_WIDTH, ndim);
    double *low = cell_vector(set, index, SLOPE, ndim), *high = half_width;
    for (int k = 0; k < ndim; k++) low[k] = INFINITY, high[k] = -INFINITY;
    for (int32_t i = cell->begin; i < cell->end; i++) {
        const double *row = row_of(set->rows, i, width);
        for (int k = 0; k < ndim; k++) {
            low[k] = low[k] < row[k] ? low[k] : row[k];
            high[k] = high[k] > row[k] ? high[k] : row[k];
        }
    }
    for (int k = 0; k < ndim; k++) centre[k] = low[k] + (high[k] - low[k]) / 2;
    const bool on_sphere = set->cloud->metric == FINOM_GREAT_CIRCLE;
    if (on_sphere && !normalise(centre)) memcpy(centre, row_of(set->rows, cell->begin, width), sizeof(double[3]));
    for (int k = 0; k < ndim; k++) half_width[k] = fmax(high[k] - centre[k], centre[k] - low[k]);
    for (int32_t i = cell->begin; on_sphere && i < cell->end; i++) {
        const double *row = row_of(set->rows, i, width);
        double sag = 0;
        for (int k = 0; k < SPHERE_NDIM; k++) sag += (row[k] - centre[k]) * (row[k] - centre[k]) / 2;
        cell->sag = cell->sag > sag ? cell->sag : sag;
    }
}

cones new_cones(const finom_cloud *cloud, const double *rows, const int32_t *places, int32_t count, arena *memory) {
    cones set = {cloud, count, count ? lay_out(NULL, 0, places, 0, count) : 0, rows, NULL, NULL, NULL};
    set.cells = arena_take(memory, set.cell_count, sizeof *set.cells);
    set.vectors = arena_take(memory, (int64_t)set.cell_count * CELL_VECTORS * cloud->ndim, sizeof(double));
    if (memory->failed || count == 0) return set;
    lay_out(set.cells, 0, places, 0, count);
    for (int32_t index = 0; index < set.cell_count; index++) enclose(&set, index);
    return set;
}

/* ---- Planes. Any slope gives a true bound, and a good one gives a tight bound. ---- */

static void make_tangent(const cones *set, const double *centre, double *slope) {
    if (set->cloud->metric != FINOM_GREAT_CIRCLE) return;
    const double outwards = slope[0] * centre[0] + slope[1] * centre[1] + slope[2] * centre[2];
    for (int k = 0; k < SPHERE_NDIM; k++) slope[k] -= outwards * centre[k];
}

/* Least squares, by coordinate descent. Slopes beyond 1 are of no use, since no distance grows faster. */
static void fit_leaf(cones *set, int32_t index) {
    const int ndim = set->cloud->ndim, width = set->cloud->width;
    cone_cell *cell = &set->cells[index];
    const int32_t count = cell->end - cell->begin;
    const double *rows = row_of(set->rows, cell->begin, width), *heights = set->heights + cell->begin;
    const double *centre = cell_vector(set, index, CENTRE, ndim);
    double *slope = cell_vector(set, index, SLOPE, ndim), residuals[LEAF_SIZE];
    for (int32_t i = 0; i < count; i++) residuals[i] = heights[i] - heights[0];
    for (int k = 0; k < ndim; k++) slope[k] = 0;
    for (int step = 0; step < FITTING_SWEEPS * ndim; step++) {
        const int k = step % ndim;
        double offsets[LEAF_SIZE], mean = 0, spread = 0, covariance = 0;
        for (int32_t i = 0; i < count; i++) mean += offsets[i] = rows[(int64_t)i * width + k] - centre[k];
        mean /= count;
        for (int32_t i = 0; i < count; i++) {
            spread += (offsets[i] - mean) * (offsets[i] - mean);
            covariance += (offsets[i] - mean) * residuals[i];
        }
        if (!(spread > 0)) continue;
        const double fitted = -least(1, -least(1, slope[k] + covariance / spread));
        for (int32_t i = 0; i < count; i++) residuals[i] -= (fitted - slope[k]) * offsets[i];
        slope[k] = fitted;
    }
    make_tangent(set, centre, slope);
}

/* A branch takes its children's mean slope. */
static void fit_branch(cones *set, int32_t index) {
    const int ndim = set->cloud->ndim;
    const cone_cell *cell = &set->cells[index];
    const double *first = cell_vector(set, index + 1, SLOPE, ndim),
                 *second = cell_vector(set, cell->second, SLOPE, ndim);
    const double share = (double)(cell->end - set->cells[cell->second].begin) / (cell->end - cell->begin);
    double *slope = cell_vector(set, index, SLOPE, ndim);
    for (int k = 0; k < ndim; k++) slope[k] = first[k] + share * (second[k] - first[k]);
    make_tangent(set, cell_vector(set, index, CENTRE, ndim), slope);
}

/* Lowers a cell's plane until it lies under all of its points. */
INLINE void lower_plane(cones *set, int32_t index, int ndim) {
    cone_cell *cell = &set->cells[index];
    const double *centre = cell_vector(set, index, CENTRE, ndim), *slope = cell_vector(set, index, SLOPE, ndim);
    double base = INFINITY, lowest = INFINITY;
    for (int32_t i = cell->begin; i < cell->end; i++) {
        const double *row = row_of(set->rows, i, set->cloud->width);
        double at_centre = set->heights[i];
        for (int k = 0; k < ndim; k++) at_centre -= slope[k] * (row[k] - centre[k]);
        base = least(base, at_centre);
        lowest = least(lowest, set->heights[i]);
    }
    cell->base = base;
    cell->lowest = lowest;
}

void set_heights(cones *set, const double *heights) {
    set->heights = heights;
    const int ndim = set->cloud->ndim;
    for (int32_t index = set->cell_count - 1; index >= 0; index--) {
        (set->cells[index].second ? fit_branch : fit_leaf)(set, index);
        ndim == 2 ? lower_plane(set, index, 2) : lower_plane(set, index, ndim);
    }
}
