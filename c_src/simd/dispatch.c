/* The entry points of the vectorised code, which choose an instruction set and an arithmetic. */
#include "simd/routines.h"
#include "support/float_mode.h"

extern const routines routines_2_0, routines_2_1, routines_4_0, routines_4_1, routines_8_0, routines_8_1;

static const routines *const tables[ISA_COUNT][2] = {
    {&routines_2_0, &routines_2_1},
#ifdef __x86_64__
    {&routines_4_0, &routines_4_1},
    {&routines_8_0, &routines_8_1},
#endif
};

void finom_exp(int64_t count, const double *logs, finom_vector out, int isa) {
    USE_CORE_FLOAT_MODE;
    tables[isa][true]->exp_array(count, logs, out);
}

void finom_finite_log(int64_t count, const double *masses, double *out, int isa) {
    USE_CORE_FLOAT_MODE;
    tables[isa][true]->log_array(count, masses, out);
}

finom_kernel *finom_kernel_new(int ndim, const finom_axis *source, const finom_axis *target, double rate, bool is_wide,
                               int isa, int threads) {
    USE_CORE_FLOAT_MODE;
    const finom_kernel kind = {.isa = isa, .ndim = ndim, .is_wide = is_wide};
    return new_kernel(kind, source, target, rate, threads, tables[isa][true]->fill_line_decays);
}

void finom_absorb(finom_kernel *original, finom_kernel *kernel, int side, finom_vector scaling) {
    USE_CORE_FLOAT_MODE;
    tables[kernel->isa][true]->absorb(original, kernel, side, scaling);
}

bool finom_log_product(finom_kernel *kernel, int side, finom_logs in, finom_logs out) {
    USE_CORE_FLOAT_MODE;
    return tables[kernel->isa][kernel->is_wide]->log_product(kernel, side, in, out);
}

int finom_sinkhorn(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations) {
    USE_CORE_FLOAT_MODE;
    return tables[kernel->isa][kernel->is_wide]->sinkhorn(kernel, state, iterations);
}

void finom_round_trip(finom_kernel *kernel, finom_vector outer, finom_vector inner, const double *in, double *out) {
    USE_CORE_FLOAT_MODE;
    tables[kernel->isa][kernel->is_wide]->round_trip(kernel, outer, inner, in, out);
}

int64_t finom_conjugate_gradients(finom_kernel *kernel, finom_cg_state *state, int64_t products) {
    USE_CORE_FLOAT_MODE;
    return tables[kernel->isa][kernel->is_wide]->conjugate_gradients(kernel, state, products);
}

bool finom_axis_product(const finom_axis_job *job, int isa, int threads) {
    USE_CORE_FLOAT_MODE;
    return tables[isa][true]->axis_product(job, threads);
}

bool finom_write_plan(int ndim, finom_points rows, finom_points columns, finom_vector u, finom_vector v, double rate,
                      finom_matrix out, int isa, int threads) {
    USE_CORE_FLOAT_MODE;
    return tables[isa][true]->write_plan(ndim, rows, columns, u, v, rate, out, threads);
}

int64_t finom_first_misfit(int ndim, finom_points rows, finom_points columns, finom_matrix matrix, double tolerance,
                           double squared_tolerance, double share, double *largest_gap, double *excess, int isa,
                           int threads) {
    return tables[isa][true]->first_misfit(ndim, rows, columns, matrix, tolerance, squared_tolerance, share,
                                           largest_gap, excess, threads);
}
