/* Near the solution, Sinkhorn's iteration is Gauss-Seidel on two blocks, so Young's theory of over-relaxation holds.
   Call the relaxation factor less 1 its excess. If the unrelaxed iteration converges at the rate m, the best excess is
   2 / (1 + sqrt(1 - m)) - 1, and it is also the new rate. A rate r under a smaller excess e reveals m = (r + e)^2 / (r
   (1 + e)^2).

   The constants come from counts of iterations on smooth, noisy and sparse images, which are flat around them. */
#include "batch/relaxation.h"

#include <math.h>

#define LEAST_SLACK 0.005 /* the relaxation factor stays at least this far below 2 */
enum { FEWEST_UNRELAXED = 3, PAUSE_AFTER_UNRELAXED = 5 };

/* Returns the next relaxation factor less 1, given the present one, `excess`, and the rate of convergence observed
   under it. Far from the solution the residual stays level for long, which looks like a rate near 1. So the excess
   rises by steps, and falls again once it is what limits the rate. */
static double next_excess(double excess, double rate) {
    if (!(rate < 1)) return excess;
    const double slack = 1 - excess;
    if (rate <= pow(excess, 0.9)) return fmax(1 - 1.5 * slack, 0);
    const double plain_rate = (rate + excess) * (rate + excess) / (rate * (1 + excess) * (1 + excess));
    const double best_slack = 2 - 2 / (1 + sqrt(fmax(1 - plain_rate, 0)));
    return 1 - fmax(best_slack, fmax(0.6 * slack, LEAST_SLACK));
}

/* Called after an over-relaxed iteration. It adapts the relaxation factor, and switches to unrelaxed updates once the
   residual is near the threshold. */
static void tune_excess(relaxation *state, double residual, double threshold) {
    const double slack = 1 - state->tuned_excess;
    if (++state->age == 1) state->first = residual;
    /* A new relaxation factor takes about 1 / slack iterations to show in the rate of convergence. */
    if (state->age > 1 + 1.5 / slack) {
        const double rate = pow(residual / state->first, 1.0 / (state->age - 1));
        state->tuned_excess = next_excess(state->tuned_excess, rate);
        state->age = 1, state->first = residual;
    }
    /* Much of the residual is the overshoot of over-relaxation, which unrelaxed updates will remove. */
    if (state->age > 0 && residual * sqrt(slack / (2 - slack)) < 3 * threshold) state->unrelaxed_iterations = 1;
}

/* Called after an unrelaxed iteration. It goes back to over-relaxing, unless a few more unrelaxed iterations will reach
   the threshold. */
static void check_finish(relaxation *state, double residual, double threshold) {
    if (++state->unrelaxed_iterations > FEWEST_UNRELAXED && residual * pow(residual / state->last, 6) > threshold)
        state->unrelaxed_iterations = 0, state->age = -PAUSE_AFTER_UNRELAXED;
}

void adapt_relaxation(relaxation *state, double residual, double threshold, int64_t left) {
    (state->unrelaxed_iterations ? check_finish : tune_excess)(state, residual, threshold);
    state->last = residual;
    state->excess = state->unrelaxed_iterations || left <= FEWEST_UNRELAXED ? 0 : state->tuned_excess;
}
