"""Damped Newton (Brauer, Clason, Lorenz and Wirth, 2017) through the stages of ε-scaling.

Maximises a concave dual objective F of a potential g on the target. Each step is

    g ← g + t d,   where   (-F''(g) + diag(|F'(g)|) / radius) d = F'(g)

with t from a line search, and then one Sinkhorn step, which mends nodes too light for F to notice. -F'' obeys a
maximum principle, so that damping keeps every node's step within the radius. Where that proves slow at a small
reg, most of the damping moves from the nodes to the grid's edges, as `edge_system.py` explains.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.newton import FIRST_RADIUS, MOST_TRIALS, next_radius, step_shrinkage
from finom_pot.core.types import TARGET, FloatArray
from finom_pot.geometry.coarsening import interpolate
from finom_pot.geometry.grid import Grid
from finom_pot.kernel.joint_grid import JointGrid
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.newton.stages import Stage, stages_before
from finom_pot.solvers.problem import Check
from finom_pot.solvers.route import Route
from finom_pot.solvers.solution import History

_STAGE_STEPS = 20
_WARM_STEPS = 8  # steps in which a warm start must prove good enough to skip the stages

_LOOSEST_SOLVE, _TIGHTEST_SOLVE = 0.1, 1e-3
MOST_PRODUCTS = 2000  # in one linear solve

# The damping on edges. Counts of steps on close, smooth, sparse and regridded images are flat around these values.
_EDGE_STIFFNESS = 3e4  # for each unit of misplaced mass, at a radius of 1
_EDGE_RADIUS_GAIN = 1000  # the nodes' radius grows by this factor when the edges take over the damping
_MOST_EDGE_RADIUS = 1e7  # at the start of a stage; a larger one would take steps to shrink

_LOG_OF_A_WEIGHT = 16.0  # the usual size of a weight's logarithm, which is part of every logarithm that is rounded
# A run may stop only with less misplaced mass than this many thresholds, or than a harmless amount.
_MISPLACED_THRESHOLDS, _HARMLESS_MISPLACED = 100, 1e-5
_CLEAR_GAIN = 1e-8
# A run gives up after this many steps with neither a clear gain nor a new lowest error.
_PATIENCE_AT_ROUNDING = 3
_PATIENCE = 100


@dataclass(frozen=True)
class Point:
    """The objective's gradient and errors at the potential g. Masses are in units of the plan's."""

    g: FloatArray
    gradient: FloatArray
    error: float
    misplaced: float  # the mass that is not where it should be
    size: float  # the mean magnitude of the potentials

    @property
    def rounding(self) -> float:
        """The relative error of a mass, and the absolute one of the objective."""
        return math.ulp(1.0) * (self.size + _LOG_OF_A_WEIGHT)

    def slope(self, direction: FloatArray) -> float:
        return float(inner(self.gradient.ravel(), direction.ravel()))


class Effort(NamedTuple):
    """How one linear system is damped and solved."""

    radius: float  # the farthest that a node may step
    stiffness: float | None  # of the damping on the joint grid's edges; None to go without that grid
    tolerance: float  # relative
    most_products: int


P = TypeVar("P", bound=Point)


class Dual(Protocol[P]):
    """The objective F at one stage of ε-scaling."""

    kernel: Kernel
    joint_grid: JointGrid | None  # where this stage could damp the edges

    def at(self, g: FloatArray) -> P: ...

    def sinkhorn_step(self, point: P) -> P:
        """Make a Sinkhorn step, which never lowers F. Earlier points may be invalid afterwards."""

    def gain(self, old: P, new: P) -> float:
        """Return F(new) - F(old)."""

    def direction(self, point: P, effort: Effort) -> tuple[FloatArray, bool]:
        """Return Newton's damped direction, and whether it meets the tolerance."""

    def in_cost_units(self, point: P) -> FloatArray:
        """Return ε g, which changes little with ε."""

    def log_scalings(self, point: P) -> list[FloatArray]:
        """Return log u and log v."""


