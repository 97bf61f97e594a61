/* The kernel's product in 1D, on the chunks of a line_layout (see kernel/kernel.h). It is a blocked prefix sum:

   1. START_PRODUCT sums each chunk by itself, toward both of its ends.
   2. A scalar scan carries those totals along the line.
   3. FINISH_PRODUCT runs through each chunk in both directions, from the sums that enter at its ends. */
#include "simd/pointwise.h"

enum { LINE_LANES = LINE_PARTS * WIDTH, CACHED_SLOTS = 1 << 17 /* on a shorter line, prefetching only costs time */ };
_Static_assert(LINE_LANES <= MOST_PARTS * WIDTH, "EACH_PART would skip lanes");

/* The index, among a block's SIMD vectors, of the current `part` at position `step` of the chunks. */
#define ROW(step) ((step) * LINE_PARTS + part)
#define RATIO(ratio, step) num_load(ratio, (block * (steps + 1) * LINE_PARTS + ROW(step)) * WIDTH)
#define CHUNKS (block * LINE_LANES + part * WIDTH)

/* One step of the backward running sum: position k of `out` gets the sum over all later positions, and then position k
   of `in` is added to the running sum `right`. */
INLINE void step_backward(finom_vector ratio, int64_t steps, int64_t block, int64_t k, const num *in, num *right,
                          num *out) {
    EACH_PART (part, LINE_PARTS) {
        const num back = RATIO(ratio, k + 1), own = in[ROW(k)];
        out[ROW(k)] = num_times(back, right[part]);
        right[part] = num_fma(back, right[part], own);
    }
}

/* Writes for each position of a block the kernel-weighted sum over all later positions. `in` and `out` are (steps,
   LINE_PARTS). */
INLINE void sweep_backward(const line_layout *line, int side, int64_t block, const num *in, num *out) {
    const finom_vector ratio = line_ratio(line, side, BACKWARD);
    const int64_t steps = line->steps;
    num right[LINE_PARTS];
    EACH_PART (part, LINE_PARTS) right[part] = num_load(line->carry[BACKWARD], CHUNKS);
    for (int64_t k = steps - 1; k >= 0; k--) step_backward(ratio, steps, block, k, in, right, out);
}

/* Prefetches row j of the block that is `ahead` blocks on, which may be past the end. The processor's own prefetcher
   does not foresee a backward sweep. */
INLINE void fetch_row(const void *block_start, int64_t block_rows, int ahead, int64_t j) {
    const uintptr_t row = (uintptr_t)block_start + (size_t)(ahead * block_rows + j) * LINE_PARTS * sizeof(vec);
    for (size_t byte = 0; byte < LINE_PARTS * sizeof(vec); byte += CACHE_LINE)
        __builtin_prefetch((const void *)(row + byte), 0, 2);
}

/* The forward running sum over one block, whose arrays are (steps, LINE_PARTS).

   To finish a product, it adds to `values` the sum over each position and those before it, and divides `mass`, if any,
   by that. To start one, it copies `values` to `operand`, and totals them toward both ends of each chunk. With both
   phases, the result goes to `operand` alone. With `next_values`, the next block's backward sum runs in the same loop,
   which hides the latency of its recurrence. */
INLINE vec sweep_forward(const line_layout *line, int side, int phases, const double *mass, int64_t block,
                         num *restrict operand, num *restrict values, num *restrict next_values) {
    const finom_vector toward = line_ratio(line, side, FORWARD), away = line_ratio(line, !side, FORWARD);
    const int64_t steps = line->steps;
    const bool is_long = line->blocks * LINE_LANES * steps > CACHED_SLOTS;
    num left[LINE_PARTS], at_last[LINE_PARTS], at_first[LINE_PARTS], to_first[LINE_PARTS], right[LINE_PARTS];
    vec sum = {0};
    EACH_PART (part, LINE_PARTS) {
        if (phases & FINISH_PRODUCT) left[part] = num_load(line->carry[FORWARD], CHUNKS);
        if (next_values) right[part] = num_load(line->carry[BACKWARD], CHUNKS + LINE_LANES);
        at_last[part] = at_first[part] = num_all(SCALAR_ZERO);
        to_first[part] = num_from_wide((wide_vec){vec_all(1), vec_all(0)});
    }
    for (int64_t j = 0; j < steps; j++) {
        if (next_values && is_long) {
            fetch_row(away.mantissa + block * (steps + 1) * LINE_LANES, steps + 1, 2, j);
            fetch_row(operand, steps, 2, j), fetch_row(mass, steps, 1, j);
        }
        /* K' is the transpose of K, so the backward factors toward `side` are the forward factors of the product away
           from it. */
        if (next_values)
            step_backward(away, steps, block + 1, steps - 1 - j, operand + steps * LINE_PARTS, right, next_values);
        EACH_PART (part, LINE_PARTS) {
            num value = values[ROW(j)];
            if (phases & FINISH_PRODUCT) {
                left[part] = num_fma(RATIO(toward, j), left[part], operand[ROW(j)]);
                value = divide_if(mass, ROW(j), num_plus(left[part], value), &sum);
            }
            (phases & START_PRODUCT ? operand : values)[ROW(j)] = value;
            if (phases & START_PRODUCT) {
                at_last[part] = num_fma(RATIO(away, j), at_last[part], value);
                at_first[part] = num_fma(to_first[part], value, at_first[part]);
                to_first[part] =
                    num_times(to_first[part], RATIO(toward, j + 1)); /* the kernel back to the chunk's first position */
            }
        }
    }
    for (int part = 0; phases & START_PRODUCT && part < LINE_PARTS; part++) {
        num_store(line->carry[FORWARD], CHUNKS, at_last[part]);
        num_store(line->carry[BACKWARD], CHUNKS, at_first[part]);
    }
    return sum;
}

