/* Computes the kernel's value across each gap of a 1D problem, which takes most of the time of setting one up. */
#include "simd/exp_log.h"
#include "simd/half_step.h"

/* Returns the kernel's value between low <= high in each lane. It is the vector form of `decay` in wide.h. */
INLINE num decays(axis_kernel along, vec low, vec high) {
    const vec whole =
        vec_nearest_whole((high - along.origin) * along.rate) - vec_nearest_whole((low - along.origin) * along.rate);
    const vec gap = high - low, low_as_taken = high - gap;
    const vec gap_error = (high - (gap + low_as_taken)) + (low_as_taken - low);
    vec rest;
    for (int lane = 0; lane < WIDTH; lane++) rest[lane] = fma(gap[lane], along.rate, -whole[lane]);
    return (num){num_value(num_exp((rest + gap_error * along.rate) * -LN2)), -whole};
}

/* Returns the coordinates of position `step` in WIDTH neighbouring chunks of the line. Positions past either end repeat
   the end. */
INLINE vec coordinates_at(merged_line job, int64_t chunk, int64_t step) {
#define COORDINATE(lane, steps) job.coordinates[larger(0, smaller((chunk + (lane)) * (steps) + step, job.count - 1))]
    return (vec){EACH_LANE(COORDINATE, job.line->steps)};
#undef COORDINATE
}

/* Stores at `index` the kernel's value between the positions `from_step` and `to_step`, for WIDTH neighbouring chunks
   of the line. */
INLINE void put_decays(merged_line job, finom_vector to, int64_t index, int64_t chunk, int64_t from_step,
                       int64_t to_step) {
    const num ratio = decays(job.along, coordinates_at(job, chunk, from_step), coordinates_at(job, chunk, to_step));
    to.exponent ? num_store(to, index, ratio) : vec_store(to.mantissa + index, num_value(ratio));
}

/* Computes the kernel's value across each gap and each chunk of a line, for a range of blocks. `context` is a
   merged_line. */
static void fill_line_decays(void *context, int worker, int64_t begin, int64_t end) {
    (void)worker;
    const merged_line job = *(const merged_line *)context;
    const line_layout *line = job.line;
    for (int64_t chunk = begin * LINE_LANES; chunk < end * LINE_LANES; chunk += WIDTH) {
        const int64_t first = line_ratio_slot(line, chunk, 0);
        for (int64_t step = 0; step <= line->steps; step++)
            put_decays(job, line->ratio[0], first + step * LINE_LANES, chunk, step - 1, step);
        put_decays(job, line->chunk_decay[0][FORWARD], chunk, chunk, -1, line->steps - 1);
        put_decays(job, line->chunk_decay[0][BACKWARD], chunk, chunk, 0, line->steps);
    }
}
