"""One checked request for each call: its cost, its weights and its terms."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.records import record
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.geometry.geometry import Geometry
from finom_pot.inputs import tracing
from finom_pot.inputs.data import Array
from finom_pot.inputs.result_style import Style
from finom_pot.request.costs.cost import Cost
from finom_pot.request.costs.matrix_cost import AnyCost, MatrixCost
from finom_pot.request.parameters import FIXED, fit_to_reg
from finom_pot.request.terms import Terms
from finom_pot.request.totals import checked_masses
from finom_pot.request.weights import LAST, Weights, checked_rows, require_equal_mass
from finom_pot.solvers.problem import Problem


@record
class Request:
    """A call whose shapes and labels are checked. Traced numbers arrive later, so `problem` checks the numbers."""

    cost: AnyCost
    weights: tuple[Weights, Weights]
    terms: Terms
    style: Style
    shape: tuple[int, ...]  # the shape of the batch, which is (1,) for a single pair
    is_batch: bool
    inputs: tuple[Array, ...] = ()  # the caller's arrays that results must be tied to: the weights, then the cost's
    tracked_sides: tuple[int, ...] = ()  # the sides whose weights are among the `inputs`
    is_traced: bool = False

    def require_numbers(self) -> None:
        if self.is_traced:
            tracing.refuse_gradient("or tracing, as by jax.grad or torch.func, through anything but a cost or a value")

    def require_untracked(self, result: str) -> None:
        if self.inputs:
            tracing.refuse_gradient(f"or tracing through {result}, which an input asks for")

    def without_inputs(self) -> Request:
        """Return a copy that holds none of the caller's tracked arrays, for a compiled program to keep."""
        a, b = (replace(each, tracked=None) for each in self.weights)
        cost = self.cost.without_inputs()
        return replace(self, cost=cost, weights=(a, b), style=self.style.tracking(()), inputs=())

    def problem(self, *, stacked: bool = True) -> Problem:
        """Check the numbers, and pose the problem. Unless it is `stacked`, each side has only its own rows."""
        self.require_numbers()
        a, b = self.weights
        return self.pose(self.cost.geometry, a.rows, b.rows, self.shape if stacked else None)

    def pose(self, geometry: Geometry, a: FloatArray, b: FloatArray, shape: tuple[int, ...] | None) -> Problem:
        """Check and pose the problem between rows that broadcast to a batch of this shape."""
        terms = self.terms
        if terms.keeps_totals:
            a, b = checked_masses(self.weights, a, b, geometry, is_balanced=terms.penalties == FIXED)
        else:
            a, source_masses = checked_rows(self.weights[SOURCE], a, terms.may_be_empty(SOURCE))
            b, target_masses = checked_rows(self.weights[TARGET], b, terms.may_be_empty(TARGET))
            if terms.checks_masses and terms.penalties == FIXED:
                require_equal_mass(self.weights, (source_masses, target_masses), terms.if_masses_differ)

        # No mass stays unmatched under a cap that no move reaches, which would only magnify the rounding of totals.
        penalties = terms.penalties
        if terms.normalizes and sum(penalties) >= geometry.diameter:
            penalties = FIXED
        if isinstance(self.cost, MatrixCost):
            geometry = fitted = self.cost.quickest_geometry(geometry, (a, b), min(penalties))
        else:
            fitted = fit_to_reg(geometry.as_points(), terms.reg, (a, b), penalties)
        problem = Problem(
            geometry=fitted,
            weights=(_stack(a, shape), _stack(b, shape)),
            reg=terms.reg,
            threads=terms.threads,
            penalties=penalties,
            entropy=terms.entropy,
            debiased=terms.debiased,
            shares=terms.shares,
            rtol=terms.rtol,
            unclipped=None if fitted is geometry else geometry,
        )
        return problem.with_placeholders() if terms.keeps_totals and problem.balanced else problem

    def laid_out(self, by_pair: FloatArray) -> FloatArray:
        """Put the axis of pairs where the caller has the batch, or drop it for a single pair."""
        if not self.is_batch:
            return by_pair[0]
        return by_pair.T if self.weights[TARGET].batch_axis == LAST else by_pair


def _stack(rows: FloatArray, shape: tuple[int, ...] | None) -> FloatArray:
    """Return a row for each pair of a batch of this shape. A side that all pairs share is broadcast, not copied."""
    if shape and rows.shape[:-1] != shape:
        require_memory(16 * math.prod(shape) * rows.shape[-1], f"A batch of shape {shape}", "Split it.")
        rows = np.broadcast_to(rows, (*shape, rows.shape[-1]))
    return rows if rows.ndim == 2 else rows.reshape(-1, rows.shape[-1])


def make_request(
    cost: AnyCost, a: Weights, b: Weights, terms: Terms, style: Style, *, least_pairs: int = 0, is_kept: bool = False
) -> Request:
    """With `least_pairs`, the request is a batch of at least so many.

    One that `is_kept`, for results that are worked out after the call, gets its own copy of the weights.
    """
    shape = _batch_shape(a, b, least_pairs)
    is_batch = a.is_batch or b.is_batch or least_pairs > 0
    if isinstance(cost, Cost) and cost.tracked:
        cost = cost.still_tracked()
    inputs_of_cost = cost.inputs(len(shape))
    has_inputs = a.tracked is not None or b.tracked is not None or len(inputs_of_cost) > 0
    if has_inputs or is_kept:
        a, b = _with_own_rows(a), _with_own_rows(b)
    if not has_inputs:
        return Request(cost=cost, weights=(a, b), terms=terms, style=style, shape=shape, is_batch=is_batch)

    inputs = [each.tracked for each in (a, b) if each.tracked is not None]
    inputs += map(tracing.snapshot, inputs_of_cost)
    if isinstance(cost, MatrixCost):
        cost = cost.with_own_entries()
    return Request(
        cost=cost,
        weights=(a, b),
        terms=terms,
        style=style.tracking(tuple(inputs)),
        shape=shape,
        is_batch=is_batch,
        inputs=tuple(inputs),
        tracked_sides=tuple(side for side in SIDES if (a, b)[side].tracked is not None),
        is_traced=any(map(tracing.is_traced, inputs)),
    )


def _with_own_rows(weights: Weights) -> Weights:
    return weights if weights.is_own else replace(weights, rows=weights.rows.copy(), is_own=True)


def _batch_shape(a: Weights, b: Weights, least_pairs: int) -> tuple[int, ...]:
    source_shape, target_shape = a.rows.shape[:-1], b.rows.shape[:-1]
    shape = source_shape
    if source_shape != target_shape:
        if len(source_shape) == 1 and min(source_shape[0], target_shape[0]) > 1:
            raise BadValueError(
                f"`a` holds {source_shape[0]} histograms and `b` {target_shape[0]}. Give both as many, or one of them "
                "one."
            )
        shape = np.broadcast_shapes(source_shape, target_shape)
    if least_pairs <= 1:
        return shape
    if shape[0] not in (1, least_pairs):
        raise BadValueError(f"`M` holds {least_pairs} matrices, for a batch of {shape[0]}. Give as many, or one.")
    return (least_pairs,)
