/* The vectorised code is compiled once for each instruction set and arithmetic, and called through these tables. */
#pragma once

#include "kernel/kernel.h"
#include "support/system.h"

typedef struct {
    int (*sinkhorn)(finom_kernel *, finom_sinkhorn_state *, int64_t);
    int64_t (*conjugate_gradients)(finom_kernel *, finom_cg_state *, int64_t);
    void (*round_trip)(finom_kernel *, finom_vector, finom_vector, const double *, double *);
    bool (*log_product)(finom_kernel *, int, finom_logs, finom_logs);
    /* The routines from here on need numbers with extra exponents, and are NULL in a table for plain doubles. */
    void (*exp_array)(int64_t, const double *, finom_vector);
    range_function *fill_line_decays;
    void (*absorb)(finom_kernel *, finom_kernel *, int, finom_vector);
    bool (*axis_product)(const finom_axis_job *, int);
    bool (*write_plan)(int, finom_points, finom_points, finom_vector, finom_vector, double, finom_matrix, int);
    int64_t (*first_misfit)(int, finom_points, finom_points, finom_matrix, double, double, double, double *, double *,
                            int);
    void (*log_array)(int64_t, const double *, double *);
} routines;
