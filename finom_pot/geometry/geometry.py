"""A source and a target grid, and the metric between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry import metrics
from finom_pot.geometry.grid import Grid
from finom_pot.inputs.errors import warn_caller


@dataclass(frozen=True)
class Fit:
    """How well the nodes that were recovered from a matrix explain it, in the matrix's own units."""

    largest_gap: float  # between an entry and the distance of its nodes
    small_entry: float  # an eighth of the positive entries are smaller

    def is_close(self, reg: float) -> bool:
        """Whether the gap is small beside reg, and either negligible beside it or small beside the entries too."""
        if not reg:
            return self.largest_gap <= self.small_entry / 1000
        return self.largest_gap <= min(max(self.small_entry / 10, reg / 10_000), reg / 4)


@dataclass(frozen=True, eq=False)
class Geometry:
    """The cost is `scale` times the distance. Keeping the factor apart leaves the nodes unrounded."""

    grids: tuple[Grid, Grid]
    scale: float = 1.0
    fit: Fit | None = None  # where the nodes were recovered from a matrix
    periods: tuple[float, ...] = ()  # by axis, before scaling; inf where it does not wrap
    metric: str = "cityblock"
    cache: dict[str, Any] = field(init=False, default_factory=dict)  # for what depends on the geometry alone
    shape: tuple[int, int] = field(init=False)
    cell_count: int = field(init=False)  # of both grids, filled or not: what time and memory grow with
    has_grid: bool = field(init=False)  # the cost is a sum over the axes of two grids, as the L1 solvers need
    spans: list[float] = field(init=False)  # the sides of the box that holds both grids, before scaling
    diameter: float = field(init=False)  # no cost is larger, between the grids or within either
    active_axes: list[int] = field(init=False)  # all but those with one shared node; at least one

    def __post_init__(self) -> None:
        (source, target), pairs = self.grids, self._axis_pairs()
        spans = [max(x.item(-1), y.item(-1)) - min(x.item(0), y.item(0)) for x, y in pairs]
        is_l1 = self.metric == "cityblock" or (self.metric == "euclidean" and sum(span > 0 for span in spans) < 2)
        vars(self).update(
            periods=self.periods or (math.inf,) * len(pairs),
            shape=(source.size, target.size),
            cell_count=sum(grid.size if grid.is_loose else math.prod(grid.cell_shape) for grid in self.grids),
            has_grid=is_l1 and not (source.is_loose or target.is_loose),
            spans=spans,
            diameter=self.scale * min(sum(spans), 180 if self.metric == "great_circle" else math.inf),
            active_axes=[k for k, (x, y) in enumerate(pairs) if spans[k] or x.size > 1 or y.size > 1] or [0],
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the cache."""
        return Geometry, (self.grids, self.scale, self.fit, self.periods, self.metric)

    @property
    def ndim(self) -> int:
        return len(self.grids[SOURCE].axes)

    def between(self, first: int, second: int) -> Geometry:
        """Return the geometry from the grid of the side `first` to that of the side `second`."""
        return Geometry((self.grids[first], self.grids[second]), self.scale, self.fit, self.periods, self.metric)

    def within(self, side: int) -> Geometry:
        """Return the geometry from one side's grid to itself. Warn where a dense matrix did not settle that."""
        if self.fit and self.has_blind_axis():
            warn_caller(
                "This needs the distances within a grid, and a dense `M` does not fix them where the two grids "
                "do not overlap. Unless they are 1D meshes, the result may be off. Pass GridCost(x, y) instead."
            )
        return self if self.grids[SOURCE] is self.grids[TARGET] else self.between(side, side)

    def is_one_grid(self) -> bool:
        """Whether both sides have the same points, in the same order."""
        return self.grids[SOURCE].same_as(self.grids[TARGET])

    def _axis_pairs(self) -> list[tuple[FloatArray, FloatArray]]:
        return list(zip(self.grids[SOURCE].axes, self.grids[TARGET].axes, strict=True))

    @property
    def wraps(self) -> bool:
        return min(self.periods) < math.inf

    def box(self, weights: Sequence[FloatArray]) -> FloatArray:
        """Return the lowest and highest coordinate on each axis, of the points that have mass in any histogram."""
        sides = [
            (grid, rows.reshape(-1, grid.size).any(axis=0)) for grid, rows in zip(self.grids, weights, strict=True)
        ]
        held = (np.concatenate([grid.coordinate(k)[where] for grid, where in sides]) for k in range(self.ndim))
        return np.array([(each.min(), each.max()) for each in held])

    def clipped(self, box: FloatArray) -> Geometry:
        """Return the geometry with every node outside the box moved onto it."""
        source, target = (replace(grid, axes=tuple(map(np.clip, grid.axes, *box.T))) for grid in self.grids)
        return replace(self, grids=(source, target))

    def has_blind_axis(self) -> bool:
        """Whether the grids do not overlap on some axis, so that costs hold only sums of their distances."""
        return self.shape != (1, 1) and any(
            span > 0 and min(x[-1], y[-1]) <= max(x[0], y[0])
            for span, (x, y) in zip(self.spans, self._axis_pairs(), strict=True)
        )

    def costs(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return the costs between the points with these flat indices, which broadcast."""
        X, Y = self.grids[SOURCE].points(rows), self.grids[TARGET].points(columns)
        return self.scale * metrics.distances(self.metric, X, Y, self.periods)

    def cost_slopes(self, side: int, own: IntArray, partners: IntArray) -> FloatArray:
        """Return, on a new last axis, the derivatives in one side's `own` points of their costs to these `partners`."""
        X, Y = self.grids[side].points(own), self.grids[1 - side].points(partners)
        return self.scale * metrics.slopes(self.metric, X, Y, self.periods)

    def largest_cost(self) -> float:
        if self.metric == "great_circle" or any(grid.scattered for grid in self.grids):
            return self.scale * metrics.farthest(self.metric, *(grid.all_points() for grid in self.grids))
        by_axis = [
            metrics.farthest_along(*pair, each) for pair, each in zip(self._axis_pairs(), self.periods, strict=True)
        ]
        return self.scale * (math.hypot(*by_axis) if self.metric == "euclidean" else sum(by_axis))
