#include "dispatch.h"

#include "float_mode.h"
#include "kernel.h"

enum { PORTABLE, AVX2, AVX512, ISA_COUNT };

extern const routines portable_plain, portable_wide, avx2_plain, avx2_wide, avx512_plain, avx512_wide;

static const routines *const tables[ISA_COUNT][2] = {
    {&portable_plain, &portable_wide},
#ifdef __x86_64__
    {&avx2_plain, &avx2_wide},
    {&avx512_plain, &avx512_wide},
#endif
};

const routines *routines_for(int isa, bool is_wide) { return tables[isa][is_wide]; }

const char *finom_isa_name(int isa) {
    static const char *const names[ISA_COUNT] = {"portable", "avx2", "avx512"};
    return isa < ISA_COUNT ? names[isa] : NULL;
}

bool finom_isa_available(int isa) {
#ifdef __x86_64__
    if (isa == AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (isa == AVX512) return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#endif
    return isa == PORTABLE;
}

/* The statement runs in the core's floating-point mode. */
#define IN_FLOAT_MODE(statement)                                                                                       \
    const float_mode callers = enter_float_mode();                                                                     \
    statement;                                                                                                         \
    restore_float_mode(callers)

void finom_exp(int64_t count, const double *logs, finom_vector out, int isa) {
    IN_FLOAT_MODE(tables[isa][true]->exp_array(count, logs, out));
}

void finom_log_product(finom_kernel *kernel, int side, double *const *anchors, const double *in, double *out) {
    IN_FLOAT_MODE(kernel->run->log_product(kernel, side, anchors, in, out));
}

int finom_sinkhorn(finom_kernel *kernel, finom_sinkhorn_state *state, int64_t iterations) {
    IN_FLOAT_MODE(const int status = kernel->run->sinkhorn(kernel, state, iterations));
    return status;
}

int64_t finom_conjugate_gradients(finom_kernel *kernel, finom_cg_state *state, int64_t products) {
    IN_FLOAT_MODE(const int64_t made = kernel->run->conjugate_gradients(kernel, state, products));
    return made;
}

bool finom_write_plan(int ndim, finom_points rows, finom_points columns, finom_vector u, finom_vector v, double rate,
                      finom_matrix out, int isa, int threads) {
    IN_FLOAT_MODE(const bool done = tables[isa][true]->write_plan(ndim, rows, columns, u, v, rate, out, threads));
    return done;
}

int64_t finom_first_misfit(int ndim, finom_points rows, finom_points columns, finom_matrix matrix, double tolerance,
                           double squared_tolerance, double *largest_gap, int isa, int threads) {
    return tables[isa][true]->first_misfit(ndim, rows, columns, matrix, tolerance, squared_tolerance, largest_gap,
                                           threads);
}
