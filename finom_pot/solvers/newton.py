"""Damped Newton on the semi-dual (Brauer, Clason, Lorenz and Wirth, 2017), with ε-scaling (Schmitzer, 2019).

Maximises the objective F of `semidual.py`, on lines and grids, balanced or not. Each step is

    g ← g + t d,   where   (-F''(g) + diag(damping)) d = F'(g)

with t from a line search, and then one Sinkhorn step, which mends nodes too light for F to notice. ε halves from
stage to stage, and each stage starts from the potential of the one before.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from finom_pot.core.arithmetic import finite_log, inner
from finom_pot.core.memory import require_memory
from finom_pot.core.types import TARGET, FloatArray
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.hessian import LEAST_DAMPING
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.problem import Check, History, Problem, Solution, Start, Stopping
from finom_pot.solvers.semidual import Point, SemiDual

_LEAST_BYTES_PER_CELL = 120

_FIRST_STAGE = 1 / 50  # the reg to start from, over the diameter
_STAGE_FACTOR = 2.0
_STAGE_STEPS = 20
_WARM_STEPS = 8  # to show that a warm start is good enough to skip the stages

_FIRST_RADIUS = 100.0
_SUFFICIENT_GAIN = 0.1  # as a share of what the slope promises
_MOST_TRIALS = 8
_FORCING = 0.1  # the relative tolerance of conjugate gradients
_MOST_PRODUCTS = 2000

_CLEAR_GAIN = 1e-8
# Steps with neither that nor a new lowest error, before giving up.
_PATIENCE_AT_ROUNDING = 3
_PATIENCE = 100


class _Stepper:
    """Takes Newton steps, within a radius that follows how well the last one went."""

    def __init__(self) -> None:
        self._radius = _FIRST_RADIUS

    def step(self, dual: SemiDual, point: Point) -> tuple[Point, float]:
        """The new point and its gain; `point` itself if no step along Newton's direction raises the objective."""
        # The Hessian obeys a maximum principle, so this damping keeps every node's step within the radius.
        damping = np.abs(point.gradient) / self._radius + LEAST_DAMPING * point.columns
        # Conjugate gradients hardly see light nodes, and can leave theirs far outside it.
        direction = dual.direction(point, damping, _FORCING, _MOST_PRODUCTS).clip(-self._radius, self._radius)
        slope, length = inner(point.gradient, direction), 1.0
        for _ in range(_MOST_TRIALS if 0 < slope < math.inf else 0):
            trial = dual.at(point.potentials[TARGET] + length * direction)
            gain = dual.gain(point, trial)
            if abs(gain) < point.rounding:  # the slopes at both ends still show it
                gain = length * (slope + inner(trial.gradient, direction)) / 2
            if gain > 0 and gain >= _SUFFICIENT_GAIN * length * slope:
                self._radius = min(max(self._radius * (4 if length == 1 else length), 1.0), 1e12)
                return trial, gain
            length *= max(0.1, 0.5 * slope / (slope - gain / length))  # the top of a parabola
        self._radius = 1.0
        return point, 0.0


