"""Sinkhorn's iteration (Sinkhorn and Knopp, 1967; Cuturi, 2013).

Minimises <P, M> + ε KL(P | ab') over the plans P with marginals a and b. The optimum is P = diag(u) K diag(v), with
K = exp(-M / ε), and is reached by

    v ← b / (K'u),   u ← a / (Kv)
"""

import math
from collections.abc import Sequence

from finom_pot.core.machine.pacing import InterruptPacer
from finom_pot.core.types import FloatArray
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.iteration import SinkhornIteration
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Check, Method, Problem, Stopping
from finom_pot.solvers.solution import History, Solution


def sinkhorn(problem: Problem, stopping: Stopping, method: Method, log_us: Sequence[FloatArray | float]) -> Solution:
    """Solve each pair from its own log u: all at once if they are to stop together, and otherwise one by one."""
    if method.together:
        plans, history = _iterate_together(problem, stopping, log_us, method.period)
        return Solution.of(problem, plans, [history] * len(plans))
    plans, histories = [], []
    for pair, log_u in zip(problem, log_us, strict=True):
        (plan,), history = _iterate_together(pair, stopping, [log_u], method.period)
        plans.append(plan)
        histories.append(history)
    return Solution.of(problem, plans, histories)


def _iterate_together(
    problem: Problem, stopping: Stopping, log_us: Sequence[FloatArray | float], period: int
) -> tuple[list[Coupling], History]:
    """Iterate until the norm of all pairs' errors is small. Returns each pair's plan at mass 1, and their history."""
    kernel = Kernel(problem.geometry, problem.reg, problem.threads)
    pairs = [SinkhornIteration(kernel, *pair) for pair in zip(*problem.unit_weights(), log_us, strict=True)]
    del kernel  # The pairs then hold the only references, so the kernel is freed when the last one finishes.
    history = History(stopping, problem.mass_unit.item(0))
    pacer = InterruptPacer(problem.geometry.cell_count)
    made = 0
    while made < stopping.most_steps and not history.converged:
        until = min(made + pacer.steps, stopping.most_steps)
        threshold = stopping.threshold
        if len(pairs) > 1:
            # No pair may stop on its own error, so all return at each check, to have their errors combined.
            until = min(until, len(history.errors) * period + 1)
            threshold = 0.0
        errors = [pair.advance(until, period, threshold) for pair in pairs]
        for parts in zip(*errors, strict=True):
            history.record(Check(len(history.errors) * period, math.hypot(*parts)))
        pacer.record(until - made)
        made = until
    if not history.converged:
        history.last_step = made - 1
    return [pair.finish() for pair in pairs], history
