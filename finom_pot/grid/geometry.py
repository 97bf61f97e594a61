"""A source and a target grid, and the L1 cost between them."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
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
    periods: tuple[float, ...] = ()  # by axis, before scaling; inf where it does not wrap
    cache: dict[str, Any] = field(init=False, default_factory=dict)  # for what depends on the geometry alone
    spans: list[float] = field(init=False)  # the sides of the box that holds both grids, before scaling
    active_axes: list[int] = field(init=False)  # all but those with one shared node; at least one

    def __post_init__(self) -> None:
        pairs = self._axis_pairs()
        spans = [max(x[-1], y[-1]).item() - min(x[0], y[0]).item() for x, y in pairs]
        active_axes = [k for k, (x, y) in enumerate(pairs) if spans[k] or x.size > 1 or y.size > 1]
        object.__setattr__(self, "periods", self.periods or (math.inf,) * len(pairs))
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
        return Geometry((self.grids[first], self.grids[second]), self.scale, self.fit, self.periods)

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
