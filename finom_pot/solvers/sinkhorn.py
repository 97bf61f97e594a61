"""Sinkhorn's iteration, iterate for iterate as in POT. The loop is in C; this decides its arithmetic."""

import math
from collections.abc import Sequence

import numpy as np

from finom_pot.core.exponential import wide_exp
from finom_pot.core.kernel import Status
from finom_pot.core.memory import aligned_zeros
from finom_pot.core.pacing import Pace
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.core.wide import Wide
from finom_pot.grid.coupling import Coupling
from finom_pot.grid.packing import Packing
from finom_pot.solvers.marginals import mass_unit, packed_weights
from finom_pot.solvers.problem import Check, History, Problem, Solution, Stopping

CHECK_PERIOD = 10


def _plain_limit(problem: Problem) -> float:
    """The largest scaling at which plain floats are as good as wide ones.

    Underflow loses less than 1e-308 · nodes · limit of a sum, and a sum that matters is a mass over its
    scaling, so at least lightest / limit. This keeps the first below 1e-28 of the second.
    """
    lightest = min(
        (side.min() or side[side > 0].min()) / mass for side, mass in zip(problem.weights, problem.masses, strict=True)
    )
    return math.sqrt(1e280 * lightest / max(problem.geometry.shape))


class _Run:
    """One problem's scalings. They are plain floats until one passes the limit, and wide from then on."""

    def __init__(self, problem: Problem, packing: Packing, log_start: FloatArray | float) -> None:
        self._problem, self._packing = problem, packing
        self._masses = packed_weights(problem, packing)
        self._limit = _plain_limit(problem)
        self._half_steps = 0
        v = Wide(aligned_zeros(packing.sizes[TARGET]))
        top = log_start if isinstance(log_start, float) else log_start.max()
        if self._limit > 1 and top < math.log(self._limit):
            self._scalings = [Wide(packing.pack(SOURCE, np.exp(log_start))), v]
        else:
            self._scalings = [wide_exp(packing.pack(SOURCE, log_start, padding=-np.inf)), v]
            self._widen()

    def _widen(self) -> None:
        self._scalings = [scaling.widened() for scaling in self._scalings]
        self._limit = math.inf

    def advance(self, until: int, period: int, threshold: float) -> list[float]:
        """Iterates until `until` iterations are made in all, or to a check below `threshold`."""
        errors: list[float] = []
        while True:
            progress = self._packing.kernel(self._problem.reg, wide=self._limit == math.inf).sinkhorn(
                self._masses,
                self._scalings,
                half_steps=self._half_steps,
                until=until,
                period=period,
                threshold=threshold,
                limit=self._limit,
            )
            self._half_steps = progress.half_steps
            errors += progress.errors
            if progress.status != Status.OUT_OF_RANGE:
                return errors
            self._widen()

    def finish(self) -> Coupling:
        problem, self._masses = self._problem, []
        u, v = map(self._packing.unpack_wide, SIDES, self._scalings)
        self._scalings = []
        return Coupling(problem.geometry, problem.reg, (u, v), problem.threads).times(mass_unit(problem))


def sinkhorn(
    problems: Sequence[Problem],
    log_starts: Sequence[FloatArray | float],
    stopping: Stopping,
    period: int = CHECK_PERIOD,
) -> list[Solution]:
    """Solves problems that differ only in the target's weights, each from its own log u.

    As in POT, they move in step and stop together, on the norm of all their column errors.
    """
    first = problems[0]
    packing = Packing(first.geometry, first.reg, wide=False, threads=first.threads)
    runs = [_Run(problem, packing, start) for problem, start in zip(problems, log_starts, strict=True)]
    history = History(stopping, mass=mass_unit(first))
    pace, alone, made = Pace(sum(packing.sizes)), len(runs) == 1, 0
    while made < stopping.most_steps and not history.converged:
        next_check = len(history.errors) * period
        until = min(made + pace.steps, stopping.most_steps, stopping.most_steps if alone else next_check + 1)
        errors = [run.advance(until, period, stopping.threshold if alone else 0.0) for run in runs]
        for parts in zip(*errors, strict=True):
            history.record(Check(len(history.errors) * period, math.hypot(*parts)))
        pace.record(until - made)
        made = until
    if not history.converged:
        history.last_step = made - 1
    packing.release_kernels()
    return [Solution(problem, run.finish(), history) for problem, run in zip(problems, runs, strict=True)]
