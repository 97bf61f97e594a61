"""Finds the tensor grid that holds a list of points."""

import math

import numpy as np

from finom_pot.core.machine.config import MAX_AXES
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.grid import Grid

# Scattered points need n^d cells. A grid is not laid out once it is both large and almost empty.
_ALWAYS_AFFORDABLE_CELLS = 1 << 16
_MOST_CELLS_PER_POINT = 200


def _filled_axes(points: FloatArray) -> list[FloatArray] | None:
    """Return the axes if the points are a whole grid in C order, and otherwise None."""
    axes, block = [], points
    for column in range(points.shape[1] - 1):
        changes = np.flatnonzero(block[:, column] != block[0, column])
        run = int(changes[0]) if changes.size else len(block)
        if len(block) % run:
            return None
        slabs = block.reshape(-1, run, points.shape[1])
        constant = (slabs[:, :, column] == slabs[:, :1, column]).all()
        if not (constant and (slabs[:, :, column + 1 :] == slabs[:1, :, column + 1 :]).all()):
            return None
        axes.append(slabs[:, 0, column])
        block = slabs[0]
    return [*axes, block[:, -1]]


def _block_shape(points: FloatArray) -> tuple[int, ...]:
    """Return the shape of the grid that the points fill in another order of axes, as `np.meshgrid` gives; or ()."""
    changes = (points != points[0]).argmax(axis=0)
    filled = _filled_axes(points[:, np.argsort(-changes, kind="stable")])
    return tuple(map(len, filled or ()))


def _earlier_copies(cells: IntArray) -> IntArray:
    """Count for each point how many earlier ones lie on the same cell."""
    order = np.argsort(cells, kind="stable")
    copies = np.empty_like(cells)
    copies[order] = np.arange(cells.size) - np.searchsorted(cells[order], cells[order])
    return copies


def _separate(axis: FloatArray, places: IntArray, copies: IntArray) -> tuple[FloatArray, IntArray]:
    """Repeats nodes of one axis until coincident points each have a cell."""
    repeats = np.ones(axis.size, np.int64)
    np.maximum.at(repeats, places, copies + 1)
    return np.repeat(axis, repeats), (np.cumsum(repeats) - repeats)[places] + copies


def _is_affordable(axes: list[FloatArray], count: int) -> bool:
    most_cells = max(_ALWAYS_AFFORDABLE_CELLS, _MOST_CELLS_PER_POINT * count)
    return len(axes) < MAX_AXES and math.prod(axis.size for axis in axes) <= most_cells


def enclosing_grid(points: FloatArray) -> Grid:
    """Return the smallest grid that holds points of shape (n, d). They may leave cells empty, or share them."""
    filled = _filled_axes(points) if points.shape[1] < MAX_AXES else None
    if filled is not None:
        return Grid.from_axes(filled)
    axes, places = map(list, zip(*(np.unique(column, return_inverse=True) for column in points.T), strict=True))
    if _is_affordable(axes, len(points)):
        copies = _earlier_copies(np.ravel_multi_index(places, [axis.size for axis in axes]))
        if copies.any():
            axes[0], places[0] = _separate(axes[0], places[0], copies)
    is_loose = not _is_affordable(axes, len(points))
    return Grid(tuple(axes), tuple(places), (len(points),), True, () if is_loose else _block_shape(points), is_loose)
