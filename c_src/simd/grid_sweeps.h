/* The kernel's product on a grid, by one sweep along each axis; kernel/kernel.h defines sweeps and panels. The products
   with K and K' take the axes in opposite orders. So the last sweep of one and the first sweep of the next run along
   the same axis, and both are done on a panel while it is in the cache. */
#pragma once

#include "simd/panel_sweeps.h"
#include "simd/pointwise.h"

enum { GRID_PARTS = GRID_LANES / WIDTH };
_Static_assert(GRID_LANES <= MOST_PARTS * WIDTH, "EACH_PART would skip lanes");

/* One thread's scratch space: a group of grid lines for the values in hand, and a spare one for products whose input
   and output nodes differ. */
typedef struct {
    num *values, *spare;
} workspace;

INLINE num *panel_origin(const grid_array *array, int axis, int64_t index) {
    return (num *)array->numbers + array->panel_starts[axis][index] / WIDTH;
}

/* Returns the memory of the group of grid lines after `index`, for prefetching. The last group has none. */
INLINE panel next_panel(const grid_layout *grid, const grid_array *array, int axis, int64_t index) {
    if (index + 1 == grid->panels[axis]) return (panel){0};
    const int64_t stride = axis == grid->minor_axis ? GRID_PARTS : array->stride[axis] / WIDTH;
    return (panel){panel_origin(array, axis, index + 1), stride, 1};
}

INLINE bits *panel_shifts(const grid_layout *grid, int axis, int side, int64_t index) {
    return (bits *)grid->shifts[axis][side] + index * shift_rows(grid, axis) * GRID_PARTS;
}

/* Transposes a group of grid lines along the contiguous axis: between `rows`, where each line is a row of `array`, and
   `values`, where each line is a SIMD lane. */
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

/* Calls sweep_panel with constant NULLs for the absent masses. The compiler then makes a copy for each case, and the
   inner loops test nothing. */
INLINE vec sweep_by_masses(panel_sweep job, const double *in_mass, const double *out_mass) {
    if (in_mass) return sweep_panel(job, in_mass, NULL);
    return out_mass ? sweep_panel(job, NULL, out_mass) : sweep_panel(job, NULL, NULL);
}

/* Multiplies group `index` of the grid's lines by the kernel along `axis`, toward `side`. A NULL array stands for the
   workspace's values. With `mass`, it also does half of Sinkhorn's division, and returns the sum of the quotients, to
   detect overflow. */
static vec sweep(const finom_kernel *kernel, int axis, int side, int64_t index, const grid_array *from,
                 const grid_array *to, const double *mass, workspace space) {
    const grid_layout *grid = &kernel->grid;
    const staircase stairs = grid->toward[axis][side];
    const bool transposed = axis == grid->minor_axis;
    /* If the input and output nodes differ, the running sums and the result cannot share a buffer, so one of them takes
       the spare. */
    num *sums = stairs.split && from ? space.spare : space.values;
    num *result = stairs.split && !from ? space.spare : space.values;
    panel in = {sums, GRID_PARTS, 1}, out = {result, GRID_PARTS, 1};
    if (from && transposed) transpose_panel(grid, from, panel_origin(from, axis, index), sums, true);
    if (from && !transposed) in = (panel){panel_origin(from, axis, index), from->stride[axis] / WIDTH, 1};
    if (to && !transposed) out = (panel){panel_origin(to, axis, index), to->stride[axis] / WIDTH, 1};

    const double *in_mass = from ? NULL : mass, *out_mass = to ? NULL : mass;
    /* A product that ends in Sinkhorn's division prefetches the masses. Any other prefetches the next group of grid
       lines. */
    const panel ahead =
        out_mass && !WIDE ? (panel){(num *)out_mass, GRID_PARTS, 1} : next_panel(grid, from ? from : to, axis, index);
    const bits *shifts = !WIDE && kernel->absorbed[side] ? panel_shifts(grid, axis, side, index) : NULL;
    const vec size =
        shifts ? sweep_by_masses((panel_sweep){stairs, GRID_PARTS, in, out, sums, shifts, ahead}, in_mass, out_mass)
               : sweep_by_masses((panel_sweep){stairs, GRID_PARTS, in, out, sums, NULL, ahead}, in_mass, out_mass);
    if (to && transposed) {
        for (int64_t k = stairs.outputs * GRID_PARTS; k < round_up(stairs.outputs, WIDTH) * GRID_PARTS; k++)
            result[k] = num_all(SCALAR_ZERO); /* pads the last tile of the transpose with zeros */
        transpose_panel(grid, to, panel_origin(to, axis, index), result, false);
    }
    return size;
}

INLINE workspace workspace_for(const grid_layout *grid, int worker) {
    const int64_t size = scratch_rows(grid) * GRID_PARTS;
    num *first = (num *)grid->scratch + worker * size * SCRATCH_PANELS + GRID_PARTS;
    return (workspace){first, first + size};
}

/* Updates one side on a range of groups of grid lines: ends a kernel product, maps it pointwise, and starts the
   next. */
static void half_step_panels(void *context, int worker, int64_t begin, int64_t end) {
    const half_step_job job = *(const half_step_job *)context;
    const finom_kernel *kernel = job.kernel;
    const int axis = end_axis(kernel, job.side);
    const grid_array *next = &kernel->grid.arrays[job.side == FINOM_SOURCE ? 1 : kernel->ndim - 1];
    const int64_t nodes = end_array(kernel, job.side)->extent[axis], count = nodes * GRID_PARTS;
    const workspace space = workspace_for(&kernel->grid, worker);
    for (int64_t index = begin; index < end; index++) {
        const int64_t slot = index * count * WIDTH;
        const double *mass = job.mass ? job.mass + slot : NULL;
        vec sum = {0};
        if (job.phases & FINISH_PRODUCT) sum = sweep(kernel, axis, job.side, index, next, NULL, mass, space);
        if (job.map) {
            /* The pointwise function needs all of Sinkhorn's quotients. So the second half of the division is done
               here, and not in the next product as usual. */
            for (int64_t k = divide_up(nodes, 2) * GRID_PARTS; mass && k < count; k++)
                space.values[k] = divide_if(mass, k, space.values[k], &sum);
            sum += job.map(job.context, slot, count, space.values);
            mass = NULL;
        }
        if (job.phases & START_PRODUCT) sum += sweep(kernel, axis, !job.side, index, NULL, next, mass, space);
        kernel->sums[index] = vec_sum(sum);
    }
}

/* The kernel's product along a middle axis, which only grids of three or more axes have. */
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

/* Half an iteration of a solver such as Sinkhorn's, on a grid. It finishes a product with the kernel, applies a
   pointwise function, and runs the transposed product along all axes but its last. Returns how many partial sums it
   wrote. */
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
