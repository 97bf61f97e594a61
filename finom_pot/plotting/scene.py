"""What a picture shows: one pair and its plan, turned so that the first coordinate runs across and the second up."""

import math
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.geometry.cost_functions import GREAT_CIRCLE, CostFunction
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.plotting.description import Description
from finom_pot.solvers.exact.solution import ExactSolution

COLOURS = "#c43c39", "#2f79b5"  # of a, which leaves, and of b, which arrives
_ROUNDING = 1e-13  # of the total mass


class Axis(NamedTuple):
    name: str
    unit: str
    period: float  # inf where it does not wrap
    origin: float  # where the caller's own numbering of a period begins, such as 0 or -180


class Moves(NamedTuple):
    """The entries of a plan. Along an axis that wraps, each end is the copy that is nearest to its start."""

    starts: FloatArray  # (moves, axes)
    ends: FloatArray
    masses: FloatArray

    def select(self, which: np.ndarray) -> "Moves":
        return Moves(self.starts[which], self.ends[which], self.masses[which])


class Scene(NamedTuple):
    axes: tuple[Axis, ...]  # one for a line, or two
    points: tuple[FloatArray, ...]  # (points, axes) for each side
    weights: tuple[FloatArray, ...]  # of mass 1
    on_grid: tuple[bool, ...]  # whether each side was given on the product of its axes
    moves: Moves
    cost_function: CostFunction
    is_bare: bool  # whether the nodes only count the bins or pixels

    @property
    def on_sphere(self) -> bool:
        return self.cost_function == GREAT_CIRCLE

    @property
    def shares_points(self) -> bool:
        return np.array_equal(self.points[SOURCE], self.points[TARGET])


def _across_and_up(geometry: PointGeometry, description: Description) -> list[int]:
    """Choose the geometry's axes to draw. An array's last axis runs across, and so does a table's first column."""
    if geometry.cost_function == GREAT_CIRCLE:
        return [1, 0]
    drawn = [k for k, span in enumerate(geometry.spans) if span] or [geometry.ndim - 1]
    if len(drawn) == 1:
        return drawn
    first, second = (description.axes[k] for k in drawn)
    if first.is_longitude or second.is_longitude or first.is_latitude:
        return drawn if first.is_longitude else drawn[::-1]
    return drawn if description.are_points else drawn[::-1]


def _wrapped(values: FloatArray, start: float, period: float) -> FloatArray:
    return values - period * np.floor((values - start) / period)


def _cut_open(values: FloatArray, period: float) -> FloatArray:
    """Lay a circle out on a line. It is cut where the caller cut it, unless that parts a region, as the Pacific."""
    values = _wrapped(values, values.min(), period)
    nodes = np.unique(values)
    gaps = np.diff(nodes, append=nodes[0] + period)
    if gaps.max() < gaps[-1] + period / 4:
        return values
    return _wrapped(values, nodes[gaps.argmax() + 1], period)


def _origin(values: FloatArray, period: float) -> float:
    lowest, highest = values.min(), values.max()
    return next((start for start in (0, -period / 2) if start <= lowest and highest <= start + period), lowest)


def _period(geometry: PointGeometry, axis: int) -> float:
    return 360.0 if geometry.cost_function == GREAT_CIRCLE and axis == 1 else geometry.periods[axis]


def make_scene(solution: ExactSolution, description: Description) -> Scene:
    geometry = solution.problem.geometry.as_points()
    rows, columns, masses = solution.plan(0)
    axes, coordinates, starts, ends = [], [], [], []
    for k in _across_and_up(geometry, description):
        values = np.concatenate([nodes.coordinate(k) for nodes in geometry.node_sets])
        period = _period(geometry, k)
        axes.append(Axis(description.axes[k].name, description.axes[k].unit, period, _origin(values, period)))
        values = _cut_open(values, period) if period < math.inf else values
        start, end = values[rows], values[geometry.shape[SOURCE] + columns]
        coordinates.append(values)
        starts.append(start)
        ends.append(end - period * np.round((end - start) / period) if period < math.inf else end)
    points = np.split(np.column_stack(coordinates), [geometry.shape[SOURCE]])
    return Scene(
        tuple(axes),
        (points[SOURCE], points[TARGET]),
        tuple(solution.problem.weights[side][0] for side in SIDES),
        tuple(isinstance(nodes, FullGrid) for nodes in geometry.node_sets),
        Moves(np.column_stack(starts), np.column_stack(ends), masses).select(masses > _ROUNDING),
        geometry.cost_function,
        not description.has_nodes,
    )
