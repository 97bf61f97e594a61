"""How tight a threshold on the marginals must be, for a gradient or a divergence to be right to about 1 %.

A run stops on the L2 norm of its column error. On m nodes, the mass that is misplaced may be √m times that. The
potentials answer it through the inverse of the dual's Hessian, which diffuses mass by about ε a step. So on a grid
of length L, each unit of misplaced mass moves them by about ε + L² / 20ε.
"""

import math

from finom_pot.core.types import TARGET
from finom_pot.solvers.problem import Problem, Stopping

_LONGEST_DIFFUSION = 1e4  # in lengths of the grid; at a smaller ε, net flows tie the potentials, and not diffusion
_ALWAYS_ENOUGH = 1e-9  # the default threshold of a single solve
_POTENTIAL_ERROR = 0.002  # over ε; between close histograms, the potentials themselves are a fraction of ε
NOTABLE_SHARE = 0.01


def misplaced_per_error(problem: Problem) -> float:
    return math.sqrt(problem.geometry.shape[TARGET])


def potential_per_misplaced(problem: Problem) -> float:
    """Return how far a unit of misplaced mass can move the potentials, in the units of the cost."""
    length = problem.geometry.scale * max(problem.geometry.spans)
    return problem.reg + length * min(length / (20 * problem.reg), _LONGEST_DIFFUSION)


def for_gradients(problem: Problem, stopping: Stopping) -> Stopping:
    """Tighten a loose threshold until the potentials, which are the gradient, are right to a small share of ε."""
    enough = _POTENTIAL_ERROR * problem.reg / (misplaced_per_error(problem) * potential_per_misplaced(problem))
    return stopping._replace(threshold=min(stopping.threshold, max(enough, _ALWAYS_ENOUGH)))
