/* Absorption moves the magnitude of the scalings into the kernel, so that plain doubles serve at a small reg. K(x, y)
   becomes 2^p(x) K(x, y) 2^-p(y), with one potential p for both sides (Schmitzer, 2019, has two).

   If p changes between any two points by no more than K decays, every coefficient of every sweep stays below about 1,
   and so plain arithmetic is as safe as it is without absorption. Under an L1 cost such a p always exists: it is the
   c-transform of a log-scaling. A product in wide arithmetic works that out in its exponents, which add along a path
   and take the larger in a sum. */
#include "simd/sinkhorn.h"

/* Stores the negated exponents of a product as those that the kernel absorbs. It replaces each value by 2 to that
   power, for the product in the other direction. */
static vec negate_exponents(const void *context, int64_t slot, int64_t count, num *values) {
    double *absorbed = *(double *const *)context + slot;
    for (int64_t k = 0; k < count; k++) {
        const bits is_nonzero = (bits)(values[k].exponent > ZERO_EXPONENT / 2);
        vec_store(absorbed + k * WIDTH, VEC_CHOOSE(is_nonzero, -values[k].exponent, vec_all(0)));
        values[k] = (num){VEC_CHOOSE(is_nonzero, vec_all(1), vec_all(0)),
                          VEC_CHOOSE(is_nonzero, -values[k].exponent, vec_all(ZERO_EXPONENT))};
    }
    return vec_all(0);
}

typedef struct {
    const finom_kernel *original, *kernel;
    int place;         /* on a grid, the product along one axis leads from array `place` to `place` + 1 */
    double inner_sign; /* the absorbed potential is this sign times the exponents of the intermediate arrays */
} absorption;

/* ---- Absorbing the scalings into the kernel on a line ---- */

/* Returns the absorbed potential at position `step` in one chunk of the line. Positions past either end repeat the
   end. */
INLINE double potential_at(const finom_kernel *kernel, int64_t chunk, int64_t step) {
    const line_layout *line = &kernel->line;
    if (step < 0) step = chunk ? (chunk--, line->steps - 1) : 0;
    if (step == line->steps) step = chunk + 1 < line->blocks * LINE_LANES ? (chunk++, 0) : step - 1;
    return kernel->absorbed[FINOM_SOURCE][(chunk / LINE_LANES * line->steps + step) * LINE_LANES + chunk % LINE_LANES];
}

/* Writes the absorbed versions of the kernel's factor k, across which the absorbed potential rises by `rise`. It is
   multiplied by 2^rise for products toward the source, and by 2^-rise for those toward the target. */
INLINE void absorb_decay(finom_vector from, int64_t k, double rise, finom_vector to_source, finom_vector to_target) {
    to_source.mantissa[k] = wide_value((wide){from.mantissa[k], from.exponent[k] + rise});
    to_target.mantissa[k] = wide_value((wide){from.mantissa[k], from.exponent[k] - rise});
}

/* Writes the factors of the absorbed kernel's running sums, for a range of a line's blocks. */
static void absorb_blocks(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const finom_kernel *kernel = ((const absorption *)context)->kernel;
    const line_layout *from = &((const absorption *)context)->original->line, line = kernel->line;
    for (int64_t block = begin; block < end; block++) {
        const double *p = kernel->absorbed[FINOM_SOURCE] + block * line.steps * LINE_LANES;
        const int64_t first = block * (line.steps + 1) * LINE_LANES;
        for (int64_t k = LINE_LANES; k < line.steps * LINE_LANES; k += WIDTH) {
            const num ratio = num_load(from->ratio[0], first + k);
            const vec rise = vec_load(p + k) - vec_load(p + k - LINE_LANES);
            vec_store(line.ratio[FINOM_SOURCE].mantissa + first + k,
                      num_value((num){ratio.mantissa, ratio.exponent + rise}));
            vec_store(line.ratio[FINOM_TARGET].mantissa + first + k,
                      num_value((num){ratio.mantissa, ratio.exponent - rise}));
        }
        for (int64_t lane = 0, chunk = block * LINE_LANES; lane < LINE_LANES; lane++, chunk++) {
            const double before = potential_at(kernel, chunk, -1), after = potential_at(kernel, chunk, line.steps);
            const double start = p[lane], last = p[(line.steps - 1) * LINE_LANES + lane];
            absorb_decay(from->ratio[0], first + lane, start - before, line.ratio[0], line.ratio[1]);
            absorb_decay(from->ratio[0], first + line.steps * LINE_LANES + lane, after - last, line.ratio[0],
                         line.ratio[1]);
            for (int way = FORWARD; way <= BACKWARD; way++)
                absorb_decay(from->chunk_decay[0][way], chunk, way == FORWARD ? last - before : start - after,
                             line.chunk_decay[0][way], line.chunk_decay[1][way]);
        }
    }
}

/* ---- Absorbing the scalings into the kernel on a grid ---- */

/* Returns the potential that the kernel absorbs, on group `index` of the grid lines of the intermediate array `place`,
   as (nodes, GRID_PARTS) vectors. They are written into `space`, which has room for their mantissas and exponents. */
