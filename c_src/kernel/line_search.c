/* The constants and the line search that both Newton loops obey: batch/newton.h in C, and solvers/newton/step.py in
   Python. */
#include "finom.h"

#include <math.h>

const finom_newton_rules finom_newton = {.first_radius = 100, .least_damping = 1e-14, .most_trials = 8};

/* Armijo's rule accepts a step that gains a tenth of what the derivative promised. Otherwise the next trial is at the
   maximum of the parabola with that derivative and that gain, which is below 0.56 of the step unless a number is not
   finite. */
double finom_step_shrinkage(double promised, double gain, double rounding) {
    return gain >= 0.1 * promised - rounding ? 1 : fmin(fmax(0.5 * promised / (promised - gain), 0.1), 0.6);
}

double finom_next_radius(double radius, double length) {
    return fmin(fmax(radius * (length == 1 ? 4 : length), 1), 1e12);
}
