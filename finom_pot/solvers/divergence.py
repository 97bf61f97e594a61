"""The Sinkhorn divergence (Feydy, Séjourné, Vialard, Amari, Trouvé and Peyré, 2019).

    S(a, b) = OT(a, b) - (OT(a, a) + OT(b, b)) / 2,   where   OT(a, b) = min <P, M> + ε KL(P | ab')

The three problems are solved at mass 1, and S is scaled by the mean of the two given masses.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.grid.geometry import Geometry
from finom_pot.solvers.batch import solve_symmetric
from finom_pot.solvers.problem import Problem, Solution, Stopping
from finom_pot.solvers.values import balanced_value


class Divergence(NamedTuple):
    problem: Problem
    cross: Solution
    own: list[Solution]  # by side; a stack of one where all pairs share that side
    unit_values: FloatArray

    @property
    def converged(self) -> bool:
        return all(solution.converged for solution in (self.cross, *self.own))

    def values(self) -> FloatArray:
        return (self.problem.masses[SOURCE] + self.problem.masses[TARGET])[:, 0] / 2 * self.unit_values

    def plans(self) -> Solution:
        """From a to b, at the mass that was given."""
        return Solution(self.problem, self.cross.coupling.times(self.problem.mass_unit), self.cross.histories)


def divergence(
    problem: Problem, within: Sequence[Geometry], solve: Callable[[Problem], Solution], stopping: Stopping
) -> Divergence:
    """`within` is each side's grid against itself, and `solve` is for the transport from a to b."""
    a, b = weights = problem.unit_weights()
    cross, own = solve(replace(problem, weights=weights)), []
    for side in SIDES:
        distinct = weights[side] if problem.weights[side].strides[0] else weights[side][:1]
        own.append(solve_symmetric(replace(problem, geometry=within[side], weights=(distinct, distinct)), stopping))
    values = balanced_value(cross) - (balanced_value(own[SOURCE]) + balanced_value(own[TARGET])) / 2
    is_equal = problem.geometry.grids[SOURCE].same_as(problem.geometry.grids[TARGET]) and (a == b).all(axis=1)
    return Divergence(problem, cross, own, np.where(is_equal, 0.0, values))
