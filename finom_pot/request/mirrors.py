"""Reads the arrays of the functions that mirror POT, which take weights as they are, and their nodes from `M`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.records import record
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import real_array, real_values, require_finite, require_untracked
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.reading import read, read_optional
from finom_pot.inputs.result_style import FLOAT64, Style
from finom_pot.inputs.variable import Variable
from finom_pot.request.alignment.order import WeightLabels, require_aligned, require_same_order
from finom_pot.request.costs.grid_cost import read_cost, read_exact_cost
from finom_pot.request.costs.matrix_cost import AnyCost, MatrixCost
from finom_pot.request.request import Request, make_request
from finom_pot.request.terms import Terms
from finom_pot.request.weights import (
    FIRST,
    LAST,
    Weights,
    checked_rows,
    labels_as_given,
    mass_tolerance,
    require_equal_mass,
    uniform_weights,
    weights_as_given,
)


@record
class Arrays:
    """A call's cost and weights, whose shapes and labels fit each other."""

    cost: AnyCost
    weights: tuple[Weights, Weights]
    variables: tuple[Variable | None, Variable | None]  # the weights as they were read
    style: Style

    @property
    def is_batch(self) -> bool:
        return self.weights[SOURCE].is_batch or self.weights[TARGET].is_batch

    def in_dtype_of_first_weights(self) -> "Arrays":
        """POT's exact results take the dtype of the first weights that are given, whatever the others have."""
        first = self.variables[SOURCE if self.weights[SOURCE].shape else TARGET]
        if first is None or first.style is None or first.style is self.style:
            return self
        return replace(self, style=first.style) if first.style.library == self.style.library else self

    def request(self, terms: Terms, *, least_pairs: int = 0, is_kept: bool = False) -> Request:
        a, b = self.variables
        if terms.checks_masses and a is not None and b is not None and a.description is not b.description:
            _warn_of_two_units(a, b)
        return make_request(self.cost, *self.weights, terms, self.style, least_pairs=least_pairs, is_kept=is_kept)


def _warn_of_two_units(a: Variable, b: Variable) -> None:
    if a.unit and b.unit and a.unit.symbol != b.unit.symbol:
        warn_caller(
            f"`{a.argument}` is in {a.unit.symbol!r} and `{b.argument}` in {b.unit.symbol!r}, but their plain numbers "
            "are compared. Convert them to one unit."
        )


def _cost_that_fits(M: Any, reg: float, may_be_stack: bool = False) -> AnyCost:
    cost = read_cost(M) if reg else read_exact_cost(M, may_be_stack=may_be_stack)
    cost.require_room()
    return cost


def _checked_arrays(cost: AnyCost, a: Variable | None, b: Variable | None, source: Weights, target: Weights) -> Arrays:
    if (a is not None and a.dimensions) or (b is not None and b.dimensions):
        require_aligned(cost, labels_as_given(a, source), labels_as_given(b, target))
    style = Style.joined((None if a is None else a.style, None if b is None else b.style, cost.style))
    return Arrays(cost=cost, weights=(source, target), variables=(a, b), style=style or FLOAT64)


def read_arrays(a: Any, b: Any, M: Any, reg: float, batch: int | None = None) -> Arrays:
    """A `batch` may be on the last axis of `b`, as in POT's older functions, or on the first axis of either side."""
    cost = _cost_that_fits(M, reg, may_be_stack=batch == FIRST)
    a, b = read_optional(a, "a"), read_optional(b, "b")
    source = weights_as_given(a, cost, SOURCE, "a", FIRST if batch == FIRST else None)
    target = weights_as_given(b, cost, TARGET, "b", batch)
    return _checked_arrays(cost, a, b, source, target)


def read_batch(a: Any, b: Any, M: Any, terms: Terms) -> Request:
    """POT takes a matrix for each pair of a batch. Exact transport does too, but with `reg` they must be equal."""
    count = 1
    if len(getattr(M, "shape", ())) == 3 and len(M) > 0:
        count = len(M)
        if terms.reg or not tracing.is_tracked(M):
            M = _one_matrix_if_equal(M, is_required=terms.reg > 0)
    arrays = read_arrays(a, b, M, terms.reg, FIRST)
    if isinstance(arrays.cost, MatrixCost):
        count = max(count, math.prod(arrays.cost.geometry.M.shape[:-2]))
    return arrays.request(terms, least_pairs=count, is_kept=True)


