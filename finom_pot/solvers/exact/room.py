"""Refuses an exact problem between points that cannot fit in memory, before its points are listed and sorted."""

import math
from contextlib import suppress

import numpy as np

from finom_pot.core.point_flow import FlowPoints
from finom_pot.core.types import FloatArray
from finom_pot.geometry.geometry import Geometry
from finom_pot.geometry.grid import Grid

_NUMBERS_PER_PLACE = 5  # on the sphere, the solver keeps a unit vector, a latitude and a longitude


def require_room_for_points(geometry: Geometry, threads: int, trees: int) -> None:
    """Raise MemoryError if so many `threads` cannot each solve a pair, while so many `trees` are kept."""
    on_sphere = geometry.metric == "great_circle"
    width = _NUMBERS_PER_PLACE if on_sphere else max(1, sum(span > 0 for span in geometry.spans))
    FlowPoints.require_room(max(geometry.shape), width)
    with suppress(MemoryError):  # counting is needless where the points would fit even if all were distinct
        FlowPoints.require_room(sum(geometry.shape), width, threads, trees)
        return
    FlowPoints.require_room(_least_node_count(geometry, on_sphere), width, threads, trees)


def _least_node_count(geometry: Geometry, on_sphere: bool) -> int:
    """Return a lower bound on the number of distinct points of both sides, from their axes alone."""
    source, target = geometry.grids
    source_axes = _distinct_coordinates(source, on_sphere)
    source_count = _least_point_count(source, source_axes)
    if target is source:
        return source_count
    target_axes = _distinct_coordinates(target, on_sphere)
    target_count = _least_point_count(target, target_axes)
    shared_axes = [np.intersect1d(x, y, assume_unique=True) for x, y in zip(source_axes, target_axes, strict=True)]
    most_shared = min(math.prod(map(len, shared_axes)), source_count, target_count)
    return source_count + target_count - most_shared


def _distinct_coordinates(grid: Grid, on_sphere: bool) -> list[FloatArray]:
    if not on_sphere:
        return [np.unique(axis) for axis in grid.axes]
    latitudes, longitudes = grid.axes
    off_the_poles = latitudes[np.abs(latitudes) < 90]  # all longitudes of a pole are one point
    return [np.unique(off_the_poles), np.unique(longitudes % 360)]


def _least_point_count(grid: Grid, distinct_axes: list[FloatArray]) -> int:
    lengths = [len(axis) for axis in distinct_axes]
    return max(lengths) if grid.scattered else math.prod(lengths)
