"""How tight a threshold on the marginals must be, for a gradient or a divergence to be right to about 1 %.

A run stops on the L2 norm of the error in the plan's column sums. On m nodes the L1 norm, which is the misplaced mass,
may be √m times that. The error in the potentials is that error times the inverse of the dual's Hessian, which acts as a
diffusion with steps of about ε. So on a grid of length L, each unit of misplaced mass moves them by about ε + L² / 20ε.
"""

import math

from finom_pot.core.types import TARGET
from finom_pot.solvers.problem import Problem, Stopping

# Caps L / 20ε. At a smaller ε the potentials are fixed by the net flow of mass, and not by diffusion.
_LONGEST_DIFFUSION = 1e4
_ALWAYS_ENOUGH = 1e-9  # the threshold for gradients is never tightened below this, the default `stopThr`
# The error allowed in a potential, over ε. Between close histograms, the potentials themselves are a fraction of ε.
_POTENTIAL_ERROR = 0.002
NOTABLE_SHARE = 0.01  # a result that may be off by more than this share gets a warning


def misplaced_per_error(problem: Problem) -> float:
    return math.sqrt(problem.geometry.shape[TARGET])


def potential_per_misplaced(problem: Problem) -> float:
    """Return how far a unit of misplaced mass can move the potentials, in the units of the cost."""
    length = problem.geometry.scale * max(problem.geometry.as_grid().spans)
    return problem.reg + length * min(length / (20 * problem.reg), _LONGEST_DIFFUSION)


def for_gradients(problem: Problem, stopping: Stopping) -> Stopping:
    """Tighten a loose threshold until the potentials, which are the gradient, are right to a small share of ε."""
    enough = _POTENTIAL_ERROR * problem.reg / (misplaced_per_error(problem) * potential_per_misplaced(problem))
    return stopping._replace(threshold=min(stopping.threshold, max(enough, _ALWAYS_ENOUGH)))
