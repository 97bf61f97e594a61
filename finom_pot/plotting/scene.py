"""What a picture shows: one pair and its plan, turned so that the first coordinate runs across and the second up."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.cost_functions import GREAT_CIRCLE
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.plotting.description import PlotDescription
from finom_pot.results.maps import PairPlan

_ROUNDING = 1e-13  # A move of a smaller share of the mass is a rounding error, and is not drawn.


@dataclass(frozen=True, kw_only=True)
class Axis:
    name: str
    unit: str
    period: float  # inf if the axis does not wrap
    origin: float  # where the caller's own numbering of a period begins, such as 0 or -180

    @property
    def wraps(self) -> bool:
        return self.period < math.inf


@dataclass(frozen=True, kw_only=True)
class Moves:
    """The entries of a plan. Along an axis that wraps, each end is shifted by whole periods to be near its start."""

    starts: FloatArray  # (moves, axes)
    ends: FloatArray  # (moves, axes)
    masses: FloatArray

    def __len__(self) -> int:
        return self.masses.size

    def select(self, which: IntArray | NDArray[np.bool_] | slice) -> "Moves":
        return Moves(starts=self.starts[which], ends=self.ends[which], masses=self.masses[which])


@dataclass(frozen=True, kw_only=True)
class Scene:
    axes: tuple[Axis, ...]  # one for a line, and two for a surface
    points: tuple[FloatArray, FloatArray]  # (points, axes) for each side
    weights: tuple[FloatArray, FloatArray]  # each side's weights, as shares of the larger total
    unmatched: tuple[FloatArray, FloatArray]  # the part of each weight that `max_distance` leaves behind
    on_grid: tuple[bool, ...]  # for each side, whether it was given on the product of its axes
    moves: Moves
    cost_name: str  # the metric's name, for the title
    power: int  # the p of the distance
    on_sphere: bool  # whether mass follows great circles
    is_geographic: bool  # whether the axes are known to be longitude and latitude, under any metric
    has_nodes: bool  # False if the coordinates only count bins or pixels from 0

    @property
    def shares_points(self) -> bool:
        return np.array_equal(self.points[SOURCE], self.points[TARGET])


def wrapped(values: FloatArray, start: float, period: float) -> FloatArray:
    """Shift each value by whole periods into [start, start + period)."""
    return values - period * np.floor((values - start) / period)


def _axes_to_draw(geometry: PointGeometry, description: PlotDescription) -> list[int]:
    """Return the index of the geometry's axis that runs across, and on a surface, of the one that runs up."""
    drawn = [k for k, span in enumerate(geometry.spans) if span]
    if not drawn:
        return [geometry.ndim - 1]
    if len(drawn) == 1:
        return drawn
    first, second = (description.axes[k] for k in drawn)
    if first.is_longitude:
        return drawn
    if second.is_longitude or first.is_latitude:
        return drawn[::-1]
    # A table's first column runs across, and so does an array's last axis.
    return drawn if description.are_points else drawn[::-1]


def _cut_open(values: FloatArray, period: float) -> FloatArray:
    """Lay a circle out on a line. It is cut where the caller cut it, unless that splits a region like the Pacific."""
    values = wrapped(values, values.min(), period)
    nodes = np.unique(values)
    gaps = np.diff(nodes, append=nodes[0] + period)
    if gaps.max() < gaps[-1] + period / 4:
        return values
    return wrapped(values, nodes[gaps.argmax() + 1], period)


def _origin(values: FloatArray, period: float) -> float:
    """Guess where the caller's numbering of a period begins."""
    for start in (0, -period / 2):
        if start <= values.min() and values.max() <= start + period:
            return start
    return values.min()


def _moves(plan: PairPlan, total: float, axes: list[Axis], source: FloatArray, target: FloatArray) -> Moves:
    starts, ends, masses = source[plan.rows], target[plan.columns], plan.masses / total
    for k, axis in enumerate(axes):
        if axis.wraps:
            ends[:, k] -= axis.period * np.round((ends[:, k] - starts[:, k]) / axis.period)
    return Moves(starts=starts, ends=ends, masses=masses).select(masses > _ROUNDING)


def make_scene(geometry: PointGeometry, plan: PairPlan, description: PlotDescription) -> Scene:
    on_sphere = geometry.cost_function == GREAT_CIRCLE
    if on_sphere:  # The geometry's axes are latitude and longitude.
        drawn = [1, 0]
        periods = [360.0, math.inf]
    else:
        drawn = _axes_to_draw(geometry, description)
        periods = [geometry.periods[k] for k in drawn]
    described = [description.axes[k] for k in drawn]

    axes, columns = [], []
    for k, period, about in zip(drawn, periods, described, strict=True):
        values = np.concatenate([nodes.coordinate(k) for nodes in geometry.node_sets])
        axis = Axis(name=about.name, unit=about.unit, period=period, origin=_origin(values, period))
        axes.append(axis)
        columns.append(_cut_open(values, period) if axis.wraps else values)
    source, target = np.split(np.column_stack(columns), [geometry.shape[SOURCE]])

    total = max(weights.sum() for weights in plan.weights)
    return Scene(
        axes=tuple(axes),
        points=(source, target),
        weights=(plan.weights[SOURCE] / total, plan.weights[TARGET] / total),
        unmatched=(plan.unmatched(SOURCE) / total, plan.unmatched(TARGET) / total),
        on_grid=tuple(isinstance(nodes, FullGrid) for nodes in geometry.node_sets),
        moves=_moves(plan, total, axes, source, target),
        cost_name=geometry.cost_function.title,
        power=geometry.cost_function.power,
        on_sphere=on_sphere,
        is_geographic=on_sphere or (len(drawn) == 2 and described[0].is_longitude and described[1].is_latitude),
        has_nodes=description.has_nodes,
    )