#undef ROW
#undef RATIO
#undef CHUNKS

/* One step of the scan over a line's chunks: replaces a chunk's own sum in `carry` by the running sum that enters it,
   and returns the running sum that leaves it. */
INLINE scalar carry_through(const line_layout *line, int side, int direction, int64_t chunk, scalar entering) {
    const scalar total = scalar_at(line->carry[direction], chunk);
    scalar_put(line->carry[direction], chunk, entering);
    return scalar_fma(scalar_at(line->chunk_decay[side][direction], chunk), entering, total);
}

/* Prefetches the chunks' totals in `carry`, for a range of blocks. They move between CPU cores twice in each kernel
   product, and fetching them together costs one wait in place of one for each block. */
INLINE void fetch_carries(const line_layout *line, int64_t begin, int64_t end) {
    enum { PER_CACHE_LINE = CACHE_LINE / sizeof(double), MOST_BLOCKS = 64 };
    for (int64_t chunk = begin * LINE_LANES; chunk < smaller(end, begin + MOST_BLOCKS) * LINE_LANES;
         chunk += PER_CACHE_LINE)
        for (int way = FORWARD; way <= BACKWARD; way++) __builtin_prefetch(line->carry[way].mantissa + chunk, 1);
}

/* Turns the sum of each chunk of the line into the running sum that enters it, in both directions, for a product toward
   `side`. */
static void carry_totals(const line_layout *line, int side) {
    fetch_carries(line, 0, line->blocks);
    scalar left = SCALAR_ZERO, right = SCALAR_ZERO;
    for (int64_t j = 0, k = line->blocks * LINE_LANES - 1; k >= 0; j++, k--) {
        left = carry_through(line, side, FORWARD, j, left);
        right = carry_through(line, side, BACKWARD, k, right);
    }
}

/* Updates one side on a range of a line's blocks. In plain doubles, Sinkhorn's update finishes one kernel product and
   starts the next in a single forward loop. */
static void half_step_blocks(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const half_step_job job = *(const half_step_job *)context;
    const line_layout *line = &job.kernel->line;
    const int64_t count = line->steps * LINE_PARTS;
    const int side = job.side, both = FINISH_PRODUCT | START_PRODUCT;
    num rows[2][MOST_STEPS * LINE_PARTS];
    fetch_carries(line, begin, end);
    for (int64_t block = begin; block < end; block++) {
        num *operand = (num *)line->operand + block * count, *values = rows[block % 2],
            *next_values = rows[!(block % 2)];
        const int64_t slot = block * count * WIDTH;
        const double *mass = job.mass ? job.mass + slot : NULL;
        const bool is_fused = !WIDE && mass; /* with extra exponents, the registers would run out */
        vec sum = {0};
        if (is_fused ? block == begin : job.phases & FINISH_PRODUCT) sweep_backward(line, side, block, operand, values);
        if (is_fused)
            sum = block + 1 < end ? sweep_forward(line, side, both, mass, block, operand, values, next_values)
                                  : sweep_forward(line, side, both, mass, block, operand, values, NULL);
        else if (job.phases & FINISH_PRODUCT)
            sum = sweep_forward(line, side, FINISH_PRODUCT, mass, block, operand, values, NULL);
        if (job.map) sum += job.map(job.context, slot, count, is_fused ? operand : values);
        if (!is_fused && job.phases & START_PRODUCT)
            sweep_forward(line, side, START_PRODUCT, NULL, block, operand, values, NULL);
        job.kernel->sums[block] = vec_sum(sum);
    }
}

/* Updates one side on a line: ends a kernel product, maps it pointwise, and starts the next. Returns how many of the
   kernel's partial sums it wrote. */
static int64_t half_step_on_line(half_step_job *job) {
    const line_layout *line = &job->kernel->line;
    share_pass(job->kernel, half_step_blocks, job, line->blocks);
    if (job->phases & START_PRODUCT) carry_totals(line, !job->side);
    return line->blocks;
}
