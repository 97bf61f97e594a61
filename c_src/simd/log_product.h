/* The product between logarithms. One exp and one log a node lead into and out of wide arithmetic. */
#include "simd/exp_log.h"
#include "simd/half_step.h"

typedef struct {
    const double *absorbed, *in;
    double *out;
} logarithms;

INLINE num shifted(num x, const double *absorbed) { return (num){x.mantissa, x.exponent + vec_load(absorbed)}; }

static vec read_logarithms(const void *context, int64_t slot, int64_t count, num *values) {
    const logarithms logs = *(const logarithms *)context;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        values[k] = shifted(num_exp(vec_load(logs.in + slot)), logs.absorbed + slot);
    return vec_all(0);
}

static vec write_logarithms(const void *context, int64_t slot, int64_t count, num *values) {
    const logarithms logs = *(const logarithms *)context;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        vec_store(logs.out + slot, num_log(shifted(values[k], logs.absorbed + slot)));
    return vec_all(0);
}

static void log_product(finom_kernel *kernel, int side, double *const *absorbed, const double *in, double *out) {
    half_step(kernel, !side, START_PRODUCT, read_logarithms, &(logarithms){absorbed[!side], .in = in});
    half_step(kernel, side, FINISH_PRODUCT, write_logarithms, &(logarithms){absorbed[side], .out = out});
}
