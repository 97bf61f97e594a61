"""A source and a target grid, and the L1 cost between them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from finom_pot.core.axis_product import Weighting, axis_product
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.core.wide import Wide
from finom_pot.grid.grid import Grid


@dataclass(frozen=True)
class Fit:
    """How well the nodes that a matrix suggested explain it. Both are before any scaling."""

    largest_gap: float
    small_entry: float

    def is_close(self, reg: float) -> bool:
        """Whether the gap is harmless: beside reg, and unless it is negligible there, beside the entries too."""
        return self.largest_gap <= min(max(self.small_entry / 10, reg / 10_000), reg / 4)


@dataclass(frozen=True, eq=False)
class Geometry:
    """The cost is `scale` times the distance. Keeping the factor apart leaves the nodes unrounded."""

    grids: tuple[Grid, Grid]
    scale: float = 1.0
    fit: Fit | None = None  # where the nodes were recovered from a matrix
    spans: list[float] = field(init=False)  # the sides of the box that holds both grids, before scaling
    active_axes: list[int] = field(init=False)  # all but those with one shared node; at least one

    def __post_init__(self) -> None:
        pairs = self._axis_pairs()
        spans = [max(x[-1], y[-1]).item() - min(x[0], y[0]).item() for x, y in pairs]
        active_axes = [k for k, (x, y) in enumerate(pairs) if spans[k] or x.size > 1 or y.size > 1]
        object.__setattr__(self, "spans", spans)
        object.__setattr__(self, "active_axes", active_axes or [0])

    @property
    def shape(self) -> tuple[int, int]:
        return self.grids[SOURCE].size, self.grids[TARGET].size

    @property
    def ndim(self) -> int:
        return len(self.grids[SOURCE].axes)

    @property
    def cell_count(self) -> int:
        """Of both grids, filled or not: what time and memory grow with."""
        return sum(math.prod(grid.cell_shape) for grid in self.grids)

    def between(self, first: int, second: int) -> Geometry:
        """From one side's grid to another's, or to itself."""
        return Geometry((self.grids[first], self.grids[second]), self.scale, self.fit)

    def _axis_pairs(self) -> list[tuple[FloatArray, FloatArray]]:
        return list(zip(self.grids[SOURCE].axes, self.grids[TARGET].axes, strict=True))

    @property
    def diameter(self) -> float:
        """No cost is larger, between the grids or within either."""
        return self.scale * sum(self.spans)

    def has_blind_axis(self) -> bool:
        """Whether the grids do not overlap on some axis, so that costs hold only sums of their distances."""
        return self.shape != (1, 1) and any(
            span > 0 and min(x[-1], y[-1]) <= max(x[0], y[0])
            for span, (x, y) in zip(self.spans, self._axis_pairs(), strict=True)
        )

    def costs(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Between the points with these flat indices, which broadcast."""
        X, Y = self.grids[SOURCE].points(rows), self.grids[TARGET].points(columns)
        distances = np.abs(X[..., 0] - Y[..., 0])
        for axis in range(1, self.ndim):
            distances += np.abs(X[..., axis] - Y[..., axis])
        return distances * self.scale

    def largest_cost(self) -> float:
        if not any(grid.scattered for grid in self.grids):
            return self.scale * float(sum(max(x[-1] - y[0], y[-1] - x[0]) for x, y in self._axis_pairs()))
        # |x - y|₁ is the largest of s·(x - y) over the sign vectors s.
        X, Y = (grid.points(np.arange(grid.size)) for grid in self.grids)
        X, Y = X - X[0], Y - X[0]
        signs = map(np.array, itertools.product((-1.0, 1.0), repeat=self.ndim))
        return self.scale * float(max((X @ sign).max() - (Y @ sign).min() for sign in signs))

    def product(
        self,
        side: int,
        values: Wide,
        reg: float,
        threads: int,
        weights: Mapping[int, Weighting] | None = None,
    ) -> Wide:
        """K `values` on `side`, from the other side's points, in the caller's order and at any reg.

        `values` has a row per point. `weights` puts factors on K, by axis; distances there are unscaled.
        """
        start, end, weights = self.grids[1 - side], self.grids[side], weights or {}
        trailing = values.mantissa.shape[1:]
        values = Wide(*(_on_cells(start, part) for part in values.parts()))
        # The axes that shrink go first, so that no array on the way outgrows both grids.
        for k in sorted({*self.active_axes, *weights}, key=lambda k: end.axes[k].size / start.axes[k].size):
            weighting = weights.get(k, Weighting.NONE)
            values = axis_product(values, k, start.axes[k], end.axes[k], reg / self.scale, weighting, threads)
        values = Wide(*(part.reshape(math.prod(end.cell_shape), *trailing) for part in values.parts()))
        return values if end.in_order else values[end.cells()]


def _on_cells(grid: Grid, rows: FloatArray) -> FloatArray:
    shape = (*grid.cell_shape, *rows.shape[1:])
    if grid.in_order:
        return np.ascontiguousarray(rows).reshape(shape)
    cells = np.zeros((math.prod(grid.cell_shape), *rows.shape[1:]))
    cells[grid.cells()] = rows
    return cells.reshape(shape)
