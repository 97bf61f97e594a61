"""Refuses an exact problem between points that cannot fit in memory, before its points are listed and sorted."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from finom_pot.core.point_flow import FlowPoints
from finom_pot.core.types import FloatArray
from finom_pot.geometry.cost_functions import CostFunction
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.node_set import NodeSet


def require_room_for_points(
    node_sets: tuple[NodeSet, NodeSet], cost_function: CostFunction, spans: Sequence[float], threads: int, trees: int
) -> None:
    """Raise MemoryError if so many `threads` cannot each solve a pair, while so many `trees` are kept."""
    source, target = node_sets
    width = cost_function.numbers_per_point(spans)
    FlowPoints.require_room(max(source.size, target.size), width)
    with suppress(MemoryError):  # counting is needless where the points would fit even if all were distinct
        FlowPoints.require_room(source.size + target.size, width, threads, trees)
        return
    FlowPoints.require_room(_least_node_count(source, target, cost_function), width, threads, trees)


def _least_node_count(source: NodeSet, target: NodeSet, cost_function: CostFunction) -> int:
    """Return a lower bound on the number of distinct points of both sides, from the coordinates on each axis."""
    source_axes = cost_function.distinct_coordinates(source)
    source_count = _least_point_count(source, source_axes)
    if target is source:
        return source_count
    target_axes = cost_function.distinct_coordinates(target)
    target_count = _least_point_count(target, target_axes)
    shared_axes = [np.intersect1d(x, y, assume_unique=True) for x, y in zip(source_axes, target_axes, strict=True)]
    most_shared = min(math.prod(map(len, shared_axes)), source_count, target_count)
    return source_count + target_count - most_shared


def _least_point_count(nodes: NodeSet, distinct_axes: list[FloatArray]) -> int:
    lengths = [len(axis) for axis in distinct_axes]
    return math.prod(lengths) if isinstance(nodes, FullGrid) else max(lengths)
