/* Sets up the kernel on a grid: the coefficients along each axis, the order in which the axes are swept, and the
   intermediate arrays. kernel.h defines the terms. */
#include "kernel/kernel.h"

/* Sorts the axes by ascending key, keeping ties in order. */
static void sort_axes(int ndim, const double *keys, int *axes) {
    for (int axis = 0; axis < ndim; axis++) {
        int place = axis;
        for (; place > 0 && keys[axes[place - 1]] > keys[axis]; place--) axes[place] = axes[place - 1];
        axes[place] = axis;
    }
}

/* Chooses the order in which a product sweeps the axes, and the axes along which the SIMD lanes lie. Axes that shrink
   go first, so that no intermediate array outgrows both grids; read backwards, the order does the same for the opposite
   product. The lanes lie along the two longest axes, where padding wastes least. */
static void choose_axes(finom_kernel *kernel, const finom_axis *source, const finom_axis *target) {
    double growth[FINOM_MAX_AXES], length[FINOM_MAX_AXES];
    int by_length[FINOM_MAX_AXES];
    for (int axis = 0; axis < kernel->ndim; axis++) {
        growth[axis] = (double)target[axis].size / (double)source[axis].size;
        length[axis] = (double)smaller(source[axis].size, target[axis].size);
    }
    sort_axes(kernel->ndim, growth, kernel->grid.order);
    sort_axes(kernel->ndim, length, by_length);
    kernel->grid.minor_axis = by_length[kernel->ndim - 1];
    kernel->grid.row_axis = by_length[kernel->ndim - 2];
}

/* Rounds a stride up to an odd number of cache lines, so that a column's nodes spread over all cache sets. */
static int64_t odd_stride(int64_t size) { return (divide_up(size, GRID_LANES) | 1) * GRID_LANES; }

/* Sets the strides of an intermediate array of the product, and allocates it as zeros. */
static void allocate_array(finom_kernel *kernel, grid_array *array) {
    const grid_layout *grid = &kernel->grid;
    array->stride[grid->minor_axis] = 1;
    array->stride[grid->row_axis] = odd_stride(array->extent[grid->minor_axis]);
    int64_t size = array->stride[grid->row_axis] * round_up(array->extent[grid->row_axis], GRID_LANES);
    for (int axis = kernel->ndim - 1; axis >= 0; axis--) {
        if (axis == grid->minor_axis || axis == grid->row_axis) continue;
        array->stride[axis] = odd_stride(size);
        size = array->stride[axis] * array->extent[axis];
    }
    array->numbers = arena_take(&kernel->memory, size, number_size(kernel));
    if (array->numbers) memset(array->numbers, 0, (size_t)size * number_size(kernel)); /* the padding must be 0 */
}

/* Lists where each panel, a group of GRID_LANES grid lines along `axis`, starts in `array`. Panels are numbered with
   `lane_axis` fastest, and then the other axes from last to first. */
static void list_panels(finom_kernel *kernel, grid_array *array, int axis) {
    const int across = lane_axis(&kernel->grid, axis);
    int64_t listed = divide_up(array->extent[across], GRID_LANES), panels = listed;
    for (int other = 0; other < kernel->ndim; other++)
        if (other != axis && other != across) panels *= array->extent[other];
    kernel->grid.panels[axis] = panels;
    int64_t *starts = array->panel_starts[axis] = arena_take(&kernel->memory, panels, sizeof *starts);
    for (int64_t k = 0; starts && k < listed; k++) starts[k] = k * GRID_LANES * array->stride[across];
    for (int other = kernel->ndim - 1; starts && other >= 0; other--) {
        if (other == axis || other == across) continue;
        for (int64_t k = listed; k < listed * array->extent[other]; k++)
            starts[k] = starts[k - listed] + array->stride[other];
        listed *= array->extent[other];
    }
}

/* Lays out a kernel of two or more axes:

   1. Order the axes, and build each one's staircase in both directions.
   2. Allocate the arrays between the sweeps, and list their panels.
   3. Size the packed vectors, count the workers, and allocate their scratch space. */
