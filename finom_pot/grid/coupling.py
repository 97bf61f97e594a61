"""A plan diag(u) K diag(v), and what can be asked of it in linear time. NumPy in, NumPy out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.axis_product import Weighting
from finom_pot.core.dense import write_plan
from finom_pot.core.exponential import wide_exp
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.core.wide import Wide
from finom_pot.grid.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Coupling:
    geometry: Geometry
    reg: float
    scalings: tuple[Wide, Wide]  # flat, in the caller's order
    threads: int

    def transposed(self) -> Coupling:
        u, v = self.scalings
        return replace(self, geometry=self.geometry.between(TARGET, SOURCE), scalings=(v, u))

    def times(self, factor: float) -> Coupling:
        u, v = self.scalings
        # For probabilities the factor is near 1, and no mantissa is that close to the end of its range.
        v = Wide(v.mantissa * factor, v.exponent) if 0.5 < factor < 2 else v * factor
        return Coupling(self.geometry, self.reg, (u, v), self.threads)

    def reaching(
        self, side: int, values: FloatArray | None = None, weights: Mapping[int, Weighting] | None = None
    ) -> Wide:
        """K (the other side's scaling · `values`): a product with the plan, short of this side's scaling."""
        scaling = self.scalings[1 - side]
        if values is not None:
            scaling = (scaling if values.ndim == 1 else scaling[:, None]) * values
        return self.geometry.product(side, scaling, self.reg, self.threads, weights)

    def product(self, side: int, values: FloatArray | None = None) -> FloatArray:
        """P `values` on the source, or Pᵀ `values` on the target. Without `values`, that side's marginal."""
        reached, scaling = self.reaching(side, values), self.scalings[side]
        return (reached * (scaling if reached.mantissa.ndim == 1 else scaling[:, None])).value()

    def weighted_cost(self, side: int, scaling: Wide) -> FloatArray:
        """`scaling` times the sums of K · M · the other side's scaling, for each point of `side`."""
        by_axis = (self.reaching(side, weights={k: Weighting.DISTANCE}) for k in self.geometry.active_axes)
        return sum(((part * self.geometry.scale * scaling).value() for part in by_axis), np.zeros(1))

    def cost(self) -> float:
        return float(self.weighted_cost(SOURCE, self.scalings[SOURCE]).sum())

    def mean_destinations(self) -> FloatArray:
        """A source point's scaling cancels, so one without mass gets the limit of a vanishing mass."""
        target = self.geometry.grids[TARGET]
        total = self.reaching(SOURCE)
        # Measured from the lowest node, all terms have one sign and an offset costs no digits.
        means = [
            nodes[0] + (self.reaching(SOURCE, target.coordinate(k) - nodes[0]) / total).value()
            for k, nodes in enumerate(target.axes)
        ]
        return np.stack(means, axis=1)

    def fill_block(self, out: NDArray[Any], rows: IntArray, columns: IntArray) -> None:
        (source, target), (u, v) = self.geometry.grids, self.scalings
        reg = self.reg / self.geometry.scale
        write_plan(out, source.points(rows), target.points(columns), u[rows], v[columns], reg, self.threads)

    def entries(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """One entry for each pair of indices."""
        u, v = self.scalings
        exponents = -self.geometry.costs(rows, columns) / self.reg
        return (u[rows] * v[columns] * wide_exp(exponents)).value()
