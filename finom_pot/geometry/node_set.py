"""The nodes of one side: what all kinds have in common, and the plainest kind, a cloud of points."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from finom_pot.core.types import FloatArray, IntArray


class NodeSet(ABC):
    """The points at which one side has its weights, in the caller's order. They may repeat, and they never change."""

    size: int  # the number of points
    ndim: int  # the number of coordinates of each point
    shape: tuple[int, ...]  # the weights' shape: the lengths of the axes of a full grid, or else (size,)
    block_shape: tuple[int, ...] = ()  # a second shape for the weights, if the points list a grid as np.meshgrid does
    lowest: list[float]  # the smallest coordinate on each axis
    highest: list[float]  # the largest coordinate on each axis

    @abstractmethod
    def points(self, indices: IntArray) -> FloatArray:
        """Return the coordinates, on a new last axis, of the points with these flat indices."""

    @abstractmethod
    def all_points(self) -> FloatArray:
        """Return the coordinates of every point, as (n, d). The result must not be written to."""

    @abstractmethod
    def coordinate(self, axis: int) -> FloatArray:
        """Return every point's coordinate along one axis, flat."""

    @abstractmethod
    def values_by_axis(self) -> Sequence[FloatArray]:
        """Return for each axis the coordinates that occur on it, in any order and perhaps with repeats."""

    def same_as(self, other: NodeSet) -> bool:
        """Whether both have the same points in the same order."""
        if self is other:
            return True
        if (self.size, self.ndim) != (other.size, other.ndim):
            return False
        return all(np.array_equal(self.coordinate(k), other.coordinate(k)) for k in range(self.ndim))


def spans_of(source: NodeSet, target: NodeSet) -> list[float]:
    """Return the side lengths of the box that holds both sides."""
    lowest = map(min, source.lowest, target.lowest)
    highest = map(max, source.highest, target.highest)
    return [high - low for low, high in zip(lowest, highest, strict=True)]


class Cloud(NodeSet):
    """Any points, kept as a copy of their array of shape (n, d)."""

    def __init__(self, points: FloatArray, block_shape: tuple[int, ...] = ()) -> None:
        self._points = points.copy()
        self._points.flags.writeable = False
        self.size, self.ndim = points.shape
        self.shape = (self.size,)
        self.block_shape = block_shape
        by_columns = np.asfortranarray(points)  # NumPy is ten times slower to reduce over short rows
        self.lowest = by_columns.min(axis=0).tolist()
        self.highest = by_columns.max(axis=0).tolist()

    def points(self, indices: IntArray) -> FloatArray:
        return self._points.take(indices, axis=0)

    def all_points(self) -> FloatArray:
        return self._points

    def coordinate(self, axis: int) -> FloatArray:
        return self._points[:, axis]

    def values_by_axis(self) -> Sequence[FloatArray]:
        return list(self._points.T)
