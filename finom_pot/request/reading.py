"""Reads nodes, points or a dense matrix into a checked cost."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.types import SIDES, SOURCE, FloatArray
from finom_pot.geometry.cost_functions import CITYBLOCK, COST_FUNCTIONS, EUCLIDEAN, CostFunction
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.lazy_matrix import is_array
from finom_pot.geometry.node_set import NodeSet
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.geometry.recognition import recover_points
from finom_pot.geometry.recognition.point_set import find_point_set
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.arrays import epsilon_of, finite_array, float_array, library_of, real_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.labels import Dimension, dimensions_of
from finom_pot.inputs.style import Style
from finom_pot.inputs.units import as_number_in_unit_of
from finom_pot.request.geometries import make_geometry, require_as_many_axes


class Nodes(NamedTuple):
    """Coordinates as the caller gave them: one axis of a grid, or (axis None) all of a side's points."""

    side: int
    axis: int | None
    array: Any
    as_read: FloatArray | None = None  # the numbers that a tensor with a gradient held when it was read

    def gradient(self, geometry: PointGeometry, by_points: FloatArray) -> FloatArray:
        """Turn derivatives in the points, (pairs, n, d), into a flat row for each pair in these coordinates."""
        if self.axis is None:
            return by_points.reshape(len(by_points), -1)
        others = tuple(1 + axis for axis in range(geometry.ndim) if axis != self.axis)
        return by_points[..., self.axis].reshape(-1, *geometry.node_sets[self.side].shape).sum(axis=others)

    def require_unmoved(self) -> None:
        if self.as_read is not None and not np.array_equal(
            float_array(self.array, "M", differentiable=True), self.as_read
        ):
            raise BadValueError(
                "The nodes of `M` have changed since it was made, as in an optimiser's step. "
                "Make the GridCost again for each step."
            )


class Cost(NamedTuple):
    """What the other layers need of `M`. Where nodes are traced, `geometry` has zeros in their place."""

    geometry: PointGeometry
    style: Style | None = None  # None where `M` has no say in the type of results
    tracked: tuple[Nodes, ...] = ()
    labels: tuple[tuple[Dimension, ...], ...] = ((), ())  # by side, of the arrays that the nodes came in
    was_dense: bool = False
    names: tuple[str, str] = ("`M`", "`M`")  # by side, what errors say that the nodes belong to

    @property
    def is_traced(self) -> bool:
        return any(nodes.as_read is None for nodes in self.tracked)

    def moved(self, arrays: Sequence[FloatArray]) -> PointGeometry:
        """Return the geometry in which the `tracked` nodes have these flat coordinates."""
        geometry = self.geometry
        node_sets = list(geometry.node_sets)
        for side, old in enumerate(geometry.node_sets):
            given = {nodes.axis: each for nodes, each in zip(self.tracked, arrays, strict=True) if nodes.side == side}
            if None in given:
                node_sets[side] = read_points(given[None].reshape(old.size, -1), "XY"[side])
            elif given:
                assert isinstance(old, FullGrid)
                node_sets[side] = read_axes([given.get(k, old.given_axis(k)) for k in range(old.ndim)], "xy"[side])
        source, target = node_sets
        return make_geometry(source, target, geometry.cost_function, scale=geometry.scale, fit=geometry.fit)


def split_axes(nodes: Any) -> list[Any]:
    """Split nodes into a list of axes. Numbers are one axis, and so are lists of one number, as in POT's (n, 1)."""
    if not isinstance(nodes, list | tuple) or not nodes or not is_array(nodes[0]):
        return [nodes]
    is_column = isinstance(nodes, list) and all(isinstance(row, list) and len(row) == 1 for row in nodes)
    return [nodes] if is_column else list(nodes)


def _coordinates(values: Any, name: str) -> FloatArray:
    if type(values) is not np.ndarray and tracing.is_traced(values):
        values = np.zeros(tuple(values.shape))
    given = real_array(values, name, differentiable=True, if_masked="Drop those nodes, and their weights with them.")
    array = finite_array(given, name)
    if array.size == 0:
        raise BadValueError(f"`{name}` has no nodes. A grid needs at least one on each axis.")
    if given.dtype.kind in "iu" and not np.array_equal(array.astype(given.dtype), given):
        raise BadValueError(f"`{name}` has integers that float64 would round. Subtract one origin from all nodes.")
    return array


def _read_axis(nodes: Any, name: str) -> FloatArray:
    axis = _coordinates(nodes, name)
    if axis.shape not in ((axis.size,), (axis.size, 1)):
        raise BadValueError(
            f"`{name}` must be a mesh's nodes, of shape (n,) or (n, 1), but has shape {axis.shape}. "
            "Give a grid as a tuple of its axes, and points of shape (n, d) to GridCost.from_points or w1_distance."
        )
    return axis.ravel()


