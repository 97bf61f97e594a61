/* The product on a grid. The two directions take the axes in opposite orders, so the last sweep toward a
   side and the first one away from it run along the same axis, and a half step does both on a panel in cache. */
#include "simd/pointwise.h"

enum { GRID_PARTS = GRID_LANES / WIDTH };

/* GRID_LANES lines side by side. */
typedef struct {
    num *nodes;
    int64_t stride; /* in nums, from a node to the next */
} panel;

typedef struct {
    num *left, *right, *values;
    int64_t end; /* of the task's panels */
} workspace;

/* The recurrences wait on their own results, which leaves time to fetch the `next` panel from memory. */
INLINE void sweep_panel(const staircase *toward, panel in, panel out, panel next, num *restrict left,
                        num *restrict right) {
    const staircase stairs = *toward;
    num forward[GRID_PARTS], backward[GRID_PARTS];
    EACH_PART (part, GRID_PARTS) {
        left[part] = forward[part] = num_all(SCALAR_ZERO);
        right[stairs.inputs * GRID_PARTS + part] = backward[part] = num_all(SCALAR_ZERO);
    }
    UNROLL
    for (int64_t j = 0, k = stairs.inputs - 1; k >= 0; j++, k--) {
        const num ahead = num_all(scalar_at(stairs.ratio, j)), back = num_all(scalar_at(stairs.ratio, k + 1));
        for (size_t byte = 0; next.nodes && byte < GRID_PARTS * sizeof(num); byte += CACHE_LINE)
            __builtin_prefetch((char *)(next.nodes + j * next.stride) + byte, 0, 2);
        EACH_PART (part, GRID_PARTS) {
            forward[part] = num_fma(ahead, forward[part], in.nodes[j * in.stride + part]);
            backward[part] = num_fma(back, backward[part], in.nodes[k * in.stride + part]);
            left[(j + 1) * GRID_PARTS + part] = forward[part];
            right[k * GRID_PARTS + part] = backward[part];
        }
    }
    UNROLL
    for (int64_t i = 0; i < stairs.outputs; i++) {
        const num lower = num_all(scalar_at(stairs.lower, i)), upper = num_all(scalar_at(stairs.upper, i));
        const int64_t split = stairs.split[i] * GRID_PARTS;
        EACH_PART (part, GRID_PARTS)
            out.nodes[i * out.stride + part] =
                num_fma(lower, left[split + part], num_times(upper, right[split + part]));
    }
}

INLINE num *panel_origin(const stage *array, int axis, int64_t index) {
    return (num *)array->numbers + array->panel_starts[axis][index] / WIDTH;
}

/* Moves a panel along the minor axis between its rows in `array` and `values`, where its lines are lanes. */
INLINE void transpose_panel(const grid_layout *grid, const stage *array, num *rows, num *values, bool to_lanes) {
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

/* Sweeps panel `index` along `axis`, toward `side`. A NULL stage stands for the workspace's values. */
static void sweep(const finom_kernel *kernel, int axis, int side, int64_t index, const stage *from, const stage *to,
                  workspace space) {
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
    if (from && index + 1 < space.end)
        next = (panel){panel_origin(from, axis, index + 1), transposed ? GRID_PARTS : in.stride};
    sweep_panel(stairs, in, out, next, space.left, space.right);
    if (to && transposed) {
        for (int64_t k = stairs->outputs * GRID_PARTS; k < round_up(stairs->outputs, WIDTH) * GRID_PARTS; k++)
            space.values[k] = num_all(SCALAR_ZERO); /* the last tile's padding */
        transpose_panel(grid, to, to_origin, space.values, false);
    }
}

INLINE workspace workspace_for(const grid_layout *grid, int task, int64_t end) {
    const int64_t size = (grid->longest + 1) * GRID_PARTS;
    num *first = (num *)grid->scratch + task * size * SCRATCH_PANELS;
    return (workspace){first, first + size, first + 2 * size, end};
}

static void half_step_panels(void *context, int task, int64_t begin, int64_t end) {
    const half_step_job *job = context;
    const finom_kernel *kernel = job->kernel;
    const int axis = end_axis(kernel, job->side);
    const stage *next = &kernel->grid.stages[job->side == FINOM_SOURCE ? 1 : kernel->ndim - 1];
    const int64_t count = end_stage(kernel, job->side)->extent[axis] * GRID_PARTS;
    const workspace space = workspace_for(&kernel->grid, task, end);
    vec sum = {0};
    for (int64_t index = begin; index < end; index++) {
        if (job->phases & FINISH_PRODUCT) sweep(kernel, axis, job->side, index, next, NULL, space);
        sum += job->map(job->context, index * count * WIDTH, count, space.values);
        if (job->phases & START_PRODUCT) sweep(kernel, axis, !job->side, index, NULL, next, space);
    }
    job->sums[task] = sum;
}

/* A sweep between two inner stages, in three or more dimensions. */
typedef struct {
    const finom_kernel *kernel;
    int axis, side;
    const stage *from, *to;
} inner_sweep;

static void sweep_panels(void *context, int task, int64_t begin, int64_t end) {
    const inner_sweep *job = context;
    const workspace space = workspace_for(&job->kernel->grid, task, end);
    for (int64_t index = begin; index < end; index++)
        sweep(job->kernel, job->axis, job->side, index, job->from, job->to, space);
}

static void half_step_on_grid(half_step_job *job) {
    const finom_kernel *kernel = job->kernel;
    run_tasks(half_step_panels, job, kernel->grid.panels[end_axis(kernel, job->side)], kernel->tasks);
    for (int swept = 1; job->phases & START_PRODUCT && swept < kernel->ndim - 1; swept++) {
        const bool outward = job->side == FINOM_SOURCE;
        const int place = outward ? swept : kernel->ndim - 1 - swept;
        const stage *pair = &kernel->grid.stages[place];
        inner_sweep inner = {kernel, kernel->grid.order[place], !job->side, &pair[!outward], &pair[outward]};
        run_tasks(sweep_panels, &inner, kernel->grid.panels[inner.axis], kernel->tasks);
    }
}
