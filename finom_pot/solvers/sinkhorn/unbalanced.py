"""Unbalanced Sinkhorn (Chizat, Peyré, Schmitzer and Vialard, 2018).

Minimises <P, M> + ε KL(P | R) + ρ₁ KL(P1 | a) + ρ₂ KL(P'1 | b) over P = diag(u a) K diag(v b). For R = ab', by

    u ← (K (v b))^(-ρ₁ / (ρ₁ + ε)),   v ← (K' (u a))^(-ρ₂ / (ρ₂ + ε))

`Marginal.best_potential` is that update in logarithms, for either reference measure.

As in POT, the error is the scalings' largest change over their largest entry. That can be small long before the plan is
right, so a run stops only once the plan's row sums are nearly optimal too.
"""

import math
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from finom_pot.core.arithmetic import exp, finite_log, norm
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.problem import Check, Method, Problem, Start, Stopping
from finom_pot.solvers.solution import History, Solution
from finom_pot.solvers.values import marginal_gap

_ROW_SLACK = 10  # the error of the plan's row sums must be below this many times the stopping threshold


class _Scaling:
    """Tracks the change of u or v between iterations. It holds the log of the largest entry, and the ratios to it."""

    def __init__(self, log_reference: FloatArray | float, logs: FloatArray) -> None:
        self._log_reference, self._latest = log_reference, (0.0, logs)
        self.move_to(logs)

    def move_to(self, logs: FloatArray) -> tuple[float, float]:
        """Return the logs of the scaling's largest entry, old or new, and of its largest change."""
        logs = logs - self._log_reference
        top = float(logs.max())
        earlier = self._latest
        self._latest = top, exp(logs - top)
        (low, lower), (top, higher) = sorted((earlier, self._latest), key=itemgetter(0))
        return top, top + np.log(np.abs(lower * math.exp(low - top) - higher).max())


def unbalanced_sinkhorn(
    problem: Problem, stopping: Stopping, method: Method, starts: Sequence[Start | None]
) -> Solution:
    """Solve all pairs at once if they are to stop together, and otherwise one by one."""
    kernel = Kernel(problem.geometry, problem.reg, problem.threads)
    if method.together or len(problem) == 1:
        return _iterate_together(kernel, problem, stopping, starts)
    solutions = [
        _iterate_together(kernel, pair, stopping, [start]) for pair, start in zip(problem, starts, strict=True)
    ]
    return Solution.of(problem, [each.coupling[0] for each in solutions], [each.histories[0] for each in solutions])


def _iterate_together(kernel: Kernel, problem: Problem, stopping: Stopping, starts: Sequence[Start | None]) -> Solution:
    """Iterate until all pairs have converged. A pair without a start begins with u = v = 1."""
    history = History(stopping)
    weights = list(zip(*problem.unit_weights(), strict=True))
    marginals = [[Marginal.of(problem, side, pair[side]) for side in SIDES] for pair in weights]
    references = [(a**0, b**0) if problem.entropy else (a, b) for a, b in weights]
    # For each pair, the logarithms of u a and of v b.
    logs = [list(start or map(np.log, pair)) for start, pair in zip(starts, references, strict=True)]
    scalings = [[_Scaling(finite_log(references[k][side]), logs[k][side]) for k in range(len(logs))] for side in SIDES]

    def relative_change(side: int) -> float:
        tops, changes = zip(*(each.move_to(logs[k][side]) for k, each in enumerate(scalings[side])), strict=True)
        return float(np.exp(max(changes) - max(*tops, 0.0)))

    def solution() -> Solution:
        return Solution.of(problem, [kernel.coupling(*pair) for pair in logs], [history] * len(logs))

    def rows_agree() -> bool:
        return norm(marginal_gap(solution(), SOURCE)).max() < _ROW_SLACK * stopping.threshold

    for step in range(stopping.most_steps):
        for pair, sides in zip(logs, marginals, strict=True):
            for side, marginal in enumerate(sides):
                pair[side] = marginal.log_weights + marginal.best_potential(kernel.log_product(side, pair[1 - side]))
        if history.record(Check(step, (relative_change(SOURCE) + relative_change(TARGET)) / 2), rows_agree):
            break
    return solution()
