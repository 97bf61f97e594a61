"""The debiased Sinkhorn divergence: OT(a, b) - (OT(a, a) + OT(b, b)) / 2, from the KL-regularised values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.grid.geometry import Geometry
from finom_pot.solvers.derivatives import Gradient, value_gradient
from finom_pot.solvers.marginals import inner
from finom_pot.solvers.problem import Problem, Solution, Start
from finom_pot.solvers.self_transport import SelfTransport
from finom_pot.solvers.values import dual_value

Solve = Callable[[Problem, Start | None], Solution]

_SELF_STEPS = 40  # halvings of the error, after which a solver has little left to do but confirm it


@dataclass(frozen=True)
class Divergence:
    """The three problems have mass 1, and the result is scaled by the mean of the two given masses."""

    cross: Solution
    own: tuple[Solution, Solution]
    masses: tuple[float, float]

    @property
    def _unit_value(self) -> float:
        return dual_value(self.cross) - (dual_value(self.own[SOURCE]) + dual_value(self.own[TARGET])) / 2

    @property
    def value(self) -> float:
        return sum(self.masses) / 2 * self._unit_value

    @property
    def plan(self) -> Solution:
        """From the source to the target, at the mass that was given."""
        return replace(self.cross, coupling=self.cross.coupling.times(self.masses[SOURCE]))

    def gradient(self, with_points: bool) -> Gradient:
        cross, mass = value_gradient(self.cross, with_points), sum(self.masses) / 2
        by_weights, by_points = [], []
        for side in SIDES:
            own = value_gradient(self.own[side], with_points)
            slope = cross.weights[side] - (own.weights[SOURCE] + own.weights[TARGET]) / 2
            slope -= inner(slope, self.cross.problem.weights[side])  # normalising takes the mean off
            by_weights.append(slope * (mass / self.masses[side]) + self._unit_value / 2)
            if with_points:
                by_points.append(mass * (cross.points[side] - (own.points[SOURCE] + own.points[TARGET]) / 2))
        return Gradient(by_weights, by_points)


def _to_itself(problem: Problem, geometry: Geometry, weights: FloatArray, solve: Solve) -> Solution:
    log_weights = np.log(weights)
    log_u = SelfTransport(geometry, problem.reg, problem.threads).refine(log_weights / 2, log_weights, _SELF_STEPS)
    return solve(replace(problem, geometry=geometry, weights=(weights, weights)), (log_u, log_u))


def divergences(problems: Sequence[Problem], within: Sequence[Geometry], solve: Solve) -> list[Divergence]:
    """Of problems that differ only in the target's weights. `within` is each side's grid against itself."""
    first = problems[0]
    source_mass = first.masses[SOURCE]
    a = first.weights[SOURCE] / source_mass
    source_own = _to_itself(first, within[SOURCE], a, solve)
    on_one_grid = first.geometry.grids[SOURCE].same_as(first.geometry.grids[TARGET])
    results = []
    for problem in problems:
        target_mass = problem.masses[TARGET]
        b = problem.weights[TARGET] / target_mass
        if on_one_grid and np.array_equal(a, b):
            cross = target_own = source_own
        else:
            cross = solve(replace(problem, weights=(a, b)), None)
            target_own = _to_itself(problem, within[TARGET], b, solve)
        results.append(Divergence(cross, (source_own, target_own), (source_mass, target_mass)))
    return results
