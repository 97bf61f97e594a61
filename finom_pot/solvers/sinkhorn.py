"""Sinkhorn's iteration (Sinkhorn and Knopp, 1967; Cuturi, 2013).

Minimises <P, M> + ε KL(P | R) over the plans P with marginals a and b. The optimum is P = diag(u) K diag(v), with
K = exp(-M / ε), and is reached by

    v ← b / (K'u),   u ← a / (Kv)
"""

import math
from collections.abc import Sequence

from finom_pot.core.pacing import Pace
from finom_pot.core.types import FloatArray
from finom_pot.kernel.iteration import Iteration
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check, History, Problem, Solution, Stopping


def sinkhorn(problem: Problem, stopping: Stopping, log_us: Sequence[FloatArray | float], period: int) -> Solution:
    """Each pair starts from its own log u. They move in step, and stop together on the norm of all column errors.

    That is measured after the iterations 0, period, 2 period, and so on.
    """
    kernel = Kernel(problem.geometry, problem.reg, problem.threads)
    pairs = [Iteration(kernel, *pair) for pair in zip(*problem.unit_weights(), log_us, strict=True)]
    del kernel  # so that its memory goes with the last pair that finishes
    history = History(stopping, problem.mass_unit.item(0))
    pace, alone, made = Pace(problem.geometry.cell_count), len(pairs) == 1, 0
    while made < stopping.most_steps and not history.converged:
        next_check = len(history.errors) * period
        until = min(made + pace.steps, stopping.most_steps, stopping.most_steps if alone else next_check + 1)
        errors = [pair.advance(until, period, stopping.threshold if alone else 0.0) for pair in pairs]
        for parts in zip(*errors, strict=True):
            history.record(Check(len(history.errors) * period, math.hypot(*parts)))
        pace.record(until - made)
        made = until
    if not history.converged:
        history.last_step = made - 1
    return Solution.of(problem, [pair.finish() for pair in pairs], [history] * len(pairs))
