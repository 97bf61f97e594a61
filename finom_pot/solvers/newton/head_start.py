"""Runs Sinkhorn's iteration before Newton's method, for as long as it promises to finish sooner than that would.

Its error falls by a steady factor (Franklin and Lorenz, 1989). So two errors e₀ and e₁, k iterations apart, predict

    k log(e₁ / threshold) / log(e₀ / e₁)

more iterations. At a large ε a few dozen are enough, and each costs a small part of one Newton step.
"""

import math

from finom_pot.core.machine.pacing import InterruptPacer
from finom_pot.core.types import SOURCE, FloatArray
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.iteration import SinkhornIteration
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check
from finom_pot.solvers.solution import History

_CHECK_PERIOD = 10


def _predicted_iterations(errors: list[float], threshold: float) -> float:
    before, latest = errors[-2:]
    if not threshold <= latest < before:
        return math.inf
    return _CHECK_PERIOD * math.log(latest / threshold) / math.log(before / latest)


def head_start(kernel: Kernel, a: FloatArray, b: FloatArray, history: History, budget: int) -> Coupling:
    """Return the plan that Sinkhorn's iteration reaches between weights of mass 1.

    It stops once it has converged, or has made or is predicted to need more than `budget` iterations. They all count
    as one step in the history.
    """
    geometry = kernel.geometry
    threshold = history.stopping.threshold
    iteration = SinkhornIteration(kernel, a, b, -math.log(geometry.shape[SOURCE]))
    pacer = InterruptPacer(geometry.cell_count)
    # The error can stay level until the potentials have grown across the diameter, so the first prediction waits.
    wait = min(geometry.diameter / kernel.reg, budget)
    next_prediction = _CHECK_PERIOD * (2 + int(wait / _CHECK_PERIOD)) + 1
    errors = [math.inf]
    made = 0
    while not errors[-1] < threshold:
        steps = min(pacer.steps, next_prediction - made)
        made += steps
        errors += iteration.advance(made, _CHECK_PERIOD, threshold)
        pacer.record(steps)
        if made == next_prediction:
            if max(made, _predicted_iterations(errors, threshold)) > budget:
                break
            next_prediction = 2 * made - 1
    history.record(Check(0, errors[-1], 0, kernel.reg))
    return iteration.finish()