void lay_out_grid(finom_kernel *kernel, const finom_axis *source, const finom_axis *target, double rate, int threads) {
    grid_layout *grid = &kernel->grid;
    const int ndim = kernel->ndim;
    grid->toward = arena_take(&kernel->memory, ndim, sizeof *grid->toward);
    grid->arrays = arena_take(&kernel->memory, ndim + 1, sizeof *grid->arrays);
    if (kernel->memory.failed) return;

    choose_axes(kernel, source, target);
    grid->arrays[0] = (grid_array){0};
    for (int axis = 0; axis < ndim; axis++) {
        grid->toward[axis][FINOM_SOURCE] =
            build_staircase(&kernel->memory, target[axis], source[axis], rate, kernel->is_wide);
        grid->toward[axis][FINOM_TARGET] =
            build_staircase(&kernel->memory, source[axis], target[axis], rate, kernel->is_wide);
        grid->arrays[0].extent[axis] = source[axis].size;
        grid->longest = larger(grid->longest, larger(source[axis].size, target[axis].size));
    }
    grid->longest = round_up(grid->longest, GRID_LANES);
    for (int swept = 0; swept < ndim; swept++) {
        grid->arrays[swept + 1] = grid->arrays[swept];
        grid->arrays[swept + 1].extent[grid->order[swept]] = target[grid->order[swept]].size;
    }
    for (int swept = 1; swept < ndim; swept++) {
        allocate_array(kernel, &grid->arrays[swept]);
        list_panels(kernel, &grid->arrays[swept], grid->order[swept - 1]);
        list_panels(kernel, &grid->arrays[swept], grid->order[swept]);
    }

    kernel->workers = 1;
    for (int side = FINOM_SOURCE; side <= FINOM_TARGET; side++) {
        const int axis = end_axis(kernel, side);
        const int64_t panels = grid->panels[axis];
        kernel->packed_size[side] = panels * end_array(kernel, side)->extent[axis] * GRID_LANES;
        kernel->workers = (int)larger(kernel->workers, count_tasks(threads, panels, kernel->packed_size[side]));
    }
    const int64_t most_panels = larger(grid->panels[grid->order[0]], grid->panels[grid->order[ndim - 1]]);
    kernel->sums = arena_take(&kernel->memory, most_panels, sizeof(double));
    grid->scratch = arena_take(&kernel->memory, scratch_rows(grid) * GRID_LANES * SCRATCH_PANELS * kernel->workers,
                               number_size(kernel));
}

/* Allocates the powers of two by which log-domain absorption rescales a kernel's coefficients. That kernel gets its own
   intermediate arrays too, since arrays with and without extra exponents have their zero padding in different
   places. */
void lay_out_absorbed_grid(finom_kernel *kernel) {
    grid_layout *grid = &kernel->grid;
    const grid_array *originals = grid->arrays;
    grid->arrays = arena_take(&kernel->memory, kernel->ndim + 1, sizeof *grid->arrays);
    if (!grid->arrays) return;
    memcpy(grid->arrays, originals, (size_t)(kernel->ndim + 1) * sizeof *originals);
    for (int swept = 1; swept < kernel->ndim; swept++) allocate_array(kernel, &grid->arrays[swept]);
    for (int axis = 0; axis < kernel->ndim; axis++)
        for (int side = FINOM_SOURCE; side <= FINOM_TARGET; side++)
            grid->shifts[axis][side] =
                arena_take(&kernel->memory, grid->panels[axis] * shift_rows(grid, axis) * GRID_LANES, sizeof(uint64_t));
}

/* Writes what each node of `axis` adds to an index into the vectors of `side`, which are laid out for SIMD as (groups
   of lines, nodes, lanes). */
void grid_offsets(const finom_kernel *kernel, int side, int axis, int64_t *offsets) {
    const int64_t lanes = GRID_LANES, *extent = end_array(kernel, side)->extent;
    const int along = end_axis(kernel, side), across = lane_axis(&kernel->grid, along);
    const int64_t panel_size = extent[along] * lanes;
    int64_t stride = axis == along ? lanes : panel_size * divide_up(extent[across], lanes);
    for (int other = axis + 1; axis != along && other < kernel->ndim; other++)
        if (other != along && other != across) stride *= extent[other];
    for (int64_t node = 0; node < extent[axis]; node++)
        offsets[node] = axis == across ? node / lanes * panel_size + node % lanes : node * stride;
}