class _Solved(NamedTuple):
    """The potential that a finished stage hands on."""

    potential: FloatArray  # in the units of the cost
    grid: Grid
    reg: float


def _guesses(kernel: Kernel, solved: list[_Solved]) -> list[FloatArray]:
    """Return starts for the kernel's stage: the latest potential, and its extrapolation, which is linear in ε."""
    grid, latest, before = kernel.geometry.grids[TARGET], solved[-1], solved[0]
    guesses = [latest.potential]
    if before.reg > latest.reg > kernel.reg:
        change = latest.potential - interpolate(before.potential, before.grid, latest.grid)
        guesses.append(latest.potential + change * ((latest.reg - kernel.reg) / (before.reg - latest.reg)))
    return [interpolate(guess, latest.grid, grid) for guess in guesses]


class Ascent(Generic[P]):
    """One run of Newton's method, on a potential g of shape `(*stack, nodes)`.

    `dual_at` gives the objective at any stage on the way to the reg and grid of `kernel`.
    """

    def __init__(
        self,
        kernel: Kernel,
        dual_at: Callable[[Stage], Dual[P]],
        history: History,
        route: Route,
        stack: tuple[int, ...] = (),
    ) -> None:
        self._kernel, self._dual_at, self._history, self._stack = kernel, dual_at, history, stack
        self._route, self._radius, self._stages = route, FIRST_RADIUS, 0
        self._damps_edges = False

    @property
    def _steps_left(self) -> int:
        return self._history.stopping.most_steps - len(self._history.errors)

    def _is_near(self, point: P, reg: float) -> bool:
        """Whether a stage may hand over. Misplaced mass can travel a diameter, which must cost about reg."""
        misplaced = point.misplaced
        return misplaced < 1e-7 or (misplaced < 1e-2 and misplaced * self._kernel.geometry.diameter < 5 * reg)

    def _left_to_do(self, point: P) -> float:
        """Return the factor by which the error has yet to fall.

        On a large grid a small L2 error can hide much misplaced mass, so a loose threshold limits that too.
        """
        threshold = self._history.stopping.threshold
        most_misplaced = max(_MISPLACED_THRESHOLDS * threshold, _HARMLESS_MISPLACED)
        return min(threshold / max(point.error, 1e-300), most_misplaced / max(point.misplaced, 1e-300))

    def _tolerance(self, point: P) -> float:
        """Choose a linear solve's tolerance: what quadratic convergence can use, or what would end the run at once."""
        useful = min(max(point.misplaced**0.5, _TIGHTEST_SOLVE), _LOOSEST_SOLVE)
        left_to_do = self._left_to_do(point)
        return min(left_to_do / 2, _LOOSEST_SOLVE) if left_to_do > useful / 10 else useful

    def _direction(self, dual: Dual[P], point: P, step: int) -> FloatArray:
        """Return the direction for a stage's step. Once a run has turned to damping the edges, it keeps to that."""
        route, tolerance = self._route, self._tolerance(point)
        if dual.joint_grid is None:
            return dual.direction(point, Effort(self._radius, None, tolerance, MOST_PRODUCTS))[0]
        if not self._damps_edges and step <= route.edges_after_steps:
            # On a joint grid that is larger than either side's, both a step's products and their cost grow.
            products = min(int(route.edges_after_products * dual.joint_grid.growth**2), MOST_PRODUCTS)
            direction, solved = dual.direction(point, Effort(self._radius, None, tolerance, products))
            if solved:
                return direction
        if not self._damps_edges:
            self._damps_edges, self._radius = True, min(_EDGE_RADIUS_GAIN * self._radius, _MOST_EDGE_RADIUS)
        elif step == 1:
            self._radius = min(self._radius, _MOST_EDGE_RADIUS)
        stiffness = _EDGE_STIFFNESS * point.misplaced / math.sqrt(self._radius)
        return dual.direction(point, Effort(self._radius, stiffness, tolerance, MOST_PRODUCTS))[0]

    def _newton_step(self, dual: Dual[P], point: P, step: int) -> tuple[P, float]:
        """Return the next point and its gain, or `point` itself if no step raises F. It also adapts the radius."""
        direction = self._direction(dual, point, step)
        slope, length = point.slope(direction), 1.0
        for _ in range(MOST_TRIALS if 0 < slope < math.inf else 0):
            trial = dual.at(point.g + length * direction)
            gain = dual.gain(point, trial)
            if abs(gain) < point.rounding:  # the gain is lost in rounding, but the slopes at both ends still show it
                gain = length * (slope + trial.slope(direction)) / 2
            if (shrinkage := step_shrinkage(length * slope, gain, 0.0)) == 1:
                self._radius = next_radius(self._radius, length)
                return trial, gain
            length *= shrinkage
        self._radius = next_radius(self._radius, 0.0)
        return point, 0.0

    def _run_stage(self, dual: Dual[P], guesses: list[FloatArray], most_steps: int, *, is_final: bool) -> P:
        """Run one stage from the best of the `guesses`, which are potentials in the units of the cost."""
        history, reg = self._history, dual.kernel.reg
        point = dual.at(guesses.pop() / reg)
        while guesses:
            rival = dual.at(guesses.pop() / reg)
            point = rival if dual.gain(point, rival) > 0 else point
            del rival
        self._stages += 1
        lowest, idle_steps = math.inf, 0
        for step in range(min(most_steps, self._steps_left)):
            point, gain = self._newton_step(dual, point, step) if step else (point, 0.0)
            point = dual.sinkhorn_step(point)
            may_stop = is_final and self._left_to_do(point) > 1
            history.record(Check(len(history.errors), point.error, self._stages, reg), partial(bool, may_stop))
            if history.converged or (not is_final and self._is_near(point, reg)):
                break
            # The error stays level while a cluster's potential crosses a gap, but the objective rises.
            is_progress = point.error < 0.9 * lowest or gain > _CLEAR_GAIN
            lowest, idle_steps = (min(point.error, lowest), 0) if is_progress else (lowest, idle_steps + 1)
            if idle_steps >= (_PATIENCE_AT_ROUNDING if point.misplaced < point.rounding else _PATIENCE):
                history.stalled = is_final
                break
        return point

    def _descend(self) -> list[FloatArray]:
        """Solve the earlier stages loosely, and return guesses for the last one."""
        solved: list[_Solved] = []

        def guesses(kernel: Kernel) -> list[FloatArray]:
            return _guesses(kernel, solved) if solved else [np.zeros((*self._stack, kernel.geometry.shape[TARGET]))]

        for stage in stages_before(self._kernel, self._route.coarsen_from):
            most_steps = min(_STAGE_STEPS, self._steps_left - 1)  # the result must be of the last stage
            if most_steps < 1:
                break
            dual, kernel = self._dual_at(stage), stage.kernel
            potential = dual.in_cost_units(self._run_stage(dual, guesses(kernel), most_steps, is_final=False))
            solved = [*solved[-1:], _Solved(potential, kernel.geometry.grids[TARGET], kernel.reg)]
        return guesses(self._kernel)

    def run(self, start: FloatArray | None) -> tuple[Dual[P], P]:
        """Return the last stage's objective and point. A good `start` for g saves the stages; a poor one costs a few
        steps.
        """
        final, reg, history = Stage(self._kernel), self._kernel.reg, self._history
        guesses, is_near = [], False
        if start is not None:
            dual = self._dual_at(final)
            point = self._run_stage(dual, [reg * start], _WARM_STEPS, is_final=True)
            if history.converged or history.stalled or not self._steps_left:
                return dual, point
            guesses, is_near = [dual.in_cost_units(point)], self._is_near(point, reg)
            del dual, point
        guesses += [] if is_near else self._descend()
        dual = self._dual_at(final)
        return dual, self._run_stage(dual, guesses, self._steps_left, is_final=True)
