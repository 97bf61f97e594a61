"""Finds the tensor grid that holds a list of points."""

import math

import numpy as np

from finom_pot.core.machine.config import MAX_AXES
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.grid import FullGrid, PartialGrid
from finom_pot.geometry.node_set import Cloud, NodeSet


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
    """Repeat coordinates of one axis until coincident points each have a cell. Also return the points' new places."""
    repeats = np.ones(axis.size, np.int64)
    np.maximum.at(repeats, places, copies + 1)
    return np.repeat(axis, repeats), (np.cumsum(repeats) - repeats)[places] + copies


def node_set_of(points: FloatArray) -> FullGrid | Cloud:
    """Return finite points of shape (n, d) as a grid if they list a whole one in C order, and otherwise as a cloud."""
    if points.shape[1] >= MAX_AXES:
        return Cloud(points)
    axes = _filled_axes(points)
    if axes is None:
        return Cloud(points, _block_shape(points))
    return FullGrid.from_axes(axes)


def enclosing_grid(nodes: NodeSet, most_cells: int) -> PartialGrid | None:
    """Return the smallest grid that has a cell for each point, or None if it would have over `most_cells` cells."""
    if nodes.ndim >= MAX_AXES:
        return None
    axes: list[FloatArray] = []
    places: list[IntArray] = []
    for k in range(nodes.ndim):
        axis, places_on_axis = np.unique(nodes.coordinate(k), return_inverse=True)
        axes.append(axis)
        places.append(places_on_axis)
        if math.prod(map(len, axes)) > most_cells:
            return None
    copies = _earlier_copies(np.ravel_multi_index(places, [axis.size for axis in axes]))
    if copies.any():
        axes[0], places[0] = _separate(axes[0], places[0], copies)
        if math.prod(map(len, axes)) > most_cells:
            return None
    return PartialGrid(tuple(axes), tuple(places), nodes.block_shape)
