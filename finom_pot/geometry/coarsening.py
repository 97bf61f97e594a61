"""Coarser grids, on which a problem with a large reg has nearly the same potentials."""

from __future__ import annotations

import math

import numpy as np

from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.grid import FullGrid, Grid
from finom_pot.geometry.grid_geometry import GridGeometry


def _bin_starts(nodes: FloatArray, width: float) -> IntArray:
    """Return the index of each bin's first node. The offset keeps evenly spaced nodes off the bins' borders."""
    bins = np.floor((nodes - nodes[0]) / width + 1e-6)
    return np.flatnonzero(np.diff(bins, prepend=-1))


class Coarsening:
    """Merges the nodes of each axis into bins no wider than `width`, in the units of the cost."""

    def __init__(self, fine: GridGeometry, width: float) -> None:
        self._fine = fine
        self._starts = [[_bin_starts(nodes, width / fine.scale) for nodes in grid.axes] for grid in fine.grids]
        self.cell_count = sum(math.prod(map(len, starts)) for starts in self._starts)

    def geometry(self) -> GridGeometry:
        """Return the coarse geometry, in which each bin has one node, midway between its ends."""
        source, target = (
            FullGrid.from_axes(
                [x[at] / 2 + np.maximum.reduceat(x, at) / 2 for x, at in zip(grid.axes, starts, strict=True)]
            )
            for grid, starts in zip(self._fine.grids, self._starts, strict=True)
        )
        return GridGeometry((source, target), scale=self._fine.scale)

    def sums(self, side: int, values: FloatArray) -> FloatArray:
        """Sum values of shape (..., points) over each bin of one side."""
        cells = self._fine.grids[side].fill(values)
        for axis, starts in enumerate(reversed(self._starts[side]), 1):
            cells = np.add.reduceat(cells, starts, -axis)
        return cells.reshape(*values.shape[:-1], -1)


def interpolate(values: FloatArray, given: Grid, wanted: Grid) -> FloatArray:
    """Interpolate values of shape (..., points) from one full grid to another: linearly, and level beyond its ends."""
    if given is wanted:
        return values
    cells = given.fill(values)
    for axis in range(-1, -1 - len(given.axes), -1):
        position = np.interp(wanted.axes[axis], given.axes[axis], np.arange(cells.shape[axis]))
        below = position.astype(np.int64)
        rise = np.diff(cells, axis=axis, append=cells.take([-1], axis)).take(below, axis)
        rise *= (position - below).reshape(-1, *[1] * (-1 - axis))
        cells = cells.take(below, axis) + rise
    cells = cells.reshape(*values.shape[:-1], -1)
    return cells if wanted.in_order else cells[..., wanted.cells()]