class _EpsilonScaling:
    """The stages of one pair's run. Guesses are target potentials, in the units of the cost."""

    def __init__(self, pair: Problem, kernel: Kernel, history: History) -> None:
        self._problem, self._kernel, self._history = pair, kernel, history
        self._marginals = [Marginal.of(pair, side, weights[0]) for side, weights in enumerate(pair.unit_weights())]
        self._stepper, self._stages = _Stepper(), 0

    @property
    def _steps_left(self) -> int:
        return self._history.stopping.most_steps - len(self._history.errors)

    def _is_near(self, point: Point, reg: float) -> bool:
        """Whether a stage may hand over. Misplaced mass can travel a diameter, which must cost about reg."""
        misplaced = point.misplaced
        return misplaced < 1e-7 or (misplaced < 1e-2 and misplaced * self._problem.geometry.diameter < 5 * reg)

    def _run_stage(self, reg: float, guesses: list[FloatArray], most_steps: int) -> tuple[SemiDual, Point]:
        history, is_final = self._history, reg == self._problem.reg
        sides = zip(self._marginals, self._problem.penalties, strict=True)
        dual = SemiDual(self._kernel.at(reg), [replace(each, relaxation=reg / penalty) for each, penalty in sides])
        point = dual.at(guesses.pop() / reg)
        while guesses:
            rival = dual.at(guesses.pop() / reg)
            point = rival if dual.gain(point, rival) > 0 else point
            del rival
        self._stages += 1
        lowest, idle_steps = math.inf, 0
        for step in range(min(most_steps, self._steps_left)):
            point, gain = self._stepper.step(dual, point) if step else (point, 0.0)
            point = dual.sinkhorn_step(point)
            history.record(Check(len(history.errors), point.error, self._stages, reg), may_stop=lambda: is_final)
            if history.converged or (not is_final and self._is_near(point, reg)):
                break
            # The error stays level while a cluster's potential crosses a gap, but the objective rises.
            is_progress = point.error < 0.9 * lowest or gain > _CLEAR_GAIN
            lowest, idle_steps = (min(point.error, lowest), 0) if is_progress else (lowest, idle_steps + 1)
            if idle_steps >= (_PATIENCE_AT_ROUNDING if point.misplaced < point.rounding else _PATIENCE):
                history.stalled = is_final
                break
        return dual, point

    def _descend(self) -> list[FloatArray]:
        """Solves the stages above the problem's reg loosely, and returns guesses for the last one."""
        ratio = _FIRST_STAGE * self._problem.geometry.diameter / self._problem.reg
        guesses, solved = [np.zeros(self._problem.geometry.shape[TARGET])], None
        for power in range(math.ceil(math.log(max(ratio, 1), _STAGE_FACTOR)), 0, -1):
            most_steps = min(_STAGE_STEPS, self._steps_left - 1)  # the result must be of the last stage
            if most_steps < 1:
                break
            stage = self._run_stage(self._problem.reg * _STAGE_FACTOR**power, guesses, most_steps)
            before, solved = solved, SemiDual.in_cost_units(*stage)
            del stage
            # Potentials are close to linear in reg.
            guesses = [solved] if before is None else [solved, solved + (solved - before) / _STAGE_FACTOR]
        return guesses

    def run(self, start: Start | None) -> Coupling:
        reg, history, b = self._problem.reg, self._history, self._problem.weights[TARGET][0]
        guesses, is_near = [], False
        if start is not None:
            g = np.where((start[TARGET] > -np.inf) & (b > 0), start[TARGET] - finite_log(b), 0)
            dual, point = self._run_stage(reg, [reg * g], _WARM_STEPS)
            guesses, is_near = [dual.in_cost_units(point)], self._is_near(point, reg)
        if not (history.converged or history.stalled) and self._steps_left:
            guesses += [] if is_near else self._descend()
            dual, point = self._run_stage(reg, guesses, self._steps_left)
        return dual.kernel.coupling(*dual.log_scalings(point))


def newton(problem: Problem, stopping: Stopping, starts: Sequence[Start | None]) -> Solution:
    """Pair by pair. A good start saves the stages, and a poor one costs a few steps."""
    geometry = problem.geometry
    require_memory(_LEAST_BYTES_PER_CELL * geometry.cell_count, f'method="auto" at shape {geometry.shape}')
    kernel = Kernel(geometry, problem.reg, problem.threads)
    histories = [History(stopping, mass) for mass in problem.mass_unit[:, 0].tolist()]
    runs = zip(problem, histories, starts, strict=True)
    plans = [_EpsilonScaling(pair, kernel, history).run(start) for pair, history, start in runs]
    return Solution.of(problem, plans, histories)
