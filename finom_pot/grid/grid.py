"""One side's nodes: ascending axes for the core, and the caller's own order for results."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from finom_pot.core.types import FloatArray, IntArray


def _ranks(nodes: FloatArray) -> IntArray | None:
    """Each node's place in ascending order; None if that is where they are."""
    if (nodes[1:] >= nodes[:-1]).all():
        return None
    ranks = np.empty(nodes.size, np.int64)
    ranks[np.argsort(nodes, kind="stable")] = np.arange(nodes.size)
    return ranks


@dataclass(frozen=True, eq=False)
class Grid:
    """Points on distinct cells of the tensor product of `axes`.

    Either they fill it in C order, and `places[k]` says where the caller's nodes of axis k lie in `axes[k]`
    (None: in order). Or they are `scattered`, and `places[k]` says that of each point.
    """

    axes: tuple[FloatArray, ...]
    places: tuple[IntArray | None, ...]
    shape: tuple[int, ...]  # of the caller's weights
    scattered: bool = False

    @staticmethod
    def from_axes(axes: Sequence[FloatArray]) -> Grid:
        places = tuple(map(_ranks, axes))
        ascending = (
            nodes.copy() if ranks is None else np.sort(nodes) for nodes, ranks in zip(axes, places, strict=True)
        )
        return Grid(tuple(ascending), places, tuple(nodes.size for nodes in axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cell_shape(self) -> tuple[int, ...]:
        return tuple(nodes.size for nodes in self.axes)

    @property
    def in_order(self) -> bool:
        """Whether point i is cell i."""
        return all(places is None for places in self.places)

    def spread(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Takes a value per ascending node of `axis` to the points, in a form that broadcasts to `shape`."""
        places = self.places[axis]
        values = values if places is None else values[places]
        return values if self.scattered else values.reshape(-1, *[1] * (len(self.axes) - 1 - axis))

    def locate(self, offsets: Sequence[IntArray]) -> IntArray:
        """For each point, the sum over the axes of its node's offset."""
        return functools.reduce(np.add, map(self.spread, range(len(offsets)), offsets)).ravel()

    def cells(self) -> IntArray:
        """Each point's flat index in the ascending grid."""
        shape = self.cell_shape
        return self.locate([np.arange(size) * math.prod(shape[k + 1 :]) for k, size in enumerate(shape)])

    def fill(self, values: FloatArray) -> FloatArray:
        """From a value for each point, on the last axis, to the ascending grid. Empty cells get 0."""
        if self.in_order:
            return np.ascontiguousarray(values).reshape(*values.shape[:-1], *self.cell_shape)
        cells = np.zeros((*values.shape[:-1], math.prod(self.cell_shape)))
        cells[..., self.cells()] = values
        return cells.reshape(*values.shape[:-1], *self.cell_shape)

    def coordinate(self, axis: int) -> FloatArray:
        """Of every point."""
        return np.broadcast_to(self.spread(axis, self.axes[axis]), self.shape).ravel()

    def points(self, indices: IntArray) -> FloatArray:
        """The coordinates, on a new last axis, of the points with these flat indices."""
        flat = indices.ravel()
        nodes = [flat] * len(self.axes) if self.scattered else np.unravel_index(flat, self.shape)
        columns = [
            axis[node if places is None else places[node]]
            for axis, places, node in zip(self.axes, self.places, nodes, strict=True)
        ]
        return np.stack(columns, axis=-1).reshape(*indices.shape, len(columns))

    def same_as(self, other: Grid) -> bool:
        """Whether both have the same points in the same order."""
        return self is other or (
            (self.size, len(self.axes)) == (other.size, len(other.axes))
            and all(np.array_equal(self.coordinate(k), other.coordinate(k)) for k in range(len(self.axes)))
        )
