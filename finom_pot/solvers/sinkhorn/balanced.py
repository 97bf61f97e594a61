"""Sinkhorn's iteration (Sinkhorn and Knopp, 1967; Cuturi, 2013).

Minimises <P, M> + ε KL(P | R) over the plans P with marginals a and b. The optimum is P = diag(u) K diag(v), with
K = exp(-M / ε), and is reached by

    v ← b / (K'u),   u ← a / (Kv)
"""

import math
from collections.abc import Sequence

from finom_pot.core.machine.pacing import Pace
from finom_pot.core.types import FloatArray
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.iteration import Iteration
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check, Method, Problem, Stopping
from finom_pot.solvers.solution import History, Solution


def sinkhorn(problem: Problem, stopping: Stopping, method: Method, log_us: Sequence[FloatArray | float]) -> Solution:
    """Solve each pair from its own log u: all in step if they are to stop together, and otherwise one by one."""
    groups = [(problem, log_us)] if method.together else zip(problem, ([each] for each in log_us), strict=True)
    runs = [run for group, starts in groups for run in _in_step(group, stopping, starts, method.period)]
    return Solution.of(problem, *zip(*runs, strict=True))


def _in_step(
    problem: Problem, stopping: Stopping, log_us: Sequence[FloatArray | float], period: int
) -> list[tuple[Coupling, History]]:
    """Iterate until the norm of all pairs' column errors is small. Returns each pair's plan, at mass 1."""
    kernel = Kernel(problem.geometry, problem.reg, problem.threads)
    pairs = [Iteration(kernel, *pair) for pair in zip(*problem.unit_weights(), log_us, strict=True)]
    del kernel  # The pairs then hold the only references, so the kernel is freed when the last one finishes.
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
    return [(pair.finish(), history) for pair in pairs]
