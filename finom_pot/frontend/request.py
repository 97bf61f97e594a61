"""Checks a call's weights, cost and reg once, into one problem."""

import math
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.alignment import require_aligned
from finom_pot.frontend.parameters import FIXED, fit_to_reg
from finom_pot.frontend.weights import (
    FIRST,
    LAST,
    Weights,
    checked_rows,
    read_histograms,
    read_weights,
    require_equal_mass,
)
from finom_pot.grid.cost import read_cost
from finom_pot.grid.geometry import Geometry
from finom_pot.grid.reading import Cost
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.style import Style
from finom_pot.solvers.problem import Problem

_LEAST_BYTES_PER_CELL = 40


class Terms(NamedTuple):
    """All of a problem but its weights and its cost."""

    reg: float  # 0 for exact transport
    threads: int
    penalties: tuple[float, float] = FIXED
    entropy: bool = False
    mass_cure: str | None = ""  # another for masses that differ; None if they may, and b is then scaled


class Request:
    """A call whose shapes are checked. Its numbers are checked as it is posed."""

    def __init__(self, cost: Cost, style: Style | None, weights: tuple[Weights, Weights], terms: Terms) -> None:
        if cost.tracked:
            for nodes in cost.tracked:
                nodes.require_unmoved()
            cost = cost._replace(tracked=tuple(nodes for nodes in cost.tracked if tracing.is_tracked(nodes.array)))
        self.cost, self.weights, self.terms, (a, b) = cost, weights, terms, weights
        require_aligned(cost, a, b)
        if a.unit and b.unit and a.unit != b.unit and terms.mass_cure is not None:
            warn_caller(
                f"`{a.name}` is in {a.unit!r} and `{b.name}` in {b.unit!r}, but their plain numbers are compared. "
                "Convert them to one unit."
            )
        self.shape = _common_shape(a, b)  # of the batch, which is (1,) for a single pair
        self.is_batch = a.is_batch or b.is_batch
        self.inputs = [each.tracked for each in weights if each.tracked is not None]
        self.inputs += [tracing.snapshot(nodes.array.reshape(*[1] * len(self.shape), -1)) for nodes in cost.tracked]
        self.is_traced = bool(self.inputs) and any(map(tracing.is_traced, self.inputs))
        self.style = Style.common(style, cost.style).tracking(tuple(self.inputs))
        self._problem: Problem | None = None
        if self.inputs:
            self.copy_weights()

    def copy_weights(self) -> None:
        """For results that are worked out after the call, when the caller may have written to theirs."""
        a, b = (
            each._replace(rows=each.rows if each.is_own else each.rows.copy(), is_own=True) for each in self.weights
        )
        self.weights = a, b

    def require_numbers(self) -> None:
        if self.is_traced:
            tracing.refuse_gradient(
                "or tracing through anything but a cost or a value, as jax.grad or torch.func ask for"
            )

    def require_untracked(self, result: str) -> None:
        if self.inputs:
            tracing.refuse_gradient(f"or tracing through {result}, which an input asks for")

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            self.require_numbers()
            self._problem = self.pose(
                self.cost.geometry, self.weights[SOURCE].rows, self.weights[TARGET].rows, self.shape
            )
        return self._problem

    def check(self, geometry: Geometry, a: FloatArray, b: FloatArray) -> tuple[Geometry, FloatArray, FloatArray]:
        """Returns the geometry and the weights to solve on."""
        (a, source_masses), (b, target_masses) = map(checked_rows, self.weights, (a, b))
        if self.terms.penalties == FIXED and self.terms.mass_cure is not None:
            require_equal_mass(self.weights, (source_masses, target_masses), self.terms.mass_cure)
        return fit_to_reg(geometry, self.terms.reg, (a, b), self.terms.penalties), a, b

    def pose(self, geometry: Geometry, a: FloatArray, b: FloatArray, shape: tuple[int, ...]) -> Problem:
        """Between rows that broadcast to a batch of this shape."""
        fitted, a, b = self.check(geometry, a, b)
        unclipped = None if fitted is geometry else geometry
        return Problem(fitted, (_stack(a, shape), _stack(b, shape)), *self.terms[:4], unclipped)

    def laid_out(self, by_pair: FloatArray) -> Any:
        """With any batch where the caller has it."""
        if not self.is_batch:
            return by_pair[0]
        return by_pair.T if self.weights[TARGET].batch_axis == LAST else by_pair


def _common_shape(a: Weights, b: Weights) -> tuple[int, ...]:
    first, second = a.rows.shape[:-1], b.rows.shape[:-1]
    if len(first) == 1 and 1 != first[0] != second[0] != 1:
        raise BadValueError(
            f"`a` holds {first[0]} histograms and `b` {second[0]}. Give both as many, or one of them one."
        )
    return first if first == second else tuple(map(max, first, second))


def _stack(rows: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    if rows.shape[:-1] != shape:
        require_memory(16 * math.prod(shape) * rows.shape[-1], f"A batch of shape {shape}", "Split it.")
        rows = np.broadcast_to(rows, (*shape, rows.shape[-1]))
    return rows if len(shape) == 1 else rows.reshape(-1, rows.shape[-1])


def require_fit(cost: Cost) -> Cost:
    """Before any weights are made or read."""
    require_memory(_LEAST_BYTES_PER_CELL * cost.geometry.cell_count, f"A problem of shape {cost.geometry.shape}")
    return cost


def read_request(a: Any, b: Any, M: Any, terms: Terms, batch: int | None = None) -> Request:
    """A `batch` may be on the last axis of `b`, as in POT's older functions, or on the first axis of either side."""
    cost = require_fit(read_cost(M))
    source = read_weights(a, cost, SOURCE, "a", batch if batch == FIRST else None)
    return Request(cost, Style.of((a, b)), (source, read_weights(b, cost, TARGET, "b", batch)), terms)


def read_all_pairs(A: Any, B: Any, M: Any, terms: Terms) -> Request:
    """Each histogram of `A` against each of `B`. Without `B`, against each of `A`."""
    cost = require_fit(read_cost(M))
    source = read_histograms(A, cost, SOURCE, "A")
    target = read_histograms(A, cost, TARGET, "A") if B is None else read_histograms(B, cost, TARGET, "B")
    sides = (
        each._replace(rows=each.rows[key], tracked=None if each.tracked is None else each.tracked[key])
        for each, key in ((source, np.s_[:, None]), (target, np.s_[None]))
    )
    request = Request(cost, Style.of((A, B)), (next(sides), next(sides)), terms)
    request.is_batch = True
    return request
