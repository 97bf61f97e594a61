/* Conjugate gradients, with all the vector work done inside the product's own three half steps. */
#include "simd/half_step.h"

typedef struct {
    finom_cg_state state;
    double length; /* of the step along the direction */
} cg_step;

static vec send_direction(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_cg_state cg = ((const cg_step *)context)->state;
    vec sum = {0};
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec direction =
            vec_fma(vec_all(cg.momentum), vec_load(cg.direction + slot), vec_load(cg.residual + slot));
        vec_store(cg.direction + slot, direction);
        values[k] = num_scaled(num_load(cg.inner, slot), direction);
        sum = vec_fma(direction, direction, sum);
    }
    return sum;
}

/* Also sums the quadratic form, so that the step's length is known before the product is back. */
static vec reflect_direction(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_vector outer = ((const cg_step *)context)->state.outer;
    vec sum = {0};
    for (int64_t k = 0; k < count; k++) {
        const num weighted = num_tidy(num_times(num_load(outer, slot + k * WIDTH), values[k]));
        sum += num_value(num_times(weighted, values[k]));
        values[k] = weighted;
    }
    return sum;
}

static vec advance_solution(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_cg_state cg = ((const cg_step *)context)->state;
    const vec length = vec_all(((const cg_step *)context)->length);
    vec sum = {0};
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec direction = vec_load(cg.direction + slot);
        const vec change = num_value(num_times(num_load(cg.inner, slot), values[k])) - direction;
        const vec residual = vec_fma(length, change, vec_load(cg.residual + slot));
        vec_store(cg.solution + slot, vec_fma(length, direction, vec_load(cg.solution + slot)));
        vec_store(cg.residual + slot, residual);
        sum = vec_fma(residual, residual, sum);
    }
    return sum;
}

static int64_t conjugate_gradients(finom_kernel *kernel, finom_cg_state *state, int64_t products) {
    int64_t made = 0;
    for (; made < products && state->squared_residual > state->threshold; made++) {
        cg_step step = {.state = *state};
        const double squared_direction = half_step(kernel, FINOM_TARGET, START_PRODUCT, send_direction, &step);
        const double curvature = squared_direction - half_step(kernel, FINOM_SOURCE, FINISH_PRODUCT | START_PRODUCT,
                                                               reflect_direction, &step);
        if (!(curvature > 0x1p-50 * squared_direction)) break; /* what is left of it is rounding */
        step.length = state->squared_residual / curvature;
        const double squared_residual = half_step(kernel, FINOM_TARGET, FINISH_PRODUCT, advance_solution, &step);
        state->momentum = squared_residual / state->squared_residual;
        state->squared_residual = squared_residual;
    }
    return made;
}
