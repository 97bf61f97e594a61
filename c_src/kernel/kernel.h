/* The kernel between two grids: its coefficients, and the layout of the arrays that its product reads and writes. A
   "sweep" is the part of that product along one axis, which takes two running sums. A "decay" is the kernel's value
   between two nodes. */
#pragma once

#include "kernel/sharing.h"
#include "kernel/staircase.h"
#include "support/arena.h"
#include "support/isa.h"
#include "support/pool.h"
#include "support/wide.h"

/* ---- 1D: both meshes merged into one line ----

   Each position on the line holds a source node, a target node or one of each, so the product is two simple recurrences
   with nothing to gather. The line is cut into chunks of `steps` positions, and `lanes` chunks are interleaved into a
   block, one per SIMD lane. */
enum { MOST_STEPS = 64, LINE_PARTS = 2 /* SIMD vectors that are processed side by side */ };

typedef struct {
    int64_t blocks, steps, lanes, nodes[2];
    uint8_t *members;      /* for each position on the line: bit `side` is set if that side has a node there */
    finom_vector ratio[2]; /* (blocks, steps + 1, lanes): the kernel's value across the gap before each position */
    /* By side, direction and chunk of the line: the kernel's value across the chunk, which multiplies a running sum. */
    finom_vector chunk_decay[2][2];
    finom_vector carry[2]; /* by direction and chunk of the line: its own running sum, then the one entering it */
    void *operand;         /* (blocks, steps, lanes) numbers: the vector that is being multiplied by K */
} line_layout;

/* The `count` coordinates of both meshes in ascending order, from which fill_line_decays computes the kernel's value
   across each gap. */
typedef struct {
    const line_layout *line;
    const double *coordinates;
    int64_t count;
    axis_kernel along;
} merged_line;

enum { FORWARD, BACKWARD };

/* Returns the factors of the running sum in one direction, for a product toward `side`. The two arrays of factors
   differ only in an absorbed kernel, which is not symmetric. */
static inline finom_vector line_ratio(const line_layout *line, int side, int direction) {
    return line->ratio[side ^ direction];
}

/* Returns the index, in a vector that is laid out for SIMD, of position `step` in one chunk of the line. */
static inline int64_t line_slot(const line_layout *line, int64_t chunk, int64_t step) {
    return (chunk / line->lanes * line->steps + step) * line->lanes + chunk % line->lanes;
}

/* Returns the index in `ratio` of the gap before position `step` in one chunk of the line. `ratio` has one more row in
   each block than the vectors have. */
static inline int64_t line_ratio_slot(const line_layout *line, int64_t chunk, int64_t step) {
    return line_slot(line, chunk, step) + chunk / line->lanes * line->lanes;
}

/* ---- Grids: one axis at a time, one line per SIMD lane ---- */

/* An intermediate array of the product on a grid, which sweeps one axis after another. Array s holds the result of the
   first s sweeps from the source, so array 0 is on the source grid and array ndim on the target. */
typedef struct {
    int64_t extent[FINOM_MAX_AXES], stride[FINOM_MAX_AXES]; /* strides are in numbers, not in bytes or SIMD vectors */
    /* By axis: the offset of each group of GRID_LANES lines. It is set only for the two axes along which the product
       reads or writes this array. */
    int64_t *panel_starts[FINOM_MAX_AXES];
    void *numbers; /* the entries; NULL for the product's input and output, which the caller holds */
} grid_array;

typedef struct {
    int order[FINOM_MAX_AXES]; /* the product along axis order[s] leads from arrays[s] to arrays[s + 1] */
    int minor_axis;            /* the axis that is contiguous in memory; the product along it takes transposes */
    int row_axis;              /* the axis of the SIMD lanes, during the product along the contiguous axis */
    staircase (*toward)[2];    /* the coefficients, by axis and by the side that the product goes to */
    /* By axis and side, if the kernel has absorbed the scalings' exponents: the powers of two that rescale its
       coefficients, as (panels, shift_rows, lanes). */
    uint64_t *shifts[FINOM_MAX_AXES][2];
    int64_t panels[FINOM_MAX_AXES]; /* by axis: how many groups of GRID_LANES lines run along it */
    grid_array *arrays;
    int64_t longest; /* the number of nodes on the longest axis, rounded up to GRID_LANES */
    void *scratch;   /* (workers, SCRATCH_PANELS, scratch_rows, lanes) numbers */
} grid_layout;

