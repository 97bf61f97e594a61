"""Has a request solved, and ties its values to the caller's arrays where PyTorch or JAX follows those."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from finom_pot.autodiff.operation import Operation
from finom_pot.autodiff.rules import DISTANCE, TOTAL_DISTANCE, AnyRule
from finom_pot.core.types import FloatArray
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.result_style import Style
from finom_pot.request.costs.matrix_cost import MatrixCost
from finom_pot.request.request import Request
from finom_pot.request.terms import Terms
from finom_pot.running.pairs import Pairs
from finom_pot.running.runner import solve_pairs
from finom_pot.running.settings import Settings
from finom_pot.running.solved import Solved
from finom_pot.running.traced import solve_traced
from finom_pot.running.warnings import warn_if_beyond_range, warn_if_gradient_is_rough
from finom_pot.solvers.divergence import Divergence
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.solution import Solution
from finom_pot.solvers.solve import BarycenterSolution


class Run:
    """Solves a request at once. But where the inputs are traced, each value is solved for when its numbers arrive.

    If the request `is_table`, each of its source histograms meets each of its target histograms.
    """

    def __init__(self, request: Request, settings: Settings, *, is_table: bool = False) -> None:
        if request.inputs:
            settings = settings._replace(wants_gradient=True)
        self.request = request
        self._settings = settings
        self._pairs = Pairs(shape=request.shape, is_table=is_table)
        self._solved: Solved | None = None
        if not request.is_traced:
            self._solved = solve_pairs([request.problem(stacked=not is_table)], self._pairs, settings)

    @property
    def solved(self) -> Solved:
        """Raises for a traced request, which has nothing but values."""
        if self._solved is None:
            self.request.require_numbers()
        assert self._solved is not None
        return self._solved

    @property
    def exact(self) -> ExactSolution:
        solution = self.solved.solution
        assert isinstance(solution, ExactSolution)
        return solution

    @property
    def entropic(self) -> Solution:
        """The entropic transport from a to b. Of a Sinkhorn divergence, that is one of three problems."""
        solution = self.solved.solution
        if isinstance(solution, Divergence):
            return solution.plans()
        assert isinstance(solution, Solution)
        return solution.without_placeholders()

    @property
    def barycenter(self) -> BarycenterSolution:
        solution = self.solved.solution
        assert isinstance(solution, BarycenterSolution)
        return solution

    def in_dtype_of(self, style: Style | None) -> Run:
        """Return the same solved run, with results in the dtype of `style` if that is of the results' library."""
        if style is None or style.library != self.request.style.library:
            return self
        run = copy(self)
        run.request = replace(self.request, style=style.tracking(self.request.style.tracked))
        return run

    def value(self, rule: AnyRule) -> Any:
        """Return a rule's value in the caller's kind of array: one number, or one for each pair of a batch."""
        request = self.request
        if request.inputs:
            values = self._differentiable_values(rule)
            return values if request.is_batch else values[0]
        assert self._solved is not None
        values = self._solved.values(rule)
        warn_if_beyond_range(values, request.style)
        return request.style.convert(values.reshape(request.shape) if request.is_batch else values[0])

    def _differentiable_values(self, rule: AnyRule) -> Any:
        # A compiled program keeps the operation, which therefore must not refer to the caller's arrays, nor to `self`.
        request = self.request.without_inputs()
        settings, pairs, known = self._settings, self._pairs, self._solved

        def evaluate(inputs: Sequence[FloatArray]) -> _Evaluation:
            solved = known if known is not None else solve_traced(request, inputs, pairs, settings)
            return _Evaluation(request=request, settings=settings, rule=rule, solved=solved)

        adapter = import_module(f"finom_pot.autodiff.{request.style.autodiff_module}")
        return adapter.apply(Operation(evaluate=evaluate, shape=request.shape), self.request.inputs, request.style.like)


@dataclass(frozen=True, kw_only=True)
class _Evaluation:
    """A rule's values and derivatives, as PyTorch or JAX asks for them, which may be long after the call."""

    request: Request
    settings: Settings
    rule: AnyRule
    solved: Solved

    @entry_point
    def values(self) -> FloatArray:
        values = self.solved.values(self.rule)
        warn_if_beyond_range(values, self.request.style)
        return values.reshape(self.solved.pairs.shape)

    @entry_point
    def slopes(self, wanted: Sequence[int]) -> list[FloatArray]:
        """Return the derivatives in the `wanted` inputs.

        Those are numbered with the weights first, and then the nodes or the matrix.
        """
        warn_if_gradient_is_rough(self.solved, self.settings)
        cost = self.request.cost
        sides = self.request.tracked_sides
        gradient = self.solved.gradient(self.rule, with_points=max(wanted) >= len(sides))
        slopes = []
        for index in wanted:
            if index < len(sides):
                rows = gradient.weights[sides[index]]
            elif isinstance(cost, MatrixCost):
                assert gradient.matrix is not None
                rows = gradient.matrix
            else:
                nodes = cost.tracked[index - len(sides)]
                rows = nodes.gradient(cost.geometry, gradient.points[nodes.side])
            slopes.append(np.reshape(rows, (*self.solved.pairs.shape, -1)))
        return slopes


def distance_rule(terms: Terms) -> AnyRule:
    return DISTANCE if terms.normalizes else TOTAL_DISTANCE


def run_for_distances(request: Request, progress: bool, *, keeps_plans: bool = False) -> Run:
    return Run(request, Settings(normalizes=request.terms.normalizes, progress=progress, keeps_plans=keeps_plans))


def solve_distances(request: Request, progress: bool) -> Any:
    """Return the exact distances. Where the weights are scaled to mass 1, a side without mass gives NaN."""
    return run_for_distances(request, progress).value(distance_rule(request.terms))
