/* The product on a grid. The two directions take the axes in opposite orders, so the last sweep toward a
   side and the first one away from it run along the same axis, and a half step does both on a panel in cache. */
#pragma once

#include "simd/panel_sweeps.h"

/* One worker's scratch panels: the two running sums of a sweep, and the values that a half step works on. */
typedef struct {
    num *left, *right, *values;
} workspace;

INLINE num *panel_origin(const grid_array *array, int axis, int64_t index) {
    return (num *)array->numbers + array->panel_starts[axis][index] / WIDTH;
}

INLINE bits *panel_shifts(const grid_layout *grid, int axis, int side, int64_t index) {
    return (bits *)grid->shifts[axis][side] + index * shift_rows(grid, axis) * GRID_PARTS;
}

/* Moves a panel along the minor axis between its rows in `array` and `values`, where its lines are lanes. */
INLINE void transpose_panel(const grid_layout *grid, const grid_array *array, num *rows, num *values, bool to_lanes) {
    const int64_t pitch = array->stride[grid->row_axis] / WIDTH;
    const int64_t tiles = divide_up(array->extent[grid->minor_axis], WIDTH);
    for (int64_t tile = 0; tile < tiles; tile++) {
        EACH_PART (part, GRID_PARTS) {
            num *in_rows = rows + part * WIDTH * pitch + tile, *in_lanes = values + tile * GRID_LANES + part;
            if (to_lanes)
                num_transpose(in_rows, pitch, in_lanes, GRID_PARTS);
            else
                num_transpose(in_lanes, GRID_PARTS, in_rows, pitch);
        }
    }
}

/* Sweeps panel `index` along `axis`, toward `side`. A NULL array stands for the workspace's values. With `mass`, the
   result is mass / product, and the sum of its sizes is returned. */
static vec sweep(const finom_kernel *kernel, int axis, int side, int64_t index, const grid_array *from,
                 const grid_array *to, const double *mass, workspace space) {
    const grid_layout *grid = &kernel->grid;
    const staircase *stairs = &grid->toward[axis][side];
    const bool transposed = axis == grid->minor_axis;
    panel in = {space.values, GRID_PARTS}, out = in;
    num *from_origin = from ? panel_origin(from, axis, index) : NULL;
    num *to_origin = to ? panel_origin(to, axis, index) : NULL;
    if (from && transposed) transpose_panel(grid, from, from_origin, space.values, true);
    if (from && !transposed) in = (panel){from_origin, from->stride[axis] / WIDTH};
    if (to && !transposed) out = (panel){to_origin, to->stride[axis] / WIDTH};
    panel next = {0};
    if (from && index + 1 < grid->panels[axis])
        next = (panel){panel_origin(from, axis, index + 1), transposed ? GRID_PARTS : in.stride};
    const bits *shifts = kernel->absorbed[side] ? panel_shifts(grid, axis, side, index) : NULL;
    const vec sum = sweep_panel(&(panel_sweep){*stairs, in, out, next, space.left, space.right}, shifts, mass);
    if (to && transposed) {
        for (int64_t k = stairs->outputs * GRID_PARTS; k < round_up(stairs->outputs, WIDTH) * GRID_PARTS; k++)
            space.values[k] = num_all(SCALAR_ZERO); /* the last tile's padding */
        transpose_panel(grid, to, to_origin, space.values, false);
    }
    return sum;
}

INLINE workspace workspace_for(const grid_layout *grid, int worker) {
    const int64_t size = (grid->longest + 1) * GRID_PARTS;
    num *first = (num *)grid->scratch + worker * size * SCRATCH_PANELS;
    return (workspace){first, first + size, first + 2 * size};
}

/* Runs a half_step_job on a range of the panels of its side. */
static void half_step_panels(void *context, int worker, int64_t begin, int64_t end) {
    const half_step_job job = *(const half_step_job *)context;
    const finom_kernel *kernel = job.kernel;
    const int axis = end_axis(kernel, job.side);
    const grid_array *next = &kernel->grid.arrays[job.side == FINOM_SOURCE ? 1 : kernel->ndim - 1];
    const int64_t count = end_array(kernel, job.side)->extent[axis] * GRID_PARTS;
    const workspace space = workspace_for(&kernel->grid, worker);
    for (int64_t index = begin; index < end; index++) {
        const int64_t slot = index * count * WIDTH;
        const double *mass = job.mass ? job.mass + slot : NULL;
        vec sum = {0};
        if (job.phases & FINISH_PRODUCT) sum = sweep(kernel, axis, job.side, index, next, NULL, mass, space);
        if (job.map) sum += job.map(job.context, slot, count, space.values);
        if (job.phases & START_PRODUCT) sweep(kernel, axis, !job.side, index, NULL, next, NULL, space);
        kernel->sums[index] = vec_sum(sum);
    }
}

/* A sweep between two inner arrays, which only grids of three or more axes have. */
typedef struct {
    const finom_kernel *kernel;
    int axis, side;
    const grid_array *from, *to;
} inner_sweep;

static void sweep_panels(void *context, int worker, int64_t begin, int64_t end) {
    const inner_sweep *job = context;
    const workspace space = workspace_for(&job->kernel->grid, worker);
    for (int64_t index = begin; index < end; index++)
        sweep(job->kernel, job->axis, job->side, index, job->from, job->to, NULL, space);
}

/* Runs a half step on a grid, and carries a product that it starts up to its last axis. Returns how many of the
   kernel's partial sums it wrote. */
static int64_t half_step_on_grid(half_step_job *job) {
    const finom_kernel *kernel = job->kernel;
    const int64_t panels = kernel->grid.panels[end_axis(kernel, job->side)];
    share_pass(kernel, half_step_panels, job, panels);
    for (int swept = 1; job->phases & START_PRODUCT && swept < kernel->ndim - 1; swept++) {
        const bool outward = job->side == FINOM_SOURCE;
        const int place = outward ? swept : kernel->ndim - 1 - swept;
        const grid_array *pair = &kernel->grid.arrays[place];
        inner_sweep inner = {kernel, kernel->grid.order[place], !job->side, &pair[!outward], &pair[outward]};
        share_pass(kernel, sweep_panels, &inner, kernel->grid.panels[inner.axis]);
    }
    return panels;
}
