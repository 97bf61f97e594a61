"""Maximises a concave dual objective F of a potential g on the target, through the stages of ε-scaling.

Each step is a Newton step from `step.py` and then a Sinkhorn step, which corrects nodes of too little mass
to affect F. The first step of a stage is a Sinkhorn step alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np

from finom_pot.core.types import TARGET, FloatArray
from finom_pot.geometry.coarsening import interpolate
from finom_pot.geometry.grid import Grid
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.newton.objective import IterateT, Objective
from finom_pot.solvers.newton.stages import Stage, stages_before
from finom_pot.solvers.newton.step import NewtonStepper
from finom_pot.solvers.problem import Check
from finom_pot.solvers.route import Route
from finom_pot.solvers.solution import History

_STAGE_STEPS = 20  # the most steps in each stage of ε-scaling but the last
_WARM_STEPS = 8  # steps in which a warm start must prove good enough to skip ε-scaling

# The usual range of a linear solve's relative tolerance.
_LOOSEST_SOLVE = 0.1
_TIGHTEST_SOLVE = 1e-3

# A run may stop only if its marginals' L1 error is below this many times the stopping threshold, or is harmless.
_MISPLACED_THRESHOLDS = 100
_HARMLESS_MISPLACED = 1e-5

_CLEAR_GAIN = 1e-8  # a rise of the objective that counts as progress
# Newton's method gives up after this many steps that neither raise the objective nor lower the error clearly.
_PATIENCE = 100
# It gives up after this many such steps if the error of the marginals is already as small as rounding.
_PATIENCE_AT_ROUNDING = 3


@dataclass(frozen=True, kw_only=True)
class _FinishedStage:
    """The result of one stage of ε-scaling, from which later stages start."""

    potential: FloatArray  # the dual potential, in the units of the cost
    grid: Grid
    reg: float


class Ascent(Generic[IterateT]):
    """One run of Newton's method, on a potential g of shape `(*stack, nodes)`.

    `objective_at` gives the objective at any stage on the way to the reg and grid of `kernel`.
    """

    def __init__(
        self,
        kernel: Kernel,
        objective_at: Callable[[Stage], Objective[IterateT]],
        history: History,
        route: Route,
        stack: tuple[int, ...] = (),
    ) -> None:
        self._kernel = kernel
        self._objective_at = objective_at
        self._history = history
        self._route = route
        self._stack = stack
        self._stepper = NewtonStepper(route)
        self._stages_begun = 0

    def run(self, start: FloatArray | None) -> tuple[Objective[IterateT], IterateT]:
        """Return the last stage's objective and iterate.

        A good `start` for g saves the earlier stages, and a poor one costs a few steps.
        """
        final, reg, history = Stage(self._kernel), self._kernel.reg, self._history
        guesses = []
        needs_stages = True
        if start is not None:
            objective = self._objective_at(final)
            iterate = self._run_stage(objective, [reg * start], _WARM_STEPS, is_final=True)
            if history.converged or history.stalled or not self._steps_left:
                return objective, iterate
            guesses.append(objective.in_cost_units(iterate))
            needs_stages = not self._is_roughly_solved(iterate, reg)
            del objective, iterate  # frees their memory before the next stage takes its own
        if needs_stages:
            guesses += self._run_earlier_stages()
        objective = self._objective_at(final)
        return objective, self._run_stage(objective, guesses, self._steps_left, is_final=True)

    def _run_earlier_stages(self) -> list[FloatArray]:
        """Solve all stages but the last one roughly, and return guesses for the last one's potential."""
        finished: list[_FinishedStage] = []
        for stage in stages_before(self._kernel, self._route.coarsen_from):
            most_steps = min(_STAGE_STEPS, self._steps_left - 1)  # one step is kept for the last stage
            if most_steps < 1:
                break
            objective, kernel = self._objective_at(stage), stage.kernel
            iterate = self._run_stage(objective, self._guesses(kernel, finished), most_steps, is_final=False)
            potential = objective.in_cost_units(iterate)
            del iterate  # frees its memory before the next stage takes its own
            latest = _FinishedStage(potential=potential, grid=kernel.geometry.grids[TARGET], reg=kernel.reg)
            finished = [*finished[-1:], latest]
        return self._guesses(self._kernel, finished)

    def _guesses(self, kernel: Kernel, finished: list[_FinishedStage]) -> list[FloatArray]:
        """Return starting potentials for the kernel's stage: the latest one, and its linear extrapolation in ε."""
        grid = kernel.geometry.grids[TARGET]
        if not finished:
            return [np.zeros((*self._stack, grid.size))]
        before, latest = finished[0], finished[-1]
        guesses = [latest.potential]
        if before.reg > latest.reg > kernel.reg:
            change = latest.potential - interpolate(before.potential, before.grid, latest.grid)
            guesses.append(latest.potential + change * ((latest.reg - kernel.reg) / (before.reg - latest.reg)))
        return [interpolate(guess, latest.grid, grid) for guess in guesses]

    def _run_stage(
        self, objective: Objective[IterateT], guesses: list[FloatArray], most_steps: int, *, is_final: bool
    ) -> IterateT:
        """Run one stage from the best of the `guesses`, which are potentials in the units of the cost."""
        history, reg = self._history, objective.kernel.reg
        iterate = _best_of(objective, guesses)
        self._stages_begun += 1
        lowest_error = math.inf
        idle_steps = 0
        for step in range(min(most_steps, self._steps_left)):
            gain = 0.0
            if step > 0:
                iterate, gain = self._stepper.step(objective, iterate, self._linear_tolerance(iterate), step)
            iterate = objective.sinkhorn_step(iterate)

            may_stop = is_final and self._reduction_needed(iterate) > 1
            history.record(Check(len(history.errors), iterate.error, self._stages_begun, reg), partial(bool, may_stop))
            if history.converged or (not is_final and self._is_roughly_solved(iterate, reg)):
                break

            # While the potential of an isolated cluster of nodes drifts, the error stays level but F rises.
            if iterate.error < 0.9 * lowest_error or gain > _CLEAR_GAIN:
                lowest_error = min(iterate.error, lowest_error)
                idle_steps = 0
            else:
                idle_steps += 1
            patience = _PATIENCE_AT_ROUNDING if iterate.misplaced < iterate.rounding else _PATIENCE
            if idle_steps >= patience:
                history.stalled = is_final
                break
        return iterate

    @property
    def _steps_left(self) -> int:
        return self._history.stopping.most_steps - len(self._history.errors)

    def _is_roughly_solved(self, iterate: IterateT, reg: float) -> bool:
        """Whether the next stage may begin: moving the misplaced mass across the whole grid would cost a few reg."""
        misplaced = iterate.misplaced
        if misplaced < 1e-7:
            return True
        return misplaced < 1e-2 and misplaced * self._kernel.geometry.diameter < 5 * reg

    def _reduction_needed(self, iterate: IterateT) -> float:
        """Return the factor by which the errors must be multiplied for the run to stop. Above 1, it may stop.

        On a large grid a small L2 error can hide much misplaced mass, so a loose threshold limits that too.
        """
        threshold = self._history.stopping.threshold
        most_misplaced = max(_MISPLACED_THRESHOLDS * threshold, _HARMLESS_MISPLACED)
        return min(threshold / max(iterate.error, 1e-300), most_misplaced / max(iterate.misplaced, 1e-300))

    def _linear_tolerance(self, iterate: IterateT) -> float:
        """Choose a linear solve's tolerance: what quadratic convergence can use, or what would end the run at once."""
        useful = min(max(iterate.misplaced**0.5, _TIGHTEST_SOLVE), _LOOSEST_SOLVE)
        needed = self._reduction_needed(iterate)
        if needed > useful / 10:
            return min(needed / 2, _LOOSEST_SOLVE)
        return useful


def _best_of(objective: Objective[IterateT], guesses: list[FloatArray]) -> IterateT:
    """Return the iterate at the guess with the highest objective. It empties the list, to free the memory."""
    reg = objective.kernel.reg
    best = objective.at(guesses.pop() / reg)
    while guesses:
        rival = objective.at(guesses.pop() / reg)
        if objective.gain(best, rival) > 0:
            best = rival
        del rival
    return best
