/* Computes log(K exp(x)), with one exp and one log for each node. The product between them runs in the kernel's own
   arithmetic. */
#include "simd/exp_log.h"
#include "simd/half_step.h"

typedef struct {
    finom_logs vector;
    const double *absorbed;
    double least; /* in plain arithmetic, the smallest entry of the product that is safe from underflow */
} logarithms;

/* Multiplies x by 2 to the caller's exponents at `slot`, less those that the kernel has absorbed. */
INLINE wide_vec shifted(wide_vec x, logarithms side, int64_t slot) {
    vec shift = side.vector.exponents ? vec_load(side.vector.exponents + slot) : vec_all(0);
    if (side.absorbed) shift -= vec_load(side.absorbed + slot);
    return (wide_vec){x.mantissa, x.exponent + shift};
}

/* The next two functions gather and scatter in loops of their own, in which many cache misses overlap. */

/* Gathers the caller's logarithms and exponentiates them. In plain doubles it sums the results, to detect overflow. */
static vec read_logarithms(const void *context, int64_t slot, int64_t count, num *values) {
    const logarithms side = *(const logarithms *)context;
    static const double no_mass = -INFINITY;
    vec *logs = (vec *)values, size = {0};
    for (int64_t k = 0; k < count; k++) {
        const int64_t *points = side.vector.points + slot + k * WIDTH;
#define LOG_IN(lane, unused) *(points[lane] < 0 ? &no_mass : side.vector.logs + points[lane])
        logs[k * VECS_PER_NUM] = (vec){EACH_LANE(LOG_IN, 0)};
    }
    for (int64_t k = 0; k < count; k++)
        size += num_size(values[k] = num_from_wide(shifted(num_exp(logs[k * VECS_PER_NUM]), side, slot + k * WIDTH)));
    return size;
}

/* Scatters the product's logarithms to the caller. It counts the entries that are so small that underflow may have
   changed them. */
static vec write_logarithms(const void *context, int64_t slot, int64_t count, num *values) {
    const logarithms side = *(const logarithms *)context;
    const int64_t *points = side.vector.points + slot;
    vec *logs = (vec *)values, doubtful = {0};
    for (int64_t k = 0; k < count; k++) {
        bits point;
        memcpy(&point, points + k * WIDTH, sizeof point);
        if (!WIDE)
            doubtful += VEC_CHOOSE((bits)(num_size(values[k]) < side.least) & (bits)(point != UINT64_MAX), vec_all(1),
                                   vec_all(0));
        logs[k] = num_log(shifted(num_to_wide(values[k]), side, slot + k * WIDTH));
    }
    double unused;
    for (int64_t k = 0; k < count; k++, points += WIDTH)
        for (int lane = 0; lane < WIDTH; lane++)
            *(points[lane] < 0 ? &unused : side.vector.logs + points[lane]) = logs[k][lane];
    return doubtful;
}

static bool log_product(finom_kernel *kernel, int side, finom_logs in, finom_logs out) {
    const double size =
        half_step(kernel, !side, START_PRODUCT, read_logarithms, &(logarithms){in, kernel->absorbed[!side], 0});
    if (!(size < 0x1p900)) return false;
    /* Underflow changes each input, and each coefficient that it meets, by at most 2^-1020. An entry of the product is
       trusted only if all that is below 2^-90 of it. */
    const double least = 0x1p-930 * (size + 1) * (double)kernel->packed_size[!side];
    return half_step(kernel, side, FINISH_PRODUCT, write_logarithms,
                     &(logarithms){out, kernel->absorbed[side], least}) == 0;
}
