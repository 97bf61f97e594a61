/* The kernel between two grids: its coefficients, and the layout of what the sweeps read and write. */
#pragma once

#include "kernel/sharing.h"
#include "kernel/staircase.h"
#include "support/arena.h"
#include "support/isa.h"
#include "support/pool.h"
#include "support/wide.h"

/* ---- 1D: both meshes merged into one line ----

   Each position on the line holds a source node, a target node or one of each, so the product is two plain
   recurrences with nothing to gather. The line is cut into chunks of `steps` positions, and `lanes` chunks
   are interleaved into a block, one per SIMD lane. */
enum { MOST_STEPS = 64, LINE_PARTS = 2 /* vectors in a row */ };

typedef struct {
    int64_t blocks, steps, lanes, nodes[2];
    uint8_t *members;               /* by position: bit `side` is set where that side has a node */
    finom_vector ratio[2];          /* (blocks, steps + 1, lanes): the decay across the gap before a position */
    finom_vector chunk_decay[2][2]; /* by side, direction and chunk: the decay of a sum that passes through */
    finom_vector carry[2];          /* by direction and chunk: the chunk's total, then the sum that enters it */
    void *operand;                  /* (blocks, steps, lanes) numbers: the vector whose product is under way */
} line_layout;

/* The `count` coordinates of a merged line, from which fill_line_decays works out its decays. */
typedef struct {
    const line_layout *line;
    const double *coordinates;
    int64_t count;
    axis_kernel along;
} merged_line;

enum { FORWARD, BACKWARD };

/* Returns the decays that a product toward `side` uses in one direction. The two arrays of ratios differ only under
   absorption, where transposing K swaps them. */
static inline finom_vector line_ratio(const line_layout *line, int side, int direction) {
    return line->ratio[side ^ direction];
}

/* Returns where position `step` of a chunk lies in a packed vector. */
static inline int64_t line_slot(const line_layout *line, int64_t chunk, int64_t step) {
    return (chunk / line->lanes * line->steps + step) * line->lanes + chunk % line->lanes;
}

/* Returns where the decay before position `step` of a chunk lies in a line's ratios, whose blocks have one more row. */
static inline int64_t line_ratio_slot(const line_layout *line, int64_t chunk, int64_t step) {
    return line_slot(line, chunk, step) + chunk / line->lanes * line->lanes;
}

/* ---- Grids: one axis at a time, one line per SIMD lane ---- */

/* An array that a product passes through. Array s holds the result of the first s sweeps from the source, so array 0
   is on the source grid and array ndim on the target. */
typedef struct {
    int64_t extent[FINOM_MAX_AXES], stride[FINOM_MAX_AXES]; /* strides count single numbers */
    int64_t *panel_starts[FINOM_MAX_AXES]; /* by panel, for the two axes that are swept next to this array */
    void *numbers;                         /* NULL for the first and last array, which are packed vectors */
} grid_array;

typedef struct {
    int order[FINOM_MAX_AXES];           /* axis order[s] is swept between arrays s and s + 1 */
    int minor_axis;                      /* the contiguous axis; sweeping along it takes transposes */
    int row_axis;                        /* the axis across the lanes when the minor axis is swept */
    staircase (*toward)[2];              /* by axis, and by the side that the product goes to */
    uint64_t *shifts[FINOM_MAX_AXES][2]; /* by axis and side, under absorption: (panels, shift_rows, lanes) */
    int64_t panels[FINOM_MAX_AXES];      /* by axis: how many panels a sweep along it takes */
    grid_array *arrays;
    int64_t longest; /* nodes on the longest axis, padded */
    void *scratch;   /* (workers, SCRATCH_PANELS, scratch_rows, lanes) numbers */
} grid_layout;

/* A panel is GRID_LANES neighbouring lines, which fill a cache line. Twice as many would push a wide panel out of
   the first-level cache. */
enum { GRID_LANES = 8, SCRATCH_PANELS = 2 };

/* A scratch panel has room for the longest axis, and for one more node at each end. */
static inline int64_t scratch_rows(const grid_layout *grid) { return grid->longest + 2; }

struct finom_kernel {
    int isa, ndim, workers;
    bool is_wide;
    bool is_alone; /* while Sinkhorn's iteration finds it quicker to go without the workers */
    sharing_trial trial;
    int64_t packed_size[2];
    double *absorbed[2]; /* by side and slot; NULL without absorption */
    double *sums;        /* by block or panel: partial sums, added in order so that threads change no bit */
    arena memory;
    union {
        line_layout line;
        grid_layout grid;
    };
};

static inline size_t number_size(const finom_kernel *kernel) { return kernel->is_wide ? sizeof(wide) : sizeof(double); }

/* Returns the axis across the lanes of a panel whose lines run along `axis`. */
static inline int lane_axis(const grid_layout *grid, int axis) {
    return axis == grid->minor_axis ? grid->row_axis : grid->minor_axis;
}

/* Returns the axis of the last sweep toward `side`. Vectors on that side are packed panel by panel along it. */
static inline int end_axis(const finom_kernel *kernel, int side) {
    return kernel->grid.order[side == FINOM_SOURCE ? 0 : kernel->ndim - 1];
}

static inline const grid_array *end_array(const finom_kernel *kernel, int side) {
    return &kernel->grid.arrays[side == FINOM_SOURCE ? 0 : kernel->ndim];
}

/* Returns how many words of shifts each lane of a panel needs. An absorbed coefficient is the staircase's mantissa
   times a power of two that differs from lane to lane. A word holds four such shifts, 16 bits each, for a node and its
   mirror image. The words of the inputs come first, and those of any other outputs follow. */
static inline int64_t shift_rows(const grid_layout *grid, int axis) {
    const staircase *stairs = grid->toward[axis];
    return divide_up(stairs->inputs, 2) + (stairs->split ? divide_up(stairs->outputs, 2) : 0);
}

/* The fields of an input's word, and of an output's. Adding MIRRORED gives the field of the node's mirror image. */
enum { INWARD_FIELD = 0, OUTWARD_FIELD = 1, LOWER_FIELD = 0, UPPER_FIELD = 1, MIRRORED = 2 };

static inline int64_t most_slots(const finom_kernel *kernel) {
    return larger(kernel->packed_size[0], kernel->packed_size[1]);
}

/* Runs `function` over `items` blocks or panels, shared among the kernel's workers. */
static inline void share_pass(const finom_kernel *kernel, range_function *function, void *context, int64_t items) {
    run_pass(function, context, items, most_slots(kernel), kernel->is_alone ? 1 : kernel->workers);
}

/* Builds a kernel with the isa, ndim and is_wide of `kind`. `fill_decays` is the vectorised fill_line_decays, which
   this layer cannot name. */
finom_kernel *new_kernel(finom_kernel kind, const finom_axis *source, const finom_axis *target, double rate,
                         int threads, range_function *fill_decays);
void lay_out_line(finom_kernel *kernel, finom_axis source, finom_axis target, double rate, int threads,
                  range_function *fill_decays);
void lay_out_grid(finom_kernel *kernel, const finom_axis *source, const finom_axis *target, double rate, int threads);
void lay_out_absorbed_line(finom_kernel *kernel);
void lay_out_absorbed_grid(finom_kernel *kernel);
void line_offsets(const finom_kernel *kernel, int side, int64_t *offsets);
void grid_offsets(const finom_kernel *kernel, int side, int axis, int64_t *offsets);
