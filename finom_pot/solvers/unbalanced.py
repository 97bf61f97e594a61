"""Sinkhorn's iteration with soft marginals, iterate for iterate as in POT, but in logarithms."""

import math
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from finom_pot.core.exponential import exp
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.grid.packing import Packing
from finom_pot.solvers.log_kernel import LogKernel
from finom_pot.solvers.marginals import Marginal, log_sum, norm, packed_weights
from finom_pot.solvers.problem import Check, History, Problem, Solution, Start, Stopping

_ROW_SLACK = 10  # thresholds, so that a sound run ends on the same iteration as POT's


class _Run:
    """One problem's log-scalings. POT's own are these over the reference measure."""

    def __init__(self, problem: Problem, kernel: LogKernel, start: Start | None) -> None:
        self._kernel, packing = kernel, kernel.packing
        weights = packed_weights(problem, packing)
        self._marginals = [Marginal.of(problem, side, weights[side]) for side in SIDES]
        references = [packing.pack(side, 1.0) for side in SIDES] if problem.entropy else weights
        self._from_reference = [np.where(each > 0, -np.log(each), 0) for each in references]
        self.logs = (
            [np.log(reference) for reference in references]
            if start is None
            else [packing.pack(side, start[side], padding=-np.inf) for side in SIDES]
        )
        self._scalings = [self._pots_scaling(side) for side in SIDES]

    def _pots_scaling(self, side: int) -> tuple[float, FloatArray]:
        """The logarithm of its largest entry, and the scaling over that entry."""
        logs = self.logs[side] + self._from_reference[side]
        top = float(logs.max())
        logs -= top
        return top, exp(logs)

    def update(self, side: int) -> tuple[float, float]:
        """Returns the logarithms of the largest of POT's scalings, old or new, and of their largest change."""
        marginal = self._marginals[side]
        self.logs[side] = marginal.best_potential(self._kernel.product(side, self.logs[1 - side]))
        self.logs[side] += marginal.log_weights
        earlier, self._scalings[side] = self._scalings[side], self._pots_scaling(side)
        (low, change), (top, higher) = sorted((earlier, self._scalings[side]), key=itemgetter(0))
        change = change * math.exp(low - top)
        change -= higher
        return top, top + np.log(max(change.max(), -change.min()))

    def row_error(self) -> float:
        source, log_u = self._marginals[SOURCE], self.logs[SOURCE]
        log_rows = log_u + self._kernel.product(SOURCE, self.logs[TARGET])
        log_wanted = source.log_wanted(np.where(log_u > -np.inf, log_u - source.log_weights, 0))
        log_mass = log_sum(log_rows)
        return norm(exp(log_rows - log_mass) - exp(log_wanted - log_mass))


def _relative_change(runs: Sequence[_Run], side: int) -> float:
    tops, changes = zip(*(run.update(side) for run in runs), strict=True)
    return float(np.exp(max(changes) - max(*tops, 0.0)))


def unbalanced_sinkhorn(
    problems: Sequence[Problem], starts: Sequence[Start | None], stopping: Stopping
) -> list[Solution]:
    """Solves problems that differ only in the target's weights. As in POT, they move in step."""
    first = problems[0]
    kernel = LogKernel(Packing(first.geometry, first.reg, wide=True, threads=first.threads), first.reg)
    runs = [_Run(problem, kernel, start) for problem, start in zip(problems, starts, strict=True)]
    history = History(stopping)

    def rows_agree(threshold: float) -> bool:
        """POT's error sees only the largest scalings, which at small reg can settle long before the plan does."""
        return all(run.row_error() < _ROW_SLACK * threshold for run in runs)

    for step in range(stopping.most_steps):
        error = (_relative_change(runs, SOURCE) + _relative_change(runs, TARGET)) / 2
        if history.record(Check(step, error), confirm=rows_agree):
            break
    return [
        Solution(problem, kernel.coupling(problem, run.logs), history)
        for problem, run in zip(problems, runs, strict=True)
    ]
