/* Preconditioned conjugate gradients on Newton's system (I - T) x = b, where T is the matrix of finom_round_trip. A
   product with T takes three half steps (see pointwise.h), and all vector updates are done inside those, while the data
   is in the cache. */
#include "finom_multigrid.h"
#include "simd/half_step.h"

typedef struct {
    finom_cg_state state;
    const double *preconditioned; /* the preconditioned residual */
    double beta, alpha; /* the weight of the last search direction in this one, and the step length along it */
} cg_step;

/* Updates the search direction and multiplies it by diag(inner). It sums the squares of the direction. */
static vec update_direction(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_cg_state cg = ((const cg_step *)context)->state;
    const double *preconditioned = ((const cg_step *)context)->preconditioned;
    const vec beta = vec_all(((const cg_step *)context)->beta);
    vec sum = {0};
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec direction = vec_fma(beta, vec_load(cg.direction + slot), vec_load(preconditioned + slot));
        vec_store(cg.direction + slot, direction);
        values[k] = num_scaled(num_load(cg.inner, slot), direction);
        sum = vec_fma(direction, direction, sum);
    }
    return sum;
}

/* Multiplies by diag(outer), between the products with K and K'. It sums the quadratic form d'Td of the search
   direction d, so the step length is known before the product with K' is finished. */
static vec apply_outer_diagonal(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_vector outer = ((const cg_step *)context)->state.outer;
    vec sum = {0};
    for (int64_t k = 0; k < count; k++) {
        const num weighted = num_tidy(num_times(num_load(outer, slot + k * WIDTH), values[k]));
        sum += num_value(num_times(weighted, values[k]));
        values[k] = weighted;
    }
    return sum;
}

/* Finishes the product of the Hessian's dense part T with the search direction, and updates the solution and the
   residual. It sums the squares of the residual. */
static vec update_solution(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_cg_state cg = ((const cg_step *)context)->state;
    const vec alpha = vec_all(((const cg_step *)context)->alpha);
    vec sum = {0};
    for (int64_t k = 0; k < count; k++, slot += WIDTH) {
        const vec direction = vec_load(cg.direction + slot);
        const vec change = num_value(num_times(num_load(cg.inner, slot), values[k])) - direction;
        const vec residual = vec_fma(alpha, change, vec_load(cg.residual + slot));
        vec_store(cg.solution + slot, vec_fma(alpha, direction, vec_load(cg.solution + slot)));
        vec_store(cg.residual + slot, residual);
        sum = vec_fma(residual, residual, sum);
    }
    return sum;
}

static int64_t conjugate_gradients(finom_kernel *kernel, finom_cg_state *state, int64_t products) {
    int64_t made = 0;
    for (; made < products && state->squared_residual > state->threshold; made++) {
        cg_step step = {.state = *state, .preconditioned = state->multigrid ? state->preconditioned : state->residual};
        const double rho = state->multigrid ? finom_multigrid_precondition(state->multigrid, state->weights,
                                                                           state->residual, state->preconditioned)
                                            : state->squared_residual;
        step.beta = state->rho > 0 ? rho / state->rho : 0;
        const double squared_direction = half_step(kernel, FINOM_TARGET, START_PRODUCT, update_direction, &step);
        const double curvature = squared_direction - half_step(kernel, FINOM_SOURCE, FINISH_PRODUCT | START_PRODUCT,
                                                               apply_outer_diagonal, &step);
        if (!(curvature > 0x1p-50 * squared_direction)) break; /* the curvature is lost in rounding */
        step.alpha = rho / curvature;
        state->squared_residual = half_step(kernel, FINOM_TARGET, FINISH_PRODUCT, update_solution, &step);
        state->rho = rho;
    }
    return made;
}

/* ---- One product with the Hessian's dense part, from `preconditioned` to `solution` ---- */

static vec start_round_trip(const void *context, int64_t slot, int64_t count, num *values) {
    const cg_step step = *(const cg_step *)context;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        values[k] = num_scaled(num_load(step.state.inner, slot), vec_load(step.preconditioned + slot));
    return vec_all(0);
}

static vec finish_round_trip(const void *context, int64_t slot, int64_t count, num *values) {
    const finom_cg_state cg = ((const cg_step *)context)->state;
    for (int64_t k = 0; k < count; k++, slot += WIDTH)
        vec_store(cg.solution + slot, num_value(num_times(num_load(cg.inner, slot), values[k])));
    return vec_all(0);
}

static void round_trip(finom_kernel *kernel, finom_vector outer, finom_vector inner, const double *in, double *out) {
    const cg_step step = {.state = {.outer = outer, .inner = inner, .solution = out}, .preconditioned = in};
    half_step(kernel, FINOM_TARGET, START_PRODUCT, start_round_trip, &step);
    half_step(kernel, FINOM_SOURCE, FINISH_PRODUCT | START_PRODUCT, apply_outer_diagonal, &step);
    half_step(kernel, FINOM_TARGET, FINISH_PRODUCT, finish_round_trip, &step);
}