def _one_matrix_if_equal(M: Any, is_required: bool) -> Any:
    matrices = real_array(M, "M")
    for number in range(1, len(matrices)):
        if np.array_equal(matrices[number], matrices[0], equal_nan=is_required):
            continue
        if is_required:
            raise UnsupportedError(
                f"With `reg`, one cost serves the whole batch, but `M[{number}]` differs from `M[0]`. "
                "Give one GridCost or one matrix; for a cost of each pair's own, use ot.solve_batch."
            )
        return M
    return M[0]


# ---- Stacks of histograms, side by side on the last axis ----


def _histograms(variable: Variable | None, cost: AnyCost, side: int, argument: str) -> Weights:
    weights = weights_as_given(variable, cost, side, argument, LAST)
    if not weights.shape:
        raise BadValueError(f"`{argument}` is empty. Give histograms, side by side on its last axis.")
    return weights


def _with_new_axis(weights: Weights, position: int) -> Weights:
    key = (slice(None),) * position + (None,)
    return replace(weights, rows=weights.rows[key], tracked=None if weights.tracked is None else weights.tracked[key])


def read_all_pairs(A: Any, B: Any, M: Any, terms: Terms) -> Request:
    """Pair each histogram of `A` with each of `B`, or without `B`, with each of `A`."""
    cost = _cost_that_fits(M, terms.reg)
    a = read_optional(A, "A")
    b = a if B is None else read_optional(B, "B")
    source = _histograms(a, cost, SOURCE, "A")
    target = _histograms(b, cost, TARGET, "A" if B is None else "B")
    rows, columns = len(source.rows), len(target.rows)
    require_memory(40 * rows * columns, f"A matrix of {rows}×{columns} costs", "Split `A`.")
    arrays = _checked_arrays(cost, a, b, _with_new_axis(source, 1), _with_new_axis(target, 0))
    return arrays.request(terms, least_pairs=1)


def read_barycenter(A: Any, M: Any, weights: Any, terms: Terms) -> Request:
    """The source holds the histograms. The target's weights only mark the nodes that the barycenter may reach."""
    cost = read_cost(M)
    cost.require_room()
    stack = read_optional(A, "A")
    if stack is not None:
        require_untracked(stack)
    for nodes in cost.tracked:
        tracing.require_untracked(nodes.array, "M")
    source = _histograms(stack, cost, SOURCE, "A")
    assert stack is not None
    _, masses = checked_rows(source, source.rows)
    require_equal_mass((source, source), (masses[:, None], masses[None]), "")
    require_aligned(cost, labels_as_given(stack, source), WeightLabels(argument="A"))
    target = source if cost.geometry.has_same_nodes() else uniform_weights(cost, TARGET, "A")
    terms = replace(terms, shares=_read_shares(weights, stack, len(masses)), checks_masses=False)
    return make_request(cost, source, target, terms, Style.joined((stack.style, cost.style)) or FLOAT64)


def _read_shares(weights: Any, stack: Variable, count: int) -> FloatArray:
    if weights is None:
        return np.full(count, 1 / count)
    variable = read(weights, "weights").in_memory()
    require_untracked(variable)
    shares = real_values(variable).astype(np.float64)
    require_finite(shares, "weights")
    if shares.shape != (count,):
        raise BadValueError(f"`weights` has shape {shares.shape}, but `A` holds {count} histograms. Give one each.")
    if shares.min() < 0 or abs(shares.sum() - 1) > mass_tolerance(variable.epsilon, count):
        raise BadValueError(
            f"`weights` must be shares, not negative and of sum 1, but the least is {shares.min():g} and they "
            f"sum to {shares.sum():.8g}. Normalise them, as in weights / weights.sum()."
        )
    if variable.dimensions and stack.dimensions:
        require_same_order(variable.dimensions[0], "weights", stack.dimensions[-1], "A")
    return shares / shares.sum()
