"""One checked request for each call: its cost, its weights and its terms."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.style import Style
from finom_pot.request.alignment import require_aligned
from finom_pot.request.cost import read_cost
from finom_pot.request.parameters import FIXED, fit_to_reg
from finom_pot.request.reading import Cost
from finom_pot.request.terms import Terms
from finom_pot.request.weights import FIRST, LAST, Weights, checked_rows, read_weights, require_equal_mass
from finom_pot.solvers.problem import Problem

_LEAST_BYTES_PER_CELL = 40


class Arrays(NamedTuple):
    """A call's cost and weights, whose shapes fit each other, and the kind of array that its results are."""

    cost: Cost
    weights: tuple[Weights, Weights]
    style: Style

    @property
    def is_batch(self) -> bool:
        return self.weights[SOURCE].is_batch or self.weights[TARGET].is_batch


class Request(NamedTuple):
    """A call whose shapes and labels are checked. Traced numbers arrive later, so `problem` checks the numbers."""

    cost: Cost
    weights: tuple[Weights, Weights]
    terms: Terms
    style: Style
    shape: tuple[int, ...]  # of the batch, which is (1,) for a single pair
    is_batch: bool
    inputs: tuple[Any, ...]  # the caller's arrays that results must be tied to: weights first, and then nodes
    is_traced: bool

    def require_numbers(self) -> None:
        if self.is_traced:
            tracing.refuse_gradient("or tracing, as by jax.grad or torch.func, through anything but a cost or a value")

    def require_untracked(self, result: str) -> None:
        if self.inputs:
            tracing.refuse_gradient(f"or tracing through {result}, which an input asks for")

    def without_inputs(self) -> Request:
        """Return a copy that holds none of the caller's tracked arrays, for a compiled program to keep."""
        a, b = (each._replace(tracked=None if each.tracked is None else True) for each in self.weights)
        cost = self.cost._replace(tracked=tuple(nodes._replace(array=None) for nodes in self.cost.tracked))
        return self._replace(cost=cost, weights=(a, b), style=self.style._replace(tracked=()), inputs=())

    def problem(self, *, stacked: bool = True) -> Problem:
        """Check the numbers, and pose the problem. Unless it is `stacked`, each side has only its own rows."""
        self.require_numbers()
        a, b = self.weights
        return self.pose(self.cost.geometry, a.rows, b.rows, self.shape if stacked else None)

    def pose(self, geometry: PointGeometry, a: FloatArray, b: FloatArray, shape: tuple[int, ...] | None) -> Problem:
        """Check and pose the problem between rows that broadcast to a batch of this shape."""
        terms = self.terms
        # An empty side leaves the other's mass nowhere to go, which only a finite penalty on that other side allows.
        may_be_empty = (
            terms.takes_empty and (not terms.checks_masses or each < math.inf) for each in terms.penalties[::-1]
        )
        (a, source_masses), (b, target_masses) = map(checked_rows, self.weights, (a, b), may_be_empty)
        if terms.checks_masses and terms.penalties == FIXED:
            require_equal_mass(self.weights, (source_masses, target_masses), terms.if_masses_differ)
        fitted = fit_to_reg(geometry, terms.reg, (a, b), terms.penalties)
        unclipped = None if fitted is geometry else geometry
        return Problem(fitted, (_stack(a, shape), _stack(b, shape)), *terms[:7], unclipped)

    def laid_out(self, by_pair: FloatArray) -> Any:
        """Put the axis of pairs where the caller has the batch, or drop it for a single pair."""
        if not self.is_batch:
            return by_pair[0]
        return by_pair.T if self.weights[TARGET].batch_axis == LAST else by_pair


def _stack(rows: FloatArray, shape: tuple[int, ...] | None) -> FloatArray:
    if shape and rows.shape[:-1] != shape:
        require_memory(16 * math.prod(shape) * rows.shape[-1], f"A batch of shape {shape}", "Split it.")
        rows = np.broadcast_to(rows, (*shape, rows.shape[-1]))
    return rows if rows.ndim == 2 else rows.reshape(-1, rows.shape[-1])


def require_fit(cost: Cost) -> Cost:
    """Refuse a cost that is too large for memory, before any weights are made or read."""
    require_memory(_LEAST_BYTES_PER_CELL * cost.geometry.cell_count, f"A problem of shape {cost.geometry.shape}")
    if not isinstance(cost.geometry, GridGeometry):  # only the exact solver between points takes it
        cost.geometry.require_room(threads=1, trees=0)
    return cost


def read_arrays(a: Any, b: Any, M: Any, reg: float, batch: int | None = None) -> Arrays:
    """A `batch` may be on the last axis of `b`, as in POT's older functions, or on the first axis of either side."""
    cost = require_fit(read_cost(M, with_euclidean=not reg))
    source = read_weights(a, cost, SOURCE, "a", batch if batch == FIRST else None)
    return Arrays(cost, (source, read_weights(b, cost, TARGET, "b", batch)), Style.common(Style.of((a, b)), cost.style))


def make_request(arrays: Arrays, terms: Terms, *, least_pairs: int = 0, is_kept: bool = False) -> Request:
    """Check the weights' labels, units and batch shapes against each other and the cost, and build the request.

    With `least_pairs`, it is a batch of at least so many. A request that `is_kept` for results that are worked out
    after the call gets its own copy of the weights.
    """
    cost, (a, b), style = arrays
    if cost.tracked:
        for nodes in cost.tracked:
            nodes.require_unmoved()
        cost = cost._replace(tracked=tuple(nodes for nodes in cost.tracked if tracing.is_tracked(nodes.array)))
    require_aligned(cost, a, b)
    if a.unit and b.unit and a.unit != b.unit and terms.checks_masses:
        warn_caller(
            f"`{a.name}` is in {a.unit!r} and `{b.name}` in {b.unit!r}, but their plain numbers are compared. "
            "Convert them to one unit."
        )
    shape = _common_shape(a, b, least_pairs)
    inputs = [each.tracked for each in (a, b) if each.tracked is not None]
    inputs += [tracing.snapshot(nodes.array.reshape(*[1] * len(shape), -1)) for nodes in cost.tracked]
    if inputs or is_kept:
        a, b = (each if each.is_own else each._replace(rows=each.rows.copy()) for each in (a, b))
    is_batch, is_traced = arrays.is_batch or least_pairs > 0, any(map(tracing.is_traced, inputs))
    return Request(cost, (a, b), terms, style.tracking(tuple(inputs)), shape, is_batch, tuple(inputs), is_traced)


def _common_shape(a: Weights, b: Weights, least_pairs: int) -> tuple[int, ...]:
    first, second = a.rows.shape[:-1], b.rows.shape[:-1]
    if len(first) == 1 and 1 != first[0] != second[0] != 1:
        raise BadValueError(
            f"`a` holds {first[0]} histograms and `b` {second[0]}. Give both as many, or one of them one."
        )
    shape = first if first == second else tuple(map(max, first, second))
    if least_pairs > 1 and shape[0] not in (1, least_pairs):
        raise BadValueError(f"`M` holds {least_pairs} matrices, for a batch of {shape[0]}. Give one.")
    return (least_pairs,) if least_pairs > 1 else shape
