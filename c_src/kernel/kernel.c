/* Builds and frees kernels, with the layout of line_layout.c for one axis and that of grid_layout.c for more. */
#include "kernel/kernel.h"

#include <stdlib.h>

/* Returns the kernel, or frees it and returns NULL if any of its allocations failed. */
static finom_kernel *unless_failed(finom_kernel *kernel) {
    if (!kernel->memory.failed) return kernel;
    finom_kernel_free(kernel);
    return NULL;
}

finom_kernel *new_kernel(finom_kernel kind, const finom_axis *source, const finom_axis *target, double rate,
                         int threads, range_function *fill_decays) {
    finom_kernel *kernel = malloc(sizeof *kernel);
    if (!kernel) return NULL;
    *kernel = kind;
    if (kernel->ndim == 1)
        lay_out_line(kernel, *source, *target, rate, threads, fill_decays);
    else
        lay_out_grid(kernel, source, target, rate, threads);
    return unless_failed(kernel);
}

finom_kernel *finom_absorbed_new(const finom_kernel *original, double *const *absorbed) {
    finom_kernel *kernel = malloc(sizeof *kernel);
    if (!kernel) return NULL;
    *kernel = *original;
    kernel->is_wide = false;
    kernel->memory = (arena){0};
    memcpy(kernel->absorbed, absorbed, sizeof kernel->absorbed);
    kernel->ndim == 1 ? lay_out_absorbed_line(kernel) : lay_out_absorbed_grid(kernel);
    return unless_failed(kernel);
}

void finom_kernel_free(finom_kernel *kernel) {
    arena_release(&kernel->memory);
    free(kernel);
}

int64_t finom_packed_size(const finom_kernel *kernel, int side) { return kernel->packed_size[side]; }

void finom_slot_offsets(const finom_kernel *kernel, int side, int axis, int64_t *offsets) {
    kernel->ndim == 1 ? line_offsets(kernel, side, offsets) : grid_offsets(kernel, side, axis, offsets);
}