def read_axes(axes: list[Any], name: str) -> FullGrid:
    names = [f"{name}[{k}]" for k in range(len(axes))] if len(axes) > 1 else [name]
    return FullGrid.from_axes(list(map(_read_axis, axes, names)))


def read_points(points: Any, name: str) -> NodeSet:
    array = _coordinates(points, name)
    if array.ndim not in (1, 2):
        raise BadValueError(f"`{name}` must be points of shape (n, d), but has shape {array.shape}. Reshape it.")
    return node_set_of(array.reshape(len(array), -1))


def read_metric(metric: Any) -> CostFunction:
    if isinstance(metric, str) and metric.lower() == "sqeuclidean":
        raise UnsupportedError(
            'A squared cost is not W1. Give metric="euclidean", or for that cost use ot.solve_sample.'
        )
    return COST_FUNCTIONS[scalars.choice(metric, "metric", tuple(COST_FUNCTIONS))]


def by_axis(period: Any, dimensions: Sequence[Dimension]) -> Any:
    """Turn a dictionary of periods by name into a list by axis. Any other `period` is returned as it is."""
    if not isinstance(period, Mapping):
        return period
    names = [each.name for each in dimensions]
    if unknown := [name for name in period if name not in names]:
        raise BadValueError(f"`period` names {unknown[0]!r}, but the axes are named {names}. Give one for each axis.")
    return [period.get(name) for name in names]


def _read_periods(period: Any, axes: Sequence[Any]) -> tuple[float, ...]:
    """`axes` are the nodes as they were given, which may state the unit of the periods."""
    ndim = len(axes)
    each = list(period) if is_array(period) else [period] * ndim
    if len(each) != ndim:
        raise BadValueError(f"`period` has {len(each)} entries. Give one number, or {ndim}: one per axis, or None.")
    if any(isinstance(length, bool | np.bool_) for length in each):
        raise BadValueError("`period` is True or False. Give the length after which an axis wraps, or None.")
    each = [as_number_in_unit_of(nodes, length) for nodes, length in zip(axes, each, strict=True)]
    return tuple(math.inf if length is None else scalars.positive_number(length, "period") for length in each)


def cost_between(
    source: NodeSet, target: NodeSet, given: list[Nodes], period: Any, cost_function: CostFunction
) -> Cost:
    """Join two sides into a cost. `given` is every array that they were read from, for its style and labels."""
    require_as_many_axes(source, target)
    periods: tuple[float, ...] = ()
    if period is not None:
        arrays = [x for side, axis, x, _ in given if not side for _ in range(source.ndim if axis is None else 1)]
        periods = _read_periods(by_axis(period, _labels(given, SOURCE)), arrays)
    geometry = make_geometry(source, target, cost_function, periods=periods)
    others = [nodes for nodes in given if type(nodes.array) is not np.ndarray]
    floats = [nodes.array for nodes in others if library_of(nodes.array) and "float" in str(nodes.array.dtype)]
    style = Style.of(floats or [x for _, _, x, _ in given if isinstance(x, np.ndarray) and x.dtype.kind == "f"])
    if not others:
        return Cost(geometry, style)
    tracked = tuple(
        nodes
        if tracing.is_traced(nodes.array)
        else nodes._replace(as_read=float_array(nodes.array, "M", differentiable=True).copy())
        for nodes in others
        if tracing.is_tracked(nodes.array)
    )
    return Cost(geometry, style, tracked, tuple(_labels(given, side) for side in SIDES))


def _labels(given: list[Nodes], side: int) -> tuple[Dimension, ...]:
    """Return the first dimension of each array of a side's nodes. A pandas index gives only its name."""
    arrays = (nodes.array for nodes in given if nodes.side == side)
    return tuple((*dimensions_of(array), Dimension(getattr(array, "name", None), None))[0] for array in arrays)


def read_matrix(M: Any, with_euclidean: bool) -> Cost:
    """Recognise an L1 cost between grids, or if asked for, a Euclidean one between a set of points and itself."""
    M = opened(M, "M")
    matrix = real_array(M, "M", if_masked="Drop those rows or columns, and their weights with them.")
    if matrix.ndim != 2 or matrix.size == 0:
        raise BadValueError(f"`M` must be a GridCost or a matrix with entries, but has shape {matrix.shape}.")
    precision = epsilon_of(matrix)
    if matrix.dtype not in (np.float32, np.float64):
        matrix = matrix.astype(np.float64)
    cost_function: CostFunction
    try:
        (X, Y, fit), cost_function = recover_points(matrix, precision), CITYBLOCK
    except BadValueError:
        if not (with_euclidean and (found := find_point_set(matrix, precision))):
            raise
        (X, fit), Y, cost_function = found, found[0], EUCLIDEAN
    source = node_set_of(X)
    geometry = make_geometry(source, source if Y is X else node_set_of(Y), cost_function, fit=fit)
    return Cost(geometry, Style.of([M]), labels=tuple((each,) for each in dimensions_of(M)) or ((), ()))
