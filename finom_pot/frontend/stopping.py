"""When POT's unbalanced and barycenter loops stop, so that a sound run here ends on the same iteration.

POT's errors can be small long before the plan is right, so each rule also asks for a second sign of convergence.
"""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter

import numpy as np

from finom_pot.core.arithmetic import exp, finite_log, norm
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.barycenter import Projection
from finom_pot.solvers.problem import Check, History, Problem, Solution, Start, Stopping
from finom_pot.solvers.unbalanced import unbalanced_sinkhorn
from finom_pot.solvers.values import marginal_gap

CHECK_PERIOD = 10
_ROW_SLACK, _MOVEMENT_SLACK = 10, 100  # in thresholds
_DEBIASING_WARM_UP = 20  # iterations before a debiased run may stop


class _PotsScaling:
    """One of POT's scalings, which are over the reference measure: its largest entry's log, and itself over that."""

    def __init__(self, log_reference: FloatArray | float, logs: FloatArray) -> None:
        self._log_reference, self._latest = log_reference, (0.0, logs)
        self.move_to(logs)

    def move_to(self, logs: FloatArray) -> tuple[float, float]:
        """Returns the logs of its largest entry, old or new, and of its largest change."""
        logs = logs - self._log_reference
        earlier, self._latest = self._latest, (top := float(logs.max()), exp(logs - top))
        (low, lower), (top, higher) = sorted((earlier, self._latest), key=itemgetter(0))
        return top, top + np.log(np.abs(lower * math.exp(low - top) - higher).max())


def run_unbalanced(problem: Problem, stopping: Stopping, starts: Sequence[Start | None]) -> Solution:
    """The pairs move in step, from scalings of 1. POT's error is the relative change of the largest scalings."""
    kernel, history = Kernel(problem.geometry, problem.reg, problem.threads), History(stopping)
    references = [(a**0, b**0) if problem.entropy else (a, b) for a, b in zip(*problem.unit_weights(), strict=True)]
    logs = [start or (np.log(a), np.log(b)) for start, (a, b) in zip(starts, references, strict=True)]
    runs = [unbalanced_sinkhorn(pair, kernel, start[TARGET]) for pair, start in zip(problem, logs, strict=True)]
    scalings = [
        [_PotsScaling(finite_log(references[k][side]), logs[k][side]) for k in range(len(logs))] for side in SIDES
    ]

    def relative_change(side: int) -> float:
        tops, changes = zip(*(each.move_to(logs[k][side]) for k, each in enumerate(scalings[side])), strict=True)
        return float(np.exp(max(changes) - max(*tops, 0.0)))

    def solution() -> Solution:
        return Solution.of(problem, [kernel.coupling(*pair) for pair in logs], [history] * len(logs))

    def rows_agree() -> bool:
        return norm(marginal_gap(solution(), SOURCE)).max() < _ROW_SLACK * stopping.threshold

    for step in range(stopping.most_steps):
        logs[:] = map(next, runs)
        if history.record(Check(step, (relative_change(SOURCE) + relative_change(TARGET)) / 2), rows_agree):
            break
    return solution()


def run_barycenter(states: Iterator[Projection], history: History, *, debiased: bool) -> tuple[Projection, float]:
    """The last state, and its error. POT's error is how much the plans differ on the barycenter."""

    def disagreement() -> float:
        return float(exp(np.add(state.log_v, state.log_kernel_sums)).std(axis=0).sum())

    def movement() -> float:
        """The plans can agree while the debiasing still moves their mean, or leaves it short of mass."""
        b = exp(state.log_b)
        return float(max(np.abs(b - exp(log_before)).sum(), abs(b.sum() - 1))) if debiased else 0.0

    def may_stop() -> bool:
        return not debiased or (step > _DEBIASING_WARM_UP and movement() < _MOVEMENT_SLACK * history.stopping.threshold)

    state = next(states)
    log_before = np.zeros_like(state.log_b)
    for step in range(1, history.stopping.most_steps):
        log_before, state, history.last_step = state.log_b, next(states), step
        if step % CHECK_PERIOD == 1 and history.record(Check(step, disagreement()), may_stop):
            break
    return state, max(disagreement(), movement())
