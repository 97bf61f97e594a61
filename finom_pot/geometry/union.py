"""The grid whose axes have the nodes of both sides. Under an L1 cost, mass can follow its lines at no extra cost."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from finom_pot.core.flow import FlowGrid, merge_axes
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.grid import Grid


def make_grid(grids: tuple[Grid, Grid], periods: tuple[float, ...]) -> FlowGrid:
    """Return the union grid as a graph. Raises MemoryError at once if it cannot fit."""
    source, target = grids
    axes, source_places, target_places = zip(*map(_united, source.axes, target.axes, periods), strict=True)
    shape = tuple([nodes.size for nodes in axes])
    FlowGrid.require_room(shape)
    source_nodes = _nodes_of(source, source_places, shape)
    target_nodes = source_nodes if target is source else _nodes_of(target, target_places, shape)
    return FlowGrid(axes, periods, (source_nodes, target_nodes))


def count_nodes(grids: tuple[Grid, Grid]) -> int:
    """Count the nodes of the union grid without making it, as if no axis wrapped."""
    source, target = grids
    return math.prod(
        x.size if x is y else merge_axes(x, y)[0].size for x, y in zip(source.axes, target.axes, strict=True)
    )


def _united(
    first: FloatArray, second: FloatArray, period: float
) -> tuple[FloatArray, IntArray | None, IntArray | None]:
    """Return the distinct nodes of two axes within one period, and for each axis the indices of its own among them.

    The indices are None if both axes already equal the result.
    """
    is_shared = first is second or (first.size == second.size and not np.count_nonzero(first != second))
    if is_shared and first.item(-1) - first.item(0) < period and not np.count_nonzero(first[1:] == first[:-1]):
        return np.ascontiguousarray(first), None, None
    nodes, first_places, second_places = merge_axes(first, second)
    if period < math.inf and nodes[-1] - nodes[0] >= period:
        nodes, places = np.unique(_reduced(nodes, period), return_inverse=True)
        return nodes, places[first_places], places[second_places]
    return nodes, first_places, second_places


def _reduced(nodes: FloatArray, period: float) -> FloatArray:
    """Wrap nodes into [0, period), or if any is negative into [-period / 2, period / 2). Neither rounds a node."""
    nodes = np.fmod(nodes, period) + 0.0
    if nodes.min() >= 0:
        return nodes
    return nodes + period * (nodes < -period / 2) - period * (nodes >= period / 2)


def _nodes_of(grid: Grid, places: Sequence[IntArray | None], shape: tuple[int, ...]) -> IntArray | None:
    """Return each point's flat index in the union grid, or None if point i is node i."""
    if grid.in_order and all(own is None for own in places):
        return None
    indices = [np.arange(size) if own is None else own for own, size in zip(places, shape, strict=True)]
    return grid.locate([*(own * math.prod(shape[k + 1 :]) for k, own in enumerate(indices[:-1])), indices[-1]])