static const vec *panel_potential(const absorption *job, int place, int axis, int64_t index, num *space) {
    const grid_layout *grid = &job->original->grid;
    const grid_array *array = &grid->arrays[place];
    const int64_t nodes = array->extent[axis];
    vec *p = (vec *)space;
    if (!array->numbers) {
        const double *packed = job->kernel->absorbed[place ? FINOM_TARGET : FINOM_SOURCE] + index * nodes * GRID_LANES;
        for (int64_t k = 0; k < nodes * GRID_PARTS; k++) p[k] = vec_load(packed + k * WIDTH) * (place ? -1.0 : 1.0);
        return p;
    }
    panel in = {panel_origin(array, axis, index), array->stride[axis] / WIDTH, 1};
    if (axis == grid->minor_axis)
        transpose_panel(grid, array, in.nodes, space, true), in = (panel){space, GRID_PARTS, 1};
    for (int64_t k = 0; k < nodes; k++)
        EACH_PART (part, GRID_PARTS)
            p[k * GRID_PARTS + part] = in.nodes[k * in.stride + part].exponent * job->inner_sign;
    return p;
}

/* Returns one 16-bit field of exponent shifts. `in_lanes` subtracts it from the bits of coefficient k's mantissa, which
   gives that coefficient times 2^gain. The shift is capped at the smallest normal double, which errs no more than
   underflow would. */
INLINE bits shift_field(finom_vector decay, int64_t k, vec gain, int field) {
    if (decay.mantissa[k] == 0) return (bits){0};
    const double lowest = -1021 - wide_from(decay.mantissa[k]).exponent;
    const vec halvings = vec_max(-vec_max(gain + decay.exponent[k], vec_all(lowest)), vec_all(0));
    return ((bits)(halvings + 0x1p52) & 0xfff) << (4 + 16 * field);
}

/* Writes the powers of two that rescale the kernel on one group of grid lines, for the product toward `side`, from the
   absorbed potential at its input and output nodes. Toward the source, each coefficient is multiplied by 2 to the
   potential's rise across it, and toward the target it is divided by that. */
INLINE void write_shifts(const grid_layout *grid, int axis, int side, const vec *in, const vec *out, bits *words) {
    const staircase s = grid->toward[axis][side];
    const int64_t last = s.inputs - 1;
/* The exponent shift of coefficient `index` of `decays`, which leads from the input node `from` to a node whose
   potential is `to`. Beyond either end the coefficient is 0, so any potential will do there. */
#define SHIFT(decays, index, from, to, field)                                                                          \
    shift_field(decays, index, ((to) - P(in, larger(0, smaller(last, from)))) * (side == FINOM_SOURCE ? 1.0 : -1.0),   \
                field)
#define P(array, k) array[(k) * GRID_PARTS + part]
    for (int64_t j = 0, k = last; j <= k; j++, k--)
        EACH_PART (part, GRID_PARTS)
            *words++ = SHIFT(s.ratio, j, j - 1, P(in, j), INWARD_FIELD) |
                       SHIFT(s.ratio, k + 1, k + 1, P(in, k), INWARD_FIELD + MIRRORED) |
                       SHIFT(s.ratio, j + 1, j + 1, P(in, j), OUTWARD_FIELD) |
                       SHIFT(s.ratio, k, k - 1, P(in, k), OUTWARD_FIELD + MIRRORED);
    for (int64_t j = 0, k = s.outputs - 1; s.split && j <= k; j++, k--)
        EACH_PART (part, GRID_PARTS)
            *words++ = SHIFT(s.lower, j, s.split[j] - 1, P(out, j), LOWER_FIELD) |
                       SHIFT(s.upper, j, s.split[j], P(out, j), UPPER_FIELD) |
                       SHIFT(s.lower, k, s.split[k] - 1, P(out, k), LOWER_FIELD + MIRRORED) |
                       SHIFT(s.upper, k, s.split[k], P(out, k), UPPER_FIELD + MIRRORED);
#undef SHIFT
#undef P
}

static void absorb_panels(void *context, int worker, int64_t begin, int64_t end) {
    const absorption *job = context;
    const grid_layout *grid = &job->kernel->grid;
    const int axis = grid->order[job->place];
    const workspace space = workspace_for(grid, worker);
    for (int64_t index = begin; index < end; index++) {
        const vec *near = panel_potential(job, job->place, axis, index, space.values);
        const vec *far = panel_potential(job, job->place + 1, axis, index, space.spare);
        write_shifts(grid, axis, FINOM_TARGET, near, far, panel_shifts(grid, axis, FINOM_TARGET, index));
        write_shifts(grid, axis, FINOM_SOURCE, far, near, panel_shifts(grid, axis, FINOM_SOURCE, index));
    }
}

/* Implements finom_absorb:

   1. A wide product of the scaling gives the potential on the other side.
   2. The product back gives it on `side`, and leaves it in the exponents of every intermediate array.
   3. Each of the kernel's coefficients is multiplied by 2 to the potential's change across it. */
static void absorb(finom_kernel *original, finom_kernel *kernel, int side, finom_vector scaling) {
    half_step(original, side, START_PRODUCT, load_scaling, &(marginal){.scaling = scaling});
    half_step(original, !side, FINISH_PRODUCT | START_PRODUCT, negate_exponents, &kernel->absorbed[!side]);
    half_step(original, side, FINISH_PRODUCT, negate_exponents, &kernel->absorbed[side]);
    absorption job = {original, kernel, .inner_sign = side == FINOM_TARGET ? 1 : -1};
    if (kernel->ndim == 1) share_pass(kernel, absorb_blocks, &job, kernel->line.blocks);
    for (; kernel->ndim > 1 && job.place < kernel->ndim; job.place++)
        share_pass(kernel, absorb_panels, &job, kernel->grid.panels[kernel->grid.order[job.place]]);
}
