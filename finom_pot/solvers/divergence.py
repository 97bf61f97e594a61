"""The Sinkhorn divergence (Feydy, Séjourné, Vialard, Amari, Trouvé and Peyré, 2019).

    S(a, b) = OT(a, b) - (OT(a, a) + OT(b, b)) / 2,   where   OT(a, b) = min <P, M> + ε KL(P | ab')

The three problems are solved at mass 1, and S is scaled by the mean of the two given masses. Between close histograms
S is a small difference of large values. So a pair is solved again, more tightly, until its errors are small beside S.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.arithmetic import norm
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.kernel.batch import batch_solver_for
from finom_pot.solvers.accuracy import NOTABLE_SHARE, for_gradients, misplaced_per_error, potential_per_misplaced
from finom_pot.solvers.batched.lanes import solve_symmetric
from finom_pot.solvers.problem import Method, Problem, Rows, Stopping
from finom_pot.solvers.route import Route
from finom_pot.solvers.solution import Solution
from finom_pot.solvers.solve import solve_entropic
from finom_pot.solvers.values import balanced_value, with_pairs

_LEAST_THRESHOLD = 3e-14  # the least marginal error that rounding allows, over the weights' L2 norm
_ROUNDING_OF_A_VALUE = 1e-15  # the rounding error of an entropic value, as a share of ε
_ROUNDING_OF_A_COST = 1e-13  # the rounding error of a transport cost, as a share of the diameter


@dataclass(frozen=True, kw_only=True)
class SelfTransport:
    """The solutions of OT(a, a) and OT(b, b), at mass 1. Either is a stack of one where all pairs share that side."""

    source: Solution
    target: Solution

    @property
    def by_side(self) -> tuple[Solution, Solution]:
        return self.source, self.target

    def of_rows(self, sources: Rows, targets: Rows) -> SelfTransport:
        return SelfTransport(source=self.source.of_pairs(sources), target=self.target.of_pairs(targets))

    def with_pairs(self, pairs: IntArray, other: SelfTransport, count: int) -> SelfTransport:
        """Return stacks of `count`, with `other` in the place of these `pairs`."""
        return SelfTransport(
            source=with_pairs(self.source, pairs, other.source, count),
            target=with_pairs(self.target, pairs, other.target, count),
        )


@dataclass(frozen=True, kw_only=True)
class Divergence:
    problem: Problem
    cross: Solution  # the solution of OT(a, b), at mass 1
    self_transport: SelfTransport
    unit_values: FloatArray  # the divergences at mass 1
    error_bounds: FloatArray  # how far off each divergence may be
    are_equal: NDArray[np.bool_]  # whether each pair's a is its b

    @property
    def route(self) -> Route:
        return self.cross.route

    @property
    def converged(self) -> bool:
        return all(solution.converged for solution in (self.cross, *self.self_transport.by_side))

    def are_doubtful(self) -> NDArray[np.bool_]:
        """Return for each pair whether its error bound exceeds both rounding and a notable share of its value."""
        harmless = np.maximum(NOTABLE_SHARE * self.unit_values, _ROUNDING_OF_A_COST * self.problem.geometry.diameter)
        return (self.error_bounds > harmless) & (harmless > 0)

    def values(self) -> FloatArray:
        return (self.problem.masses[SOURCE] + self.problem.masses[TARGET])[:, 0] / 2 * self.unit_values

    def plans(self) -> Solution:
        """Return the transport from a to b, at the mass that was given."""
        plans = self.cross.coupling.times(self.problem.mass_unit)
        return Solution(self.problem, plans, self.cross.histories, None, self.cross.route)


def solve_self_transport(table: Problem, stopping: Stopping) -> SelfTransport:
    """Solve each histogram of a table against itself, once, and as tightly as any of its pairs can need."""
    a, b = table.unit_weights()

    def solve(side: int, weights: FloatArray) -> Solution:
        least_norm = 1 / math.sqrt(weights.shape[1])
        threshold = min(stopping.threshold, _LEAST_THRESHOLD * least_norm)
        solution = _solve_against_itself(table, table.geometry.as_grid().within(side), weights, threshold)
        _accept_threshold(solution, stopping)
        return solution

    source = solve(SOURCE, a)
    if table.geometry.has_same_nodes() and np.array_equal(a, b):
        return SelfTransport(source=source, target=source)
    return SelfTransport(source=source, target=solve(TARGET, b))


def divergence(
    problem: Problem, stopping: Stopping, method: Method, self_transport: SelfTransport | None = None
) -> Divergence:
    """Solve the three problems of each pair, or only that from a to b if the `self_transport` of each is given.

    `method` and the limit on steps are for the transport from a to b.
    """
    a, b = problem.unit_weights()
    units, geometry, count = replace(problem, weights=(a, b)), problem.geometry.as_grid(), len(problem)
    self_solver = _SelfSolver(problem) if self_transport is None else None

    # 1. Solve all pairs tightly enough for a gradient.
    threshold = for_gradients(problem, stopping).threshold
    cross = solve_entropic(units, stopping._replace(threshold=threshold), method)
    if self_solver is not None:
        self_transport = self_solver.solve(units, threshold)
    assert self_transport is not None

    # 2. Misplaced mass shifts the value by at most itself times the diameter. S is convex, so its gradient spans at
    #    least S over the mass that moves, and a shift of the potentials must be small beside that.
    moving_mass = np.abs(a - b).sum(axis=1) / 2 if geometry.has_same_nodes() else np.ones(count)
    differ = moving_mass > 0
    harm_per_misplaced = np.maximum(geometry.diameter, potential_per_misplaced(problem) * moving_mass)
    harm_per_error = misplaced_per_error(problem) * harm_per_misplaced

    # 3. Solve again the pairs whose threshold was too loose for their value. Thresholds are powers of ten, so that
    #    pairs can be solved together, and yet none depends on the others.
    thresholds = np.full(count, threshold)
    least_thresholds = 10 * (_LEAST_THRESHOLD * norm(b))
    while True:
        values = _unit_values(cross, self_transport)
        notable = NOTABLE_SHARE * values
        needed = 10 ** np.floor(np.log10(np.maximum(notable / harm_per_error, least_thresholds)))
        has_converged = np.array([history.converged for history in cross.histories])
        is_loose = has_converged & differ & (needed < thresholds) & (notable < harm_per_error * thresholds)
        if not is_loose.any():
            break
        for threshold in np.unique(needed[is_loose]):
            pairs = np.flatnonzero(is_loose & (needed == threshold))
            thresholds[pairs] = threshold
            loose = units[pairs]
            tighter = solve_entropic(loose, stopping._replace(threshold=threshold), method)
            cross = with_pairs(cross, pairs, tighter, count)
            if self_solver is not None:
                self_transport = self_transport.with_pairs(pairs, self_solver.solve(loose, threshold), count)

    # 4. Bound the error that is left.
    for solution in (cross, *self_transport.by_side):
        _accept_threshold(solution, stopping)
    misplaced = misplaced_per_error(problem) * np.array([history.errors[-1] for history in cross.histories])
    error_bounds = misplaced * np.minimum(geometry.diameter, misplaced * potential_per_misplaced(problem))
    error_bounds += _ROUNDING_OF_A_VALUE * problem.reg
    return Divergence(
        problem=problem,
        cross=cross,
        self_transport=self_transport,
        unit_values=values * differ,
        error_bounds=error_bounds * differ,
        are_equal=~differ,
    )


class _SelfSolver:
    """Solves OT(a, a) and OT(b, b) for pairs of one stack. Making it raises MemoryError if those cannot fit."""

    def __init__(self, stack: Problem) -> None:
        self._geometries = [stack.geometry.as_grid().within(side) for side in SIDES]
        self._is_shared = [weights.strides[0] == 0 for weights in stack.weights]  # one histogram is in all pairs
        for side in SIDES:
            batch_solver_for(self._geometries[side]).require_room(1 if self._is_shared[side] else len(stack))

    def solve(self, pairs: Problem, threshold: float) -> SelfTransport:
        solutions = []
        for side, weights in enumerate(pairs.weights):
            distinct = weights[:1] if self._is_shared[side] else weights
            solutions.append(_solve_against_itself(pairs, self._geometries[side], distinct, threshold))
        return SelfTransport(source=solutions[SOURCE], target=solutions[TARGET])


def _solve_against_itself(terms: Problem, geometry: GridGeometry, weights: FloatArray, threshold: float) -> Solution:
    return solve_symmetric(replace(terms, geometry=geometry, weights=(weights, weights)), threshold)


def _accept_threshold(solution: Solution, stopping: Stopping) -> None:
    """Count a pair as converged if it met the caller's threshold, even where it could not meet a tighter one."""
    for history in solution.histories:
        history.converged |= history.errors[-1] < stopping.threshold


def _unit_values(cross: Solution, self_transport: SelfTransport) -> FloatArray:
    bias = (balanced_value(self_transport.source) + balanced_value(self_transport.target)) / 2
    return np.maximum(balanced_value(cross) - bias, 0)
