"""Opens with Sinkhorn's iteration, for as long as that promises to finish sooner than Newton's method would.

Its error falls by a steady factor (Franklin and Lorenz, 1989), so two errors e₀ and e₁, k iterations apart, foretell

    k log(e₁ / threshold) / log(e₀ / e₁)

more. At a mild ε a few dozen are enough, and each costs a small part of one Newton step.
"""

import math

from finom_pot.core.machine.pacing import Pace
from finom_pot.core.types import SOURCE, FloatArray
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.iteration import Iteration
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check
from finom_pot.solvers.solution import History

_CHECK_PERIOD = 10


def _iterations_left(errors: list[float], threshold: float) -> float:
    before, latest = errors[-2:]
    if not threshold <= latest < before:
        return math.inf
    return _CHECK_PERIOD * math.log(latest / threshold) / math.log(before / latest)


def head_start(kernel: Kernel, a: FloatArray, b: FloatArray, history: History, budget: int) -> Coupling:
    """Return the plan that about `budget` iterations reach between weights of mass 1. They are the run's first step."""
    geometry, threshold = kernel.geometry, history.stopping.threshold
    iteration, pace = Iteration(kernel, a, b, -math.log(geometry.shape[SOURCE])), Pace(geometry.cell_count)
    # The error can stay level until the potentials have grown across the diameter, so the first forecast waits.
    wait = min(geometry.diameter / kernel.reg, budget)
    errors, made, next_forecast = [math.inf], 0, _CHECK_PERIOD * (2 + int(wait / _CHECK_PERIOD)) + 1
    while not errors[-1] < threshold:
        steps = min(pace.steps, next_forecast - made)
        made += steps
        errors += iteration.advance(made, _CHECK_PERIOD, threshold)
        pace.record(steps)
        if made == next_forecast:
            if max(made, _iterations_left(errors, threshold)) > budget:
                break
            next_forecast = 2 * made - 1
    history.record(Check(0, errors[-1], 0, kernel.reg))
    return iteration.finish()
