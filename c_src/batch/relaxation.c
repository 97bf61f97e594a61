/* Near the solution, Sinkhorn's iteration is Gauss-Seidel on two blocks, so Young's theory of over-relaxation holds.
   If the plain iteration converges at the rate m, the best excess is 2 / (1 + sqrt(1 - m)) - 1, and it is also the
   new rate. A rate r under a smaller excess e reveals m = (r + e)^2 / (r (1 + e)^2).

   The constants come from counts of iterations on smooth, noisy and sparse images, which are flat around them. */
#include "batch/relaxation.h"

#include <math.h>

#define LEAST_SLACK 0.005 /* the slack is 1 minus the excess */
enum { FEWEST_EXACT = 3, PAUSE_AFTER_EXACT = 5 };

/* Returns the next excess, given the rate observed under this one. Far from the solution the residual stays level
   for long, which looks like a rate near 1. So the excess rises by steps, and falls again once it is what limits the
   rate. */
static double next_excess(double excess, double rate) {
    if (!(rate < 1)) return excess;
    const double slack = 1 - excess;
    if (rate <= pow(excess, 0.9)) return fmax(1 - 1.5 * slack, 0);
    const double plain_rate = (rate + excess) * (rate + excess) / (rate * (1 + excess) * (1 + excess));
    const double best_slack = 2 - 2 / (1 + sqrt(fmax(1 - plain_rate, 0)));
    return 1 - fmax(best_slack, fmax(0.6 * slack, LEAST_SLACK));
}

/* Follows an over-relaxed iteration: adapts the excess, and turns to exact updates once the threshold is near. */
static void tune_excess(relaxation *state, double residual, double threshold) {
    const double slack = 1 - state->tuned_excess;
    if (++state->age == 1) state->first = residual;
    /* A change of the excess takes about 1 / slack iterations to show. */
    if (state->age > 1 + 1.5 / slack) {
        const double rate = pow(residual / state->first, 1.0 / (state->age - 1));
        state->tuned_excess = next_excess(state->tuned_excess, rate);
        state->age = 1, state->first = residual;
    }
    /* Much of the residual is the overshoot itself. */
    if (state->age > 0 && residual * sqrt(slack / (2 - slack)) < 3 * threshold) state->exact_iterations = 1;
}

/* Follows an exact iteration: goes back to over-relaxing, unless a few more exact ones will reach the threshold. */
static void check_finish(relaxation *state, double residual, double threshold) {
    if (++state->exact_iterations > FEWEST_EXACT && residual * pow(residual / state->last, 6) > threshold)
        state->exact_iterations = 0, state->age = -PAUSE_AFTER_EXACT;
}

void adapt_relaxation(relaxation *state, double residual, double threshold, int64_t left) {
    (state->exact_iterations ? check_finish : tune_excess)(state, residual, threshold);
    state->last = residual;
    state->excess = state->exact_iterations || left <= FEWEST_EXACT ? 0 : state->tuned_excess;
}
