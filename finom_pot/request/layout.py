"""Turns the weights of `w1_distance` into rows, one for each slice. It does the same for each chunk of a lazy array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import AnyArray, BoolArray
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import require_real
from finom_pot.inputs.data import Array, epsilon_of
from finom_pot.request.costs.cost import Cost
from finom_pot.request.weights import FIRST, Weights, find_batch

_LARGEST_WEIGHT = 1e290  # a sum of larger weights could overflow

ArrayOfAnyLibrary = TypeVar("ArrayOfAnyLibrary", bound=Array)


def arranged(array: ArrayOfAnyLibrary, result_axes: Sequence[int | None], moving: Sequence[int]) -> ArrayOfAnyLibrary:
    """Return an array with the result's axes first, and then its moving ones.

    Where it lacks one of the `result_axes`, it gets an axis of length 1. Any axis that is in neither list is dropped.
    """
    order = [axis for axis in (*result_axes, *moving) if axis is not None]
    dropped = [axis for axis in range(len(array.shape)) if axis not in order]
    current = list(range(len(array.shape)))
    for position, axis in enumerate(order + dropped):  # swapping is what the arrays of all libraries can do
        other = current.index(axis)
        if other != position:
            array = array.swapaxes(position, other)
            current[position], current[other] = axis, current[position]
    if not dropped and None not in result_axes:
        return array
    key = [None if axis is None else slice(None) for axis in (*result_axes, *moving)]
    return array[(*key, *[0] * len(dropped))]


def without_missing(values: AnyArray, is_nan_missing: bool) -> AnyArray:
    """Return weights with 0 for each entry that is missing."""
    if type(values) is not np.ndarray:
        values = np.ma.filled(values, 0)
    if is_nan_missing and values.dtype.kind == "f" and np.isnan(values).any():
        values = np.where(np.isnan(values), 0, values)
    return values


@dataclass(frozen=True, kw_only=True)
class Layout:
    """How one side's `arranged` weights lie on its nodes. It holds none of them, so it is cheap to send to a worker."""

    argument: str
    side: int
    moving_shape: tuple[int, ...]
    is_flat: bool  # the axes along which mass moves are read as one list of points
    kept: BoolArray | None  # by point, whether it has coordinates; None if all have
    is_nan_missing: bool
    stored_epsilon: float
    other_reading: str  # advice on what else the array may be, for the error about a negative weight

    @property
    def histogram_shape(self) -> tuple[int, ...]:
        if self.kept is not None:
            return (int(self.kept.sum()),)
        return (math.prod(self.moving_shape),) if self.is_flat else self.moving_shape

    def require_fit(self, cost: Cost) -> None:
        find_batch(self.histogram_shape, cost, self.side, self.argument, None)

    def weights(self, values: AnyArray | None, tracked: Array | None = None) -> Weights:
        """Lay out arranged weights. `values` is None if they are traced."""
        given = values if tracked is None else tracked
        assert given is not None
        slices_shape = tuple(given.shape[: -len(self.moving_shape)])
        rows_shape = (*(slices_shape or (1,)), math.prod(self.moving_shape))

        if values is None:
            rows, epsilon = np.broadcast_to(1.0, (*rows_shape[:-1], math.prod(self.histogram_shape))), 0.0
        else:
            require_real(values, self.argument)
            epsilon = epsilon_of(values)
            rows = self._on_nodes(without_missing(values, self.is_nan_missing).reshape(rows_shape))
            rows = rows.astype(np.float64, order="C", copy=False)
        if tracked is not None:
            flat = tracked.reshape(rows_shape)
            tracked = tracing.snapshot(flat if self.kept is None else flat[..., self.kept])

        is_batch = math.prod(slices_shape) > 1
        return Weights(
            argument=self.argument,
            rows=rows,
            shape=(math.prod(slices_shape), *self.histogram_shape) if is_batch else self.histogram_shape,
            batch_axis=FIRST if is_batch else None,
            tracked=tracked,
            is_own=values is None,
            epsilon=self.stored_epsilon or epsilon,
            other_reading=self.other_reading,
        )

    def _on_nodes(self, rows: AnyArray) -> AnyArray:
        if self.kept is None:
            return rows
        if (rows[..., ~self.kept] != 0).any():
            raise BadValueError(
                f"`{self.argument}` has mass where a latitude or longitude is missing. Mask those cells too."
            )
        return rows[..., self.kept]


def within_range(weights: Weights) -> Weights:
    """Scale down each histogram, if a sum could overflow. Only the ratios of its weights count."""
    rows = weights.rows
    if weights.tracked is not None or not _LARGEST_WEIGHT < rows.max() < math.inf:
        return weights
    _, exponents = np.frexp(rows.max(axis=-1, keepdims=True))
    return replace(weights, rows=np.ldexp(rows, -exponents), is_own=True)