/* A panel is GRID_LANES neighbouring lines of the grid, which are swept together, one in each SIMD lane. Eight doubles
   fill a cache line. With twice as many lines, a panel of wide numbers would not fit the first-level cache. */
enum { GRID_LANES = 8, SCRATCH_PANELS = 2 };

/* Returns the rows of a thread's scratch buffer: the longest axis, and one more node at each end. */
static inline int64_t scratch_rows(const grid_layout *grid) { return grid->longest + 2; }

struct finom_kernel {
    int isa, ndim, workers;
    bool is_wide;
    bool is_alone; /* set while Sinkhorn's iteration is quicker without worker threads; see sharing.h */
    sharing_trial trial;
    int64_t packed_size[2];
    /* By side: the exponents that the kernel has absorbed from the scalings (see finom_absorbed_new), or else NULL. */
    double *absorbed[2];
    double *sums; /* one partial sum for each unit of parallel work; added in order, so threads change no bit */
    arena memory;
    union {
        line_layout line;
        grid_layout grid;
    };
};

static inline size_t number_size(const finom_kernel *kernel) { return kernel->is_wide ? sizeof(wide) : sizeof(double); }

/* Returns the axis across which neighbouring grid lines along `axis` are grouped, one in each SIMD lane. */
static inline int lane_axis(const grid_layout *grid, int axis) {
    return axis == grid->minor_axis ? grid->row_axis : grid->minor_axis;
}

/* Returns the axis along which the kernel's product toward `side` runs last. That side's vectors are stored as groups
   of GRID_LANES lines along this axis. */
static inline int end_axis(const finom_kernel *kernel, int side) {
    return kernel->grid.order[side == FINOM_SOURCE ? 0 : kernel->ndim - 1];
}

static inline const grid_array *end_array(const finom_kernel *kernel, int side) {
    return &kernel->grid.arrays[side == FINOM_SOURCE ? 0 : kernel->ndim];
}

/* Returns how many 64-bit words of exponent shifts each line along `axis` needs in an absorbed kernel. There, each
   coefficient is the staircase's mantissa times a power of two that differs from line to line. A word holds four such
   shifts of 16 bits: two for a node j, and two for its mirror image, the j-th node from the other end. The words of the
   input nodes come first. If the output nodes differ from those, their words follow. */
static inline int64_t shift_rows(const grid_layout *grid, int axis) {
    const staircase *stairs = grid->toward[axis];
    return divide_up(stairs->inputs, 2) + (stairs->split ? divide_up(stairs->outputs, 2) : 0);
}

/* The 16-bit fields in a word of exponent shifts: INWARD and OUTWARD for an input node's two running sums, and LOWER
   and UPPER for an output node's two weights. Adding MIRRORED gives the field of the node's mirror image. */
enum { INWARD_FIELD = 0, OUTWARD_FIELD = 1, LOWER_FIELD = 0, UPPER_FIELD = 1, MIRRORED = 2 };

static inline int64_t most_slots(const finom_kernel *kernel) {
    return larger(kernel->packed_size[0], kernel->packed_size[1]);
}

/* Runs `function` over `items` parts of a vector, shared among the kernel's threads. */
static inline void share_pass(const finom_kernel *kernel, range_function *function, void *context, int64_t items) {
    run_pass(function, context, items, most_slots(kernel), kernel->is_alone ? 1 : kernel->workers);
}

/* Builds a kernel with the isa, ndim and is_wide of `kind`. `fill_decays` is the vectorised fill_line_decays, which is
   passed in because kernel/ may not include simd/. */
finom_kernel *new_kernel(finom_kernel kind, const finom_axis *source, const finom_axis *target, double rate,
                         int threads, range_function *fill_decays);
void lay_out_line(finom_kernel *kernel, finom_axis source, finom_axis target, double rate, int threads,
                  range_function *fill_decays);
void lay_out_grid(finom_kernel *kernel, const finom_axis *source, const finom_axis *target, double rate, int threads);
void lay_out_absorbed_line(finom_kernel *kernel);
void lay_out_absorbed_grid(finom_kernel *kernel);
void line_offsets(const finom_kernel *kernel, int side, int64_t *offsets);
void grid_offsets(const finom_kernel *kernel, int side, int axis, int64_t *offsets);
