/* The product between logarithms. One exp and one log a node lead into and out of wide arithmetic. */

typedef struct {
    const double *anchor, *in;
    double *out;
} logarithms;

INLINE num anchored(num x, const double *anchor) { return (num){x.mantissa, x.exponent + vec_load(anchor)}; }

static void read_logarithms(const void *context, int64_t slot, int64_t count, num *values, tally *found) {
    (void)found;
    const logarithms logs = *(const logarithms *)context;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        values[k] = anchored(num_exp(vec_load(logs.in + slot)), logs.anchor + slot);
}

static void write_logarithms(const void *context, int64_t slot, int64_t count, num *values, tally *found) {
    (void)found;
    const logarithms logs = *(const logarithms *)context;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        vec_store(logs.out + slot, num_log(anchored(values[k], logs.anchor + slot)));
}

static void log_product(finom_kernel *kernel, int side, double *const *anchors, const double *in, double *out) {
    turn(kernel, !side, DEPART, read_logarithms, &(logarithms){anchors[!side], .in = in});
    turn(kernel, side, ARRIVE, write_logarithms, &(logarithms){anchors[side], .out = out});
}
