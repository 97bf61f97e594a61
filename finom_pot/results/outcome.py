"""A request and its solution, whose values are tied to the arrays that they depend on."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from finom_pot.autodiff.operation import Operation
from finom_pot.autodiff.rules import Rule
from finom_pot.core.types import SIDES, FloatArray
from finom_pot.inputs.errors import entry_point
from finom_pot.request.request import Request
from finom_pot.results.warnings import warn_if_beyond_range
from finom_pot.solvers.problem import Problem

_Solution = TypeVar("_Solution")
_ADAPTERS = {"torch": "finom_pot.autodiff.pytorch", "jax": "finom_pot.autodiff.jax"}


class _Solved(NamedTuple):
    """The solutions that together hold the pairs of a batch of this shape, in C order."""

    shape: tuple[int, ...]
    solutions: list[Any]


class Outcome(Generic[_Solution]):
    """Solves a request at once. But where the inputs are traced, each value solves when its numbers arrive."""

    def __init__(self, request: Request, solve: Callable[[Problem], _Solution]) -> None:
        self.request = request
        self._solve: Any = solve if request.is_traced else None  # a closure, which would keep results from pickling
        self._solutions = [] if request.is_traced else [solve(request.problem())]

    @property
    def solution(self) -> _Solution:
        self.request.require_numbers()
        return self._solutions[0]

    def value(self, rule: Rule) -> Any:
        """Return a rule's value in the caller's kind of array: one number, or one for each pair of a batch."""
        request, style = self.request, self.request.style
        if request.inputs:
            bare = request.without_inputs()
            solved = partial(_solved, bare, self._solve, self._solutions)
            operation = Operation(solved, partial(_values, bare, rule), partial(_slopes, bare, rule), request.shape)
            values = import_module(_ADAPTERS[style.library]).apply(operation, request.inputs, style.like)
            return values if request.is_batch else values[0]
        warn_if_beyond_range(values := rule.values(self.solution), style)
        return style.convert(values.reshape(request.shape) if request.is_batch else values[0])


@entry_point
def _solved(request: Request, solve: Callable[[Problem], Any], known: list[Any], inputs: list[FloatArray]) -> _Solved:
    """Solve for the numbers that a transformation brings, unless the solutions are `known`."""
    shape = np.broadcast_shapes(request.shape, *(each.shape[:-1] for each in inputs))
    if known:
        return _Solved(shape, known)
    given = iter(inputs)
    a, b = (weights.rows if weights.tracked is None else next(given) for weights in request.weights)
    nodes = list(given)

    def rows(array: FloatArray) -> FloatArray:
        return np.broadcast_to(array, (*shape, array.shape[-1]))

    if all(each.size == each.shape[-1] for each in nodes):
        return _Solved(shape, [solve(request.pose(request.cost.moved([x.ravel() for x in nodes]), a, b, shape))])
    # Mapped nodes give each pair a geometry of its own.
    geometries = ((k, request.cost.moved([rows(x)[k] for x in nodes])) for k in np.ndindex(shape))
    return _Solved(shape, [solve(request.pose(own, rows(a)[k][None], rows(b)[k][None], (1,))) for k, own in geometries])


@entry_point
def _values(request: Request, rule: Rule, solved: _Solved) -> FloatArray:
    warn_if_beyond_range(values := np.concatenate([*map(rule.values, solved.solutions)]), request.style)
    return values.reshape(solved.shape)


@entry_point
def _slopes(request: Request, rule: Rule, solved: _Solved, wanted: Sequence[int]) -> list[FloatArray]:
    """Return each pair's derivatives in the request's inputs that have the `wanted` indices."""
    cost, sides = request.cost, [side for side in SIDES if request.weights[side].tracked is not None]
    gradients = [rule.gradient(each, max(wanted) >= len(sides)) for each in solved.solutions]

    def slopes(k: int) -> FloatArray:
        if k < len(sides):
            return np.concatenate([each.weights[sides[k]] for each in gradients])
        nodes = cost.tracked[k - len(sides)]
        return np.concatenate([nodes.gradient(cost.geometry, each.points[nodes.side]) for each in gradients])

    return [slopes(k).reshape(*solved.shape, -1) for k in wanted]
