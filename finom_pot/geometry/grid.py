"""Nodes that lie on a tensor grid: ascending axes for the C core, and the caller's own order for results."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.node_set import NodeSet


def _nearly_sorting(nodes: FloatArray) -> IntArray:
    """Return an order that sorts the nodes, except among those that agree in their leading bits.

    NumPy's sort is several times faster than its argsort, so each index is stored in the last bits of its node.
    """
    index_bits = (1 << nodes.size.bit_length()) - 1
    keys = (nodes + 0.0).view(np.int64)  # adding 0.0 turns -0.0 into 0.0
    keys ^= (keys >> 63) & np.iinfo(np.int64).max  # so that negative numbers ascend too
    keys &= ~index_bits
    keys |= np.arange(nodes.size)
    keys.sort()
    return keys & index_bits


def _sorted(nodes: FloatArray) -> tuple[FloatArray, IntArray | None]:
    """Sort the nodes stably. Also return each one's place among the sorted, or None if they were in order."""
    if not np.count_nonzero(nodes[1:] < nodes[:-1]):
        return nodes.copy(), None
    order, places = _nearly_sorting(nodes), np.empty(nodes.size, np.int64)
    nearly = nodes[order]
    mending = np.argsort(nearly, kind="stable")  # a stable sort is quick on nearly sorted input
    places[order[mending]] = np.arange(nodes.size)
    return nearly[mending], places


class Grid(NodeSet):
    """Points on distinct cells of the tensor product of `axes`, which ascend and may repeat a coordinate."""

    in_order: bool  # whether point i is cell i, in C order

    def __init__(self, axes: tuple[FloatArray, ...], shape: tuple[int, ...]) -> None:
        self.axes = axes
        self.cell_shape = tuple(map(len, axes))
        self.shape = shape
        self.size = math.prod(shape)
        self.ndim = len(axes)
        self.lowest = [axis.item(0) for axis in axes]
        self.highest = [axis.item(-1) for axis in axes]

    @abstractmethod
    def spread(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Given a value for each entry of `axes[axis]`, return each point's, in a form that broadcasts to `shape`."""

    @abstractmethod
    def with_axes(self, axes: tuple[FloatArray, ...]) -> Grid:
        """Return the points on the same cells of other ascending axes, which are as long as these."""

    def locate(self, offsets: Sequence[IntArray]) -> IntArray:
        """Return for each point the sum, over the axes k, of `offsets[k]` at its index in `axes[k]`."""
        return functools.reduce(np.add, map(self.spread, range(len(offsets)), offsets)).ravel()

    def cells(self) -> IntArray:
        """Return each point's flat index in the ascending grid."""
        shape = self.cell_shape
        return self.locate([np.arange(size) * math.prod(shape[k + 1 :]) for k, size in enumerate(shape)])

    def fill(self, values: FloatArray) -> FloatArray:
        """Lay out values of shape (..., points) on the ascending grid. Empty cells get 0."""
        shape = values.shape[:-1] + self.cell_shape
        if self.in_order:
            return np.ascontiguousarray(values).reshape(shape)
        cells = np.zeros((*values.shape[:-1], math.prod(self.cell_shape)))
        cells[..., self.cells()] = values
        return cells.reshape(shape)

    def coordinate(self, axis: int) -> FloatArray:
        return np.broadcast_to(self.spread(axis, self.axes[axis]), self.shape).ravel()

    def all_points(self) -> FloatArray:
        return np.stack([self.coordinate(k) for k in range(self.ndim)], axis=-1)

    def values_by_axis(self) -> Sequence[FloatArray]:
        return self.axes


class FullGrid(Grid):
    """A point at each combination of the caller's axes, in C order.

    `places[k]` has the index in `axes[k]` of each entry of the caller's axis k, or is None if that ascends already.
    """

    def __init__(self, axes: tuple[FloatArray, ...], places: tuple[IntArray | None, ...]) -> None:
        super().__init__(axes, shape=tuple(map(len, axes)))
        self.places = places
        self.in_order = all(own is None for own in places)

    @staticmethod
    def from_axes(axes: Sequence[FloatArray]) -> FullGrid:
        """Return the grid of flat, finite axes, each in any order. They are copied."""
        ascending, places = zip(*map(_sorted, axes), strict=True)
        return FullGrid(ascending, places)

    def given_axis(self, axis: int) -> FloatArray:
        """Return one axis in the caller's order."""
        return self.spread(axis, self.axes[axis]).ravel()

    def spread(self, axis: int, values: np.ndarray) -> np.ndarray:
        places = self.places[axis]
        if places is not None:
            values = values[places]
        return values.reshape(-1, *[1] * (self.ndim - 1 - axis))

    def with_axes(self, axes: tuple[FloatArray, ...]) -> FullGrid:
        return FullGrid(axes, self.places)

    def points(self, indices: IntArray) -> FloatArray:
        by_axis = np.unravel_index(indices.ravel(), self.shape)
        columns = [
            axis[along if places is None else places[along]]
            for axis, places, along in zip(self.axes, self.places, by_axis, strict=True)
        ]
        return np.stack(columns, axis=-1).reshape(*indices.shape, self.ndim)


class PartialGrid(Grid):
    """A list of points on some cells of a grid, in any order. `places[k]` has each point's index in `axes[k]`."""

    in_order = False

    def __init__(
        self, axes: tuple[FloatArray, ...], places: tuple[IntArray, ...], block_shape: tuple[int, ...] = ()
    ) -> None:
        super().__init__(axes, shape=places[0].shape)
        self.places = places
        self.block_shape = block_shape

    def spread(self, axis: int, values: np.ndarray) -> np.ndarray:
        return values[self.places[axis]]

    def with_axes(self, axes: tuple[FloatArray, ...]) -> PartialGrid:
        return PartialGrid(axes, self.places, self.block_shape)

    def points(self, indices: IntArray) -> FloatArray:
        return np.stack([axis[places[indices]] for axis, places in zip(self.axes, self.places, strict=True)], axis=-1)
