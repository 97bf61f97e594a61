"""One side's nodes: ascending axes for the core, and the caller's own order for results."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from finom_pot.core.types import FloatArray, IntArray


def _nearly_sorting(nodes: FloatArray) -> IntArray:
    """Return an order that sorts the nodes, except among those that agree in their leading bits.

    NumPy's sort is several times faster than its argsort, so each index is stored in the last bits of its node.
    """
    index_bits = (1 << nodes.size.bit_length()) - 1
    keys = (nodes + 0.0).view(np.int64)  # which makes -0.0 equal to 0.0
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
    mending = np.argsort(nearly, kind="stable")  # which is quick on long runs
    places[order[mending]] = np.arange(nodes.size)
    return nearly[mending], places


@dataclass(frozen=True, eq=False)
class Grid:
    """Points on cells of the tensor product of `axes`.

    Either they fill it in C order, and `places[k]` says where the caller's nodes of axis k lie in `axes[k]`
    (None: in order). Or they are `scattered`, and `places[k]` says that of each point.
    """

    axes: tuple[FloatArray, ...]
    places: tuple[IntArray | None, ...]
    shape: tuple[int, ...]  # of the caller's weights
    scattered: bool = False
    block_shape: tuple[int, ...] = ()  # a second shape that weights may have, where scattered points fill their grid
    is_loose: bool = False  # the points are too scattered for their grid to be laid out, and may share cells
    size: int = field(init=False)
    cell_shape: tuple[int, ...] = field(init=False)
    in_order: bool = field(init=False)  # whether point i is cell i

    def __post_init__(self) -> None:
        vars(self).update(
            size=math.prod(self.shape),
            cell_shape=tuple(map(len, self.axes)),
            in_order=all(places is None for places in self.places),
        )

    @staticmethod
    def from_axes(axes: Sequence[FloatArray]) -> Grid:
        ascending, places = zip(*map(_sorted, axes), strict=True)
        return Grid(ascending, places, tuple(map(len, axes)))

    def spread(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Takes a value per ascending node of `axis` to the points, in a form that broadcasts to `shape`."""
        places = self.places[axis]
        values = values if places is None else values[places]
        return values if self.scattered else values.reshape(-1, *[1] * (len(self.axes) - 1 - axis))

    def locate(self, offsets: Sequence[IntArray]) -> IntArray:
        """Return for each point the sum, over the axes k, of `offsets[k]` at its node."""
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

    def nodes(self, axis: int) -> FloatArray:
        """Return the nodes of one axis in the caller's order, or for scattered points, that coordinate of each."""
        return self.spread(axis, self.axes[axis]).ravel()

    def coordinate(self, axis: int) -> FloatArray:
        """Return every point's coordinate along one axis, flat."""
        return np.broadcast_to(self.spread(axis, self.axes[axis]), self.shape).ravel()

    def points(self, indices: IntArray) -> FloatArray:
        """Return the coordinates, on a new last axis, of the points with these flat indices."""
        flat = indices.ravel()
        nodes = [flat] * len(self.axes) if self.scattered else np.unravel_index(flat, self.shape)
        columns = [
            axis[node if places is None else places[node]]
            for axis, places, node in zip(self.axes, self.places, nodes, strict=True)
        ]
        return np.stack(columns, axis=-1).reshape(*indices.shape, len(columns))

    def all_points(self) -> FloatArray:
        """Return the coordinates of every point, as (n, d)."""
        return np.stack([self.coordinate(k) for k in range(len(self.axes))], axis=-1)

    def same_as(self, other: Grid) -> bool:
        """Whether both have the same points in the same order."""
        return self is other or (
            (self.size, len(self.axes)) == (other.size, len(other.axes))
            and all(np.array_equal(self.coordinate(k), other.coordinate(k)) for k in range(len(self.axes)))
        )
