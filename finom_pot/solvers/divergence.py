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
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.problem import Problem, Solution, Start
from finom_pot.solvers.symmetric import symmetric_sinkhorn
from finom_pot.solvers.values import balanced_value

Solve = Callable[[Problem, Sequence[Start | None]], Solution]

_SYMMETRIC_STEPS = 40  # halvings of the error, after which a solver has little left to do but confirm it


class Divergence(NamedTuple):
    problem: Problem
    cross: Solution
    own: list[Solution]  # by side; a stack of one where all pairs share that side
    unit_values: FloatArray

    def values(self) -> FloatArray:
        return (self.problem.masses[SOURCE] + self.problem.masses[TARGET])[:, 0] / 2 * self.unit_values


def _to_itself(problem: Problem, geometry: Geometry, weights: FloatArray, solve: Solve) -> Solution:
    weights, kernel = weights if weights.strides[0] else weights[:1], Kernel(geometry, problem.reg, problem.threads)
    log_us = [symmetric_sinkhorn(kernel, log_a, log_a / 2, _SYMMETRIC_STEPS) for log_a in np.log(weights)]
    return solve(replace(problem, geometry=geometry, weights=(weights, weights)), [(u, u) for u in log_us])


def divergence(problem: Problem, within: Sequence[Geometry], solve: Solve) -> Divergence:
    """`within` is each side's grid against itself."""
    a, b = problem.unit_weights()
    a = a if problem.weights[SOURCE].strides[0] else np.broadcast_to(a[:1], a.shape)
    own = [_to_itself(problem, within[side], (a, b)[side], solve) for side in SIDES]
    is_equal = problem.geometry.grids[SOURCE].same_as(problem.geometry.grids[TARGET]) and (a == b).all(axis=1)
    known = own[TARGET].coupling.log_scaling(SOURCE)
    starts = [(u, u) if equal else None for u, equal in zip(known, np.broadcast_to(is_equal, len(a)), strict=True)]
    cross = solve(replace(problem, weights=(a, b)), starts)
    values = balanced_value(cross) - (balanced_value(own[SOURCE]) + balanced_value(own[TARGET])) / 2
    return Divergence(problem, cross, own, np.where(is_equal, 0.0, values))
