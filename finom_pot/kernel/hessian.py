"""The linear system at the heart of Newton's method and of implicit differentiation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from finom_pot.core.arithmetic import exp
from finom_pot.core.newton import Multigrid
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.core.wide import Wide
from finom_pot.kernel.kernel import Kernel

_RENEW_AFTER = 50  # products in one solve; a new multigrid costs about eight, and the plan may have moved


@dataclass
class Preconditioner:
    """Holds a multigrid, so that the Hessians of nearby plans on one kernel can share its set-up."""

    least_nodes: int = 0  # of the target; a smaller system goes without a multigrid
    multigrid: Multigrid | None = None


@dataclass(frozen=True)
class Hessian:
    """diag(columns) - P' diag(1 / ((1 + relaxation) rows)) P, for the plan P = diag(u) K diag(v).

    It says how the columns of P answer a change in log v, once the rows have adjusted to it. `relaxation` is reg
    over the source's marginal penalty.
    """

    kernel: Kernel
    log_u: FloatArray
    log_v: FloatArray
    log_rows: FloatArray
    columns: FloatArray
    relaxation: float

    def damped(self, damping: FloatArray, preconditioner: Preconditioner) -> LineSystem | GridSystem:
        """Return the linear system whose matrix is this Hessian plus diag(damping)."""
        if len(self.kernel.geometry.active_axes) == 1:
            return LineSystem(self, damping)
        return GridSystem(self, damping, preconditioner)


class LineSystem:
    """A damped Hessian on a line, which elimination solves exactly."""

    def __init__(self, hessian: Hessian, damping: FloatArray) -> None:
        kernel = self._kernel = hessian.kernel
        self._scalings = kernel.packed_scaling(SOURCE, hessian.log_u), kernel.packed_scaling(TARGET, hessian.log_v)
        on_rows = hessian.relaxation and hessian.relaxation * exp(hessian.log_rows)
        self._damping = kernel.pack(SOURCE, on_rows), kernel.pack(TARGET, damping)

    def solve(self, right_side: FloatArray, _tolerance: float, _most_products: int) -> tuple[FloatArray, bool]:
        values = np.zeros_like(self._damping[SOURCE]), self._kernel.pack(TARGET, right_side)
        self._kernel.native(wide=True).solve_line(self._scalings, self._damping, values)
        return self._kernel.unpack(TARGET, values[TARGET]), True


class ScaledHessian:
    """A damped Hessian, held as R (I - T K' S K T) R with diagonal R, S and T. `root` is R, packed."""

    def __init__(self, hessian: Hessian, damping: FloatArray) -> None:
        kernel = self.kernel = hessian.kernel
        root = np.sqrt(np.maximum(hessian.columns + damping, 1e-290))
        log_outer = np.fmax(hessian.log_u - (hessian.log_rows + np.log1p(hessian.relaxation)) / 2, -np.inf)
        self._native, outer, inner = kernel.in_plain_floats(log_outer, hessian.log_v - np.log(root))
        self._diagonals = Wide(outer * outer), Wide(inner)
        self.root = kernel.pack(TARGET, root, 1e-145)

    def round_trip(self, packed: FloatArray) -> FloatArray:
        """Multiply a packed vector by T K' S K T."""
        return self._native.round_trip(self._diagonals, packed)


class GridSystem(ScaledHessian):
    """A damped Hessian on a grid, which conjugate gradients solve with a multigrid."""

    def __init__(self, hessian: Hessian, damping: FloatArray, preconditioner: Preconditioner) -> None:
        super().__init__(hessian, damping)
        kernel = self.kernel
        if kernel.geometry.shape[TARGET] >= preconditioner.least_nodes:
            coupled = hessian.columns / (1 + hessian.relaxation)
            preconditioner.multigrid = preconditioner.multigrid or self._new_multigrid(kernel.pack(TARGET, coupled))
            preconditioner.multigrid.factorise(kernel.pack(TARGET, damping + hessian.relaxation * coupled))
        self._preconditioner, self._multigrid = preconditioner, preconditioner.multigrid

    def _new_multigrid(self, coupled: FloatArray) -> Multigrid:
        """Build a multigrid from the spreads Σ W[j, k] (y[k] - y[j])² / 2, where W = R T K' S K T R.

        `coupled` holds W's row sums. Along each axis y counts nodes, which serves any spacing.
        """
        kernel, root = self.kernel, self.root
        grid, axes = kernel.geometry.grids[TARGET], kernel.geometry.active_axes
        shape, positions, spreads = [grid.cell_shape[axis] for axis in axes], [], []
        for axis, extent in zip(axes, shape, strict=True):
            y = kernel.pack(TARGET, np.broadcast_to(grid.spread(axis, np.arange(float(extent))), grid.shape).ravel())
            first, second = (root * self.round_trip(root * power) for power in (y, y * y))
            positions.append(y)
            spreads.append(np.maximum(second / 2 + y * (y * coupled / 2 - first), 0))
        return Multigrid(shape, positions, coupled, spreads)

    def precondition(self, packed: FloatArray) -> FloatArray:
        """Multiply a packed vector by a rough inverse of I - T K' S K T."""
        return self._multigrid.precondition(self.root, packed) if self._multigrid else packed

    def solve(self, right_side: FloatArray, tolerance: float, most_products: int) -> tuple[FloatArray, bool]:
        """Return the solution, and whether it meets the relative tolerance."""
        scaled = self.kernel.pack(TARGET, right_side) / self.root
        preconditioner = (self._multigrid, self.root) if self._multigrid else None
        arguments = scaled, tolerance, most_products, preconditioner
        solution, solved, products = self._native.conjugate_gradients(self._diagonals, *arguments)
        if products > _RENEW_AFTER:
            self._preconditioner.multigrid = None
        return self.kernel.unpack(TARGET, solution / self.root), solved
