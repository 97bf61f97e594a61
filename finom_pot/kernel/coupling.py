"""Plans P = diag(u) K diag(v), with their marginals, costs and gradients in linear time and at any reg."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.arithmetic import wide_exp
from finom_pot.core.axis_product import AxisKernel, Weighting
from finom_pot.core.dense import write_plan
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray, IntArray
from finom_pot.core.wide import Wide
from finom_pot.geometry.grid_geometry import GridGeometry

_Weightings = Mapping[int, Weighting]  # extra factors on K for some axes; distances leave out the geometry's `scale`


@dataclass(frozen=True, eq=False)
class Coupling:
    """One plan, or a stack of them. In every array here the points run along the last axis."""

    geometry: GridGeometry
    reg: float
    scalings: tuple[Wide, Wide]
    threads: int

    @staticmethod
    def stack(plans: Sequence[Coupling]) -> Coupling:
        u, v = (Wide.stack([plan.scalings[side] for plan in plans]) for side in SIDES)
        return replace(plans[0], scalings=(u, v))

    def __getitem__(self, pairs: Any) -> Coupling:
        return replace(self, scalings=(self.scalings[SOURCE][pairs], self.scalings[TARGET][pairs]))

    def transposed(self) -> Coupling:
        return replace(self, geometry=self.geometry.transposed(), scalings=self.scalings[::-1])

    def times(self, factor: Any) -> Coupling:
        """Multiply the plans by a positive factor."""
        u, v = self.scalings
        # A factor near 1, as for probabilities, cannot overflow a mantissa, so the exponents can stay as they are.
        v = Wide(v.mantissa * factor, v.exponent) if np.all(abs(factor - 1) < 0.5) else v * factor
        return replace(self, scalings=(u, v))

    def with_rescaled_u(self, factors: FloatArray) -> Coupling:
        """Return the same plans, with u multiplied and v divided by a factor for each."""
        return replace(self, scalings=(self.scalings[SOURCE] * factors, self.scalings[TARGET] * (1 / factors)))

    def _axis_kernels(self, side: int, stack_axes: int, others: Iterable[int] = ()) -> dict[int, AxisKernel]:
        """Return the kernel along each axis, for a product that ends on `side`, in the order to apply them.

        The axes that shrink go first, so that no intermediate array outgrows both grids.
        """
        geometry, reg = self.geometry, self.reg / self.geometry.scale
        start, end = geometry.grids[1 - side].axes, geometry.grids[side].axes
        order = sorted({*geometry.active_axes, *others}, key=lambda k: end[k].size / start[k].size)
        return {k: AxisKernel(stack_axes + k, start[k], end[k], reg, self.threads) for k in order}

    def _kernel_sums(self, side: int, values: FloatArray | None = None, weightings: _Weightings | None = None) -> Wide:
        """Return K (v · `values`) on the source, or K'(u · `values`) on the target, with K's entries weighted."""
        start, end, weightings = self.geometry.grids[1 - side], self.geometry.grids[side], weightings or {}
        sums = self.scalings[1 - side] if values is None else self.scalings[1 - side] * values
        stack_shape, sums = sums.mantissa.shape[:-1], sums.map(start.fill)
        for k, kernel in self._axis_kernels(side, len(stack_shape), weightings).items():
            sums = kernel.product(sums, weightings.get(k, Weighting.NONE))
        sums = sums.map(lambda part: part.reshape(*stack_shape, math.prod(end.cell_shape)))
        return sums if end.in_order else sums[..., end.cells()]

    def log_scaling(self, side: int) -> FloatArray:
        return self.scalings[side].log()

    def log_kernel_sums(self, side: int) -> FloatArray:
        """Return log(K v) on the source, or log(K'u) on the target."""
        return self._kernel_sums(side).log()

    def log_marginal(self, side: int) -> FloatArray:
        return (self._kernel_sums(side) * self.scalings[side]).log()

    def product(self, side: int, values: FloatArray | None = None) -> FloatArray:
        """Return P `values` on the source, or P' `values` on the target. Without `values`, that is the marginal."""
        return (self._kernel_sums(side, values) * self.scalings[side]).value()

    def mean(self, side: int, values: FloatArray) -> FloatArray:
        """Average the other side's `values` over where each point of `side` sends its mass.

        A point without mass gets the limit of a vanishing mass.
        """
        return (self._kernel_sums(side, values) / self._kernel_sums(side)).value()

    def costs(self, side: int, *, per_mass: bool = False) -> FloatArray:
        """Return the sum of P · M for each point of `side`; with `per_mass`, divided by that point's marginal."""
        factor = (self._kernel_sums(side).reciprocal() if per_mass else self.scalings[side]) * self.geometry.scale
        by_axis = (self._kernel_sums(side, None, {k: Weighting.DISTANCE}) for k in self.geometry.active_axes)
        return sum(((part * factor).value() for part in by_axis), np.zeros(1))

    def cost(self) -> Any:
        """Return <P, M>, as a sum over the axes.

        For each axis's part, u is multiplied by the kernels of the axes before it, and v by those of the axes after.
        """
        geometry = self.geometry
        source, target = geometry.grids
        u, v = self.scalings
        stack_shape = u.mantissa.shape[:-1]
        if geometry.ndim == 1 and source.in_order and target.in_order:  # nothing has to be laid out or summed
            kernel = AxisKernel(
                len(stack_shape), source.axes[0], target.axes[0], self.reg / geometry.scale, self.threads
            )
            return kernel.line_costs(u.map(np.ascontiguousarray), v.map(np.ascontiguousarray), geometry.scale)[()]
        u, v = u.map(source.fill), v.map(target.fill)
        kernels, carried_v, parts = [*self._axis_kernels(TARGET, len(stack_shape)).values()], [v], []
        for kernel in kernels[:0:-1]:
            carried_v.append(kernel._replace(start=kernel.end, end=kernel.start).product(carried_v[-1]))
        for kernel in kernels:
            lines = kernel.line_costs(u, carried_v.pop(), self.geometry.scale)
            parts.append(np.add.reduce(lines, tuple(range(len(stack_shape), lines.ndim))))
            u = kernel.product(u) if carried_v else u
        return sum(parts[1:], parts[0])

    def coordinate_gradient(self, side: int, axis: int, values: FloatArray | None = None, by_cost: bool = False) -> Any:
        """Return the gradient of <P, M> in one coordinate of each point of `side`, with P held fixed.

        P's entries are first multiplied by the other side's `values`, and with `by_cost` by M.
        """
        geometry, sign = self.geometry, {axis: Weighting.SIGN}
        factor, weightings = self.scalings[side] * geometry.scale, [sign]
        if by_cost:
            factor = factor * geometry.scale
            weightings = [sign | {k: sign.get(k, Weighting.NONE) | Weighting.DISTANCE} for k in geometry.active_axes]
        return sum(((self._kernel_sums(side, values, each) * factor).value() for each in weightings), np.zeros(1))

    def fill_block(self, out: NDArray[Any], rows: IntArray, columns: IntArray) -> None:
        """Write the block of a single plan at these rows and columns into `out`."""
        (source, target), (u, v) = self.geometry.grids, self.scalings
        reg = self.reg / self.geometry.scale
        write_plan(out, source.points(rows), target.points(columns), u[rows], v[columns], reg, self.threads)

    def entries(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return P[rows[k], columns[k]] for each k, of a single plan."""
        u, v = self.scalings
        return (u[rows] * v[columns] * wide_exp(-self.geometry.costs(rows, columns) / self.reg)).value()
