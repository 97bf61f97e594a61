"""The Sinkhorn divergence (Feydy, Séjourné, Vialard, Amari, Trouvé and Peyré, 2019).

    S(a, b) = OT(a, b) - (OT(a, a) + OT(b, b)) / 2,   where   OT(a, b) = min <P, M> + ε KL(P | ab')

The three problems are solved at mass 1, and S is scaled by the mean of the two given masses. Between close histograms
S is a small difference of large values. So a pair is solved again, more tightly, until its errors are small beside S.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.arithmetic import norm
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.kernel.batch import lanes_for
from finom_pot.solvers.accuracy import NOTABLE_SHARE, for_gradients, misplaced_per_error, potential_per_misplaced
from finom_pot.solvers.batched.lanes import solve_symmetric
from finom_pot.solvers.problem import Method, Problem, Stopping
from finom_pot.solvers.solution import Solution
from finom_pot.solvers.solve import solve_entropic
from finom_pot.solvers.values import balanced_value, with_pairs

_LEAST_THRESHOLD = 3e-14  # over the L2 norm of the weights: what rounding lets a run reach
_ROUNDING_OF_A_VALUE = 1e-15  # as a share of ε
_ROUNDING_OF_A_COST = 1e-13  # as a share of the diameter


class Divergence(NamedTuple):
    problem: Problem
    cross: Solution
    own: list[Solution]  # by side; a stack of one where all pairs share that side
    unit_values: FloatArray
    are_equal: NDArray[np.bool_]
    doubts: FloatArray  # how far off each of the `unit_values` may be

    @property
    def converged(self) -> bool:
        return all(solution.converged for solution in (self.cross, *self.own))

    def are_doubtful(self) -> NDArray[np.bool_]:
        """Return for each pair whether its error bound exceeds both rounding and a notable share of its value."""
        harmless = np.maximum(NOTABLE_SHARE * self.unit_values, _ROUNDING_OF_A_COST * self.problem.geometry.diameter)
        return (self.doubts > harmless) & (harmless > 0)

    def values(self) -> FloatArray:
        return (self.problem.masses[SOURCE] + self.problem.masses[TARGET])[:, 0] / 2 * self.unit_values

    def plans(self) -> Solution:
        """Return the transport from a to b, at the mass that was given."""
        plans = self.cross.coupling.times(self.problem.mass_unit)
        return Solution(self.problem, plans, self.cross.histories, None, self.cross.route)


def _last_errors(solution: Solution) -> FloatArray:
    return np.array([history.errors[-1] for history in solution.histories])


def _unit_values(cross: Solution, *own: Solution) -> FloatArray:
    return np.maximum(balanced_value(cross) - (balanced_value(own[SOURCE]) + balanced_value(own[TARGET])) / 2, 0)


def divergence(problem: Problem, stopping: Stopping, method: Method) -> Divergence:
    """Solve the three problems of each pair. `method` and the limit on steps are for the transport from a to b."""
    a, b = problem.unit_weights()
    units, geometry = replace(problem, weights=(a, b)), problem.geometry.as_grid()
    own_geometries = [geometry.within(side) for side in SIDES]
    for own_geometry, weights in zip(own_geometries, problem.weights, strict=True):  # these are solved last
        lanes_for(own_geometry).require_room(len(weights) if weights.strides[0] else 1)

    def solve_three(pairs: Problem, threshold: float) -> list[Solution]:
        solutions = [solve_entropic(pairs, stopping._replace(threshold=threshold), method)]
        for side, weights in enumerate(pairs.weights):
            distinct = weights if problem.weights[side].strides[0] else weights[:1]
            own = replace(pairs, geometry=own_geometries[side], weights=(distinct, distinct))
            solutions.append(solve_symmetric(own, threshold))
        return solutions

    # 1. Misplaced mass shifts the value by at most itself times the diameter. S is convex, so its gradient spans at
    #    least S over the mass that moves, and a shift of the potentials must be small beside that.
    moving = np.abs(a - b).sum(axis=1) / 2 if geometry.has_same_nodes() else np.ones(len(a))
    harm = misplaced_per_error(problem) * np.maximum(geometry.diameter, potential_per_misplaced(problem) * moving)
    thresholds = np.full(len(problem), for_gradients(problem, stopping).threshold)
    solutions, least = solve_three(units, thresholds[0]), _LEAST_THRESHOLD * norm(b)

    # 2. Pairs that ask for the same power of ten are solved together, so that none depends on the others.
    while True:
        values, histories = _unit_values(*solutions), solutions[0].histories
        needed = 10 ** np.floor(np.log10(np.maximum(NOTABLE_SHARE * values / harm, 10 * least)))
        has_converged = np.array([history.converged for history in histories])
        is_loose = has_converged & (moving > 0) & (needed < thresholds) & (NOTABLE_SHARE * values < harm * thresholds)
        if not is_loose.any():
            break
        for threshold in np.unique(needed[is_loose]):
            pairs = np.flatnonzero(is_loose & (needed == threshold))
            tighter, thresholds[pairs] = solve_three(units[pairs], threshold), threshold
            solutions = [with_pairs(old, pairs, new, len(problem)) for old, new in zip(solutions, tighter, strict=True)]

    # 3. A run that met the caller's threshold has converged, even where rounding or the steps ended a tighter one.
    for history in (history for solution in solutions for history in solution.histories):
        history.converged |= history.errors[-1] < stopping.threshold
    misplaced = misplaced_per_error(problem) * _last_errors(solutions[0])
    doubts = misplaced * np.minimum(geometry.diameter, misplaced * potential_per_misplaced(problem))
    doubts += _ROUNDING_OF_A_VALUE * problem.reg
    return Divergence(problem, solutions[0], solutions[1:], values * (moving > 0), moving == 0, doubts * (moving > 0))
