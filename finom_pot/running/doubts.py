"""Finds the pairs whose results are less certain than they look, and measures by how much."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.arithmetic import norm
from finom_pot.core.types import SIDES
from finom_pot.solvers.accuracy import NOTABLE_SHARE
from finom_pot.solvers.divergence import Divergence
from finom_pot.solvers.solution import History, Solution
from finom_pot.solvers.solve import BarycenterSolution
from finom_pot.solvers.values import marginal_gap


@dataclass(frozen=True, kw_only=True, slots=True)
class Shortfall:
    """A pair that stopped before it converged."""

    pair: int
    error: float  # the larger L2 error of its two marginals, over its mass
    threshold: float
    steps: int
    has_stalled: bool  # more steps would not help
    cost: float | None = None  # None where no bound on the error of the cost is known
    cost_error: float = np.inf
    is_harmless: bool = False  # the cost is right to about 1 % all the same


@dataclass(frozen=True, kw_only=True, slots=True)
class Cancellation:
    """A Sinkhorn divergence that is so small a difference of larger values that it may be over 1 % off."""

    pair: int
    value: float  # the divergence at mass 1
    error: float


@dataclass(frozen=True, kw_only=True)
class Doubts:
    """The pairs whose results may be inaccurate. Each list is in the order of the pairs."""

    unconverged: Sequence[int] = ()
    # The errors of the `unconverged` pairs; measured only if a warning may need them.
    shortfalls: Sequence[Shortfall] = ()
    cancellations: Sequence[Cancellation] = ()

    def renumbered(self, indices: Sequence[int]) -> Doubts:
        """Return the same doubts, with `indices[k]` in the place of each pair k."""
        return Doubts(
            unconverged=[indices[pair] for pair in self.unconverged],
            shortfalls=[replace(each, pair=indices[each.pair]) for each in self.shortfalls],
            cancellations=[replace(each, pair=indices[each.pair]) for each in self.cancellations],
        )


NO_DOUBTS = Doubts()


def merge_doubts(parts: Sequence[Doubts]) -> Doubts:
    """Merge lists of a run's inaccurate pairs. Of several records about one pair, the last counts."""
    shortfalls = {each.pair: each for part in parts for each in part.shortfalls}
    cancellations = {each.pair: each for part in parts for each in part.cancellations}
    return Doubts(
        unconverged=sorted({pair for part in parts for pair in part.unconverged}),
        shortfalls=[shortfalls[pair] for pair in sorted(shortfalls)],
        cancellations=[cancellations[pair] for pair in sorted(cancellations)],
    )


def find_doubts(solution: Solution | Divergence | BarycenterSolution, *, with_shortfalls: bool) -> Doubts:
    """Find the pairs that may be inaccurate. Measuring their errors takes kernel products, so it can be left out."""
    if isinstance(solution, Solution):
        return _of_transport(solution, len(solution.histories), with_shortfalls)
    if isinstance(solution, Divergence):
        return _of_divergence(solution, with_shortfalls)
    if solution.history.converged:
        return NO_DOUBTS
    return Doubts(unconverged=[0], shortfalls=[_shortfall(0, solution.history, solution.barycenter.error)])


def _shortfall(pair: int, history: History, error: float) -> Shortfall:
    steps = history.last_step + 1
    return Shortfall(
        pair=pair, error=error, threshold=history.stopping.threshold, steps=steps, has_stalled=history.stalled
    )


def _of_transport(solution: Solution, count: int, with_shortfalls: bool) -> Doubts:
    """Find the unconverged among `count` pairs. The solution has a row for each, or one that they all share."""
    if solution.converged:
        return NO_DOUBTS
    problem, histories = solution.problem, solution.histories
    unconverged = [pair for pair in range(count) if not histories[pair % len(histories)].converged]
    if not with_shortfalls:
        return Doubts(unconverged=unconverged)

    source_gap, target_gap = (marginal_gap(solution, side) for side in SIDES)
    errors = np.maximum(norm(source_gap), norm(target_gap))
    # At worst, the misplaced mass has yet to cross the box that holds all mass.
    misplaced = (np.abs(source_gap).sum(axis=1) + np.abs(target_gap).sum(axis=1)) / 2 * problem.mass_unit[:, 0]
    extent = np.ptp(problem.geometry.as_grid().box(problem.weights), axis=1).sum()
    cost_errors = misplaced * extent * problem.geometry.scale
    costs = solution.coupling.cost()

    shortfalls = []
    for pair in unconverged:
        row = pair % len(histories)
        shortfall = _shortfall(pair, histories[row], errors[row])
        is_harmless = not problem.debiased and cost_errors[row] <= NOTABLE_SHARE * costs[row]
        cost = costs[row] if problem.balanced else None
        shortfalls.append(replace(shortfall, cost=cost, cost_error=cost_errors[row], is_harmless=is_harmless))
    return Doubts(unconverged=unconverged, shortfalls=shortfalls)


def _of_divergence(found: Divergence, with_shortfalls: bool) -> Doubts:
    cancellations = [
        Cancellation(pair=pair, value=found.unit_values[pair], error=found.error_bounds[pair])
        for pair in np.flatnonzero(found.are_doubtful()).tolist()
    ]
    doubts = Doubts(cancellations=cancellations) if cancellations else NO_DOUBTS
    if found.converged:
        return doubts
    solutions = *found.self_transport.by_side, found.plans()
    return merge_doubts([doubts, *(_of_transport(each, len(found.problem), with_shortfalls) for each in solutions)])
