/* The product on a merged line. Starting it sums each chunk by itself, a scalar scan carries those totals
   along the line, and finishing it sweeps each chunk from what enters it at either end. */
#include "simd/pointwise.h"

enum { LINE_LANES = LINE_PARTS * WIDTH };

/* Row `step` of a block, as an index of nums and as an offset of slots. */
#define ROW(step) ((step) * LINE_PARTS + part)
#define RATIO(step) num_load(ratio, first_ratio + ROW(step) * WIDTH)

INLINE void sweep_block(const line_layout *line, int64_t block, const num *restrict in, num *restrict out) {
    const finom_vector ratio = line->ratio;
    const int64_t steps = line->steps, first_ratio = block * (steps + 1) * LINE_LANES;
    num left[LINE_PARTS], right[LINE_PARTS];
    EACH_PART (part, LINE_PARTS) {
        left[part] = num_load(line->carry[FORWARD], block * LINE_LANES + part * WIDTH);
        right[part] = num_load(line->carry[BACKWARD], block * LINE_LANES + part * WIDTH);
    }
    /* Each direction writes until the two meet, and then adds to what the other wrote. */
    UNROLL
    for (int64_t j = 0, k = steps - 1; j < k; j++, k--) {
        EACH_PART (part, LINE_PARTS) {
            out[ROW(j)] = left[part] = num_fma(RATIO(j), left[part], in[ROW(j)]);
            const num back = RATIO(k + 1);
            out[ROW(k)] = num_times(back, right[part]);
            right[part] = num_fma(back, right[part], in[ROW(k)]);
        }
    }
    UNROLL
    for (int64_t j = steps / 2, k = j - 1; j < steps; j++, k--) {
        EACH_PART (part, LINE_PARTS) {
            left[part] = num_fma(RATIO(j), left[part], in[ROW(j)]);
            out[ROW(j)] = num_plus(left[part], out[ROW(j)]);
            const num back = RATIO(k + 1);
            out[ROW(k)] = num_fma(back, right[part], out[ROW(k)]);
            right[part] = num_fma(back, right[part], in[ROW(k)]);
        }
    }
}

INLINE void total_block(const line_layout *line, int64_t block, const num *restrict in, num *restrict copy) {
    const finom_vector ratio = line->ratio;
    const int64_t steps = line->steps, first_ratio = block * (steps + 1) * LINE_LANES;
    num left[LINE_PARTS], right[LINE_PARTS];
    EACH_PART (part, LINE_PARTS) left[part] = right[part] = num_all(SCALAR_ZERO);
    UNROLL
    for (int64_t j = 0, k = steps - 1; j < steps; j++, k--) {
        EACH_PART (part, LINE_PARTS) {
            copy[ROW(j)] = in[ROW(j)];
            left[part] = num_fma(RATIO(j), left[part], in[ROW(j)]);
            right[part] = num_fma(RATIO(k + 1), right[part], in[ROW(k)]);
        }
    }
    EACH_PART (part, LINE_PARTS) {
        num_store(line->carry[FORWARD], block * LINE_LANES + part * WIDTH, left[part]);
        num_store(line->carry[BACKWARD], block * LINE_LANES + part * WIDTH, right[part]);
    }
}

#undef ROW
#undef RATIO

/* Replaces a chunk's total by the sum that enters it, and returns the sum that leaves. */
INLINE scalar carry_through(const line_layout *line, int direction, int64_t chunk, scalar entering) {
    const scalar total = scalar_at(line->carry[direction], chunk);
    scalar_put(line->carry[direction], chunk, entering);
    return scalar_fma(scalar_at(line->chunk_decay[direction], chunk), entering, total);
}

static void carry_totals(const line_layout *line) {
    scalar left = SCALAR_ZERO, right = SCALAR_ZERO;
    for (int64_t j = 0, k = line->blocks * LINE_LANES - 1; k >= 0; j++, k--) {
        left = carry_through(line, FORWARD, j, left);
        right = carry_through(line, BACKWARD, k, right);
    }
}

static void half_step_blocks(void *context, int task, int64_t begin, int64_t end) {
    const half_step_job *job = context;
    const line_layout *line = &job->kernel->line;
    const int64_t count = line->steps * LINE_PARTS;
    num values[MOST_STEPS * LINE_PARTS];
    vec sum = {0};
    for (int64_t block = begin; block < end; block++) {
        num *operand = (num *)line->operand + block * count;
        if (job->phases & FINISH_PRODUCT) sweep_block(line, block, operand, values);
        sum += job->map(job->context, block * count * WIDTH, count, values);
        if (job->phases & START_PRODUCT) total_block(line, block, values, operand);
    }
    job->sums[task] = sum;
}

static void half_step_on_line(half_step_job *job) {
    run_tasks(half_step_blocks, job, job->kernel->line.blocks, job->kernel->tasks);
    if (job->phases & START_PRODUCT) carry_totals(&job->kernel->line);
}
