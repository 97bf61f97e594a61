/* Conjugate gradients, with all the vector work done inside the product's own three half steps. */
#include "finom_multigrid.h"
#include "simd/half_step.h"

typedef struct {
    finom_cg_state state;
    const double *descent;   /* the preconditioned residual */
    double momentum, length; /* the share of the last direction in this one, and the step along it */
} cg_step;

/* A pointwise map that updates the search direction, and starts its round trip. It sums the direction's squares. */
static vec send_direction(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_cg_state cg = ((const cg_step *)context)->state;
    const double *descent = ((const cg_step *)context)->descent;
    const vec momentum = vec_all(((const cg_step *)context)->momentum);
    vec sum = {0};
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec direction = vec_fma(momentum, vec_load(cg.direction + slot), vec_load(descent + slot));
        vec_store(cg.direction + slot, direction);
        values[k] = num_scaled(num_load(cg.inner, slot), direction);
        sum = vec_fma(direction, direction, sum);
    }
    return sum;
}

/* A pointwise map that applies the outer diagonal, midway through a round trip. It sums the quadratic form, so that
   the step's length is known before the product is back. */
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

/* A pointwise map that ends a round trip, and updates the solution and the residual. It sums the residual's squares. */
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
        cg_step step = {.state = *state, .descent = state->multigrid ? state->preconditioned : state->residual};
        const double alignment = state->multigrid ? finom_multigrid_precondition(state->multigrid, state->weights,
                                                                                 state->residual, state->preconditioned)
                                                  : state->squared_residual;
        step.momentum = state->alignment > 0 ? alignment / state->alignment : 0;
        const double squared_direction = half_step(kernel, FINOM_TARGET, START_PRODUCT, send_direction, &step);
        const double curvature = squared_direction - half_step(kernel, FINOM_SOURCE, FINISH_PRODUCT | START_PRODUCT,
                                                               reflect_direction, &step);
        if (!(curvature > 0x1p-50 * squared_direction)) break; /* the curvature is only rounding */
        step.length = alignment / curvature;
        state->squared_residual = half_step(kernel, FINOM_TARGET, FINISH_PRODUCT, advance_solution, &step);
        state->alignment = alignment;
    }
    return made;
}

/* ---- One round trip by itself, from `descent` to `solution` ---- */

static vec send_vector(const void *context, int64_t slot, int64_t count, num *values) {
    const cg_step step = *(const cg_step *)context;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        values[k] = num_scaled(num_load(step.state.inner, slot), vec_load(step.descent + slot));
    return vec_all(0);
}

static vec receive_vector(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_cg_state cg = ((const cg_step *)context)->state;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        vec_store(cg.solution + slot, num_value(num_times(num_load(cg.inner, slot), values[k])));
    return vec_all(0);
}

static void round_trip(finom_kernel *kernel, finom_vector outer, finom_vector inner, const double *in, double *out) {
    const cg_step step = {.state = {.outer = outer, .inner = inner, .solution = out}, .descent = in};
    half_step(kernel, FINOM_TARGET, START_PRODUCT, send_vector, &step);
    half_step(kernel, FINOM_SOURCE, FINISH_PRODUCT | START_PRODUCT, reflect_direction, &step);
    half_step(kernel, FINOM_TARGET, FINISH_PRODUCT, receive_vector, &step);
}
