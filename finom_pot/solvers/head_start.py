"""The iteration of `sinkhorn.py`, for as long as it promises to finish sooner than Newton's method would.

Its error falls by a steady factor (Franklin and Lorenz, 1989), so two errors e₀ and e₁, k iterations apart, foretell

    k log(e₁ / threshold) / log(e₀ / e₁)

more. At a mild ε a few dozen are enough, and each costs a small part of one Newton step.
"""

import math

from finom_pot.core.pacing import Pace
from finom_pot.core.types import SOURCE, FloatArray
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.iteration import Iteration
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check, History

# The time of a whole run of Newton's method, in iterations: a part for any size, and its fixed cost times the cells.
_NEWTON_ITERATIONS, _NEWTON_FIXED_COST = 250, 3e6
_LEAST_ITERATIONS = 4  # that it usually needs, for each ε in the diameter
_LEAST_THRESHOLD = 1e-16  # the iteration can come to rest by rounding, and then its error reads 0
_CHECK_PERIOD = 10


def _iterations_left(errors: list[float], threshold: float) -> float:
    before, latest = errors[-2:]
    if not threshold <= latest < before:
        return math.inf
    return _CHECK_PERIOD * math.log(latest / threshold) / math.log(before / latest)


def head_start(kernel: Kernel, a: FloatArray, b: FloatArray, history: History) -> Coupling | None:
    """The plan that it reaches between weights of mass 1, or None if it is not worth trying.

    Each burst of iterations counts as one step. Unless the run converges, a step is left for Newton's method.
    """
    geometry, (most_steps, threshold, _) = kernel.geometry, history.stopping
    budget = _NEWTON_ITERATIONS + _NEWTON_FIXED_COST / max(geometry.cell_count, 2000)
    width = geometry.diameter / kernel.reg
    if most_steps < 2 or threshold < _LEAST_THRESHOLD or not _LEAST_ITERATIONS * width < budget:
        return None
    iteration, pace = Iteration(kernel, a, b, -math.log(geometry.shape[SOURCE])), Pace(geometry.cell_count)
    # The error can stay level until the potentials have grown across the diameter.
    errors, made, burst_end = [math.inf], 0, _CHECK_PERIOD * (2 + int(width / _CHECK_PERIOD)) + 1
    for step in range(most_steps - 1):
        while made < burst_end and not errors[-1] < threshold:
            steps = min(pace.steps, burst_end - made)
            made += steps
            errors += iteration.advance(made, _CHECK_PERIOD, threshold)
            pace.record(steps)
        if (
            history.record(Check(step, errors[-1], 1, kernel.reg))
            or made > budget
            or _iterations_left(errors, threshold) > budget
        ):
            break
        burst_end = 2 * burst_end - 1
    return iteration.finish()
