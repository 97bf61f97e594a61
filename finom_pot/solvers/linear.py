"""The linear system at the heart of Newton's method and of implicit differentiation."""

from dataclasses import dataclass

import numpy as np

from finom_pot.core.exponential import exp, wide_exp
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.core.wide import Wide
from finom_pot.solvers.log_kernel import LogKernel

LEAST_DAMPING = 1e-14  # pins the constant of each cluster that exchanges no mass with the rest

# Underflow costs an entry of the scaled plan at most 1e-308 times the largest scalings of both sides.
_PLAIN_LOG_RANGE = 600.0


@dataclass(frozen=True)
class Hessian:
    """diag(columns + leak) - Pᵀ diag(1 / ((1 + softness) rows)) P, for a plan P in packed logarithms.

    It says how the columns of P answer a change in log v, once the rows have adjusted to it.
    """

    kernel: LogKernel
    log_u: FloatArray
    log_v: FloatArray
    log_rows: FloatArray
    columns: FloatArray
    softness: float

    def solve(
        self, right_side: FloatArray, leak: FloatArray, tolerance: float, most_products: int
    ) -> tuple[FloatArray, bool]:
        """The solution, and whether it meets the relative tolerance. On a line it is exact."""
        if self.kernel.packing.is_line:
            return self._eliminate(right_side, leak), True
        scale = 1 / np.sqrt(np.maximum(self.columns + leak, 1e-290))  # preconditions the diagonal term to 1
        outer, inner = self._factors(scale)
        core = self.kernel.packing.kernel(self.kernel.reg, wide=outer.exponent is not None)
        solution, solved = core.conjugate_gradients(outer, inner, right_side * scale, tolerance, most_products)
        return solution * scale, solved

    def _eliminate(self, right_side: FloatArray, leak: FloatArray) -> FloatArray:
        values = np.zeros_like(right_side), right_side.copy()
        row_leak = self.softness * exp(self.log_rows) if self.softness else np.zeros_like(leak)
        scalings = self.kernel.scaling(SOURCE, self.log_u), self.kernel.scaling(TARGET, self.log_v)
        self.kernel.packing.kernel(self.kernel.reg, wide=True).solve_line(scalings, (row_leak, leak), values)
        return values[TARGET]

    def _factors(self, scale: FloatArray) -> tuple[Wide, Wide]:
        """The diagonals between and around the two kernels: in plain floats, where those are as good."""
        kernel = self.kernel
        log_inner = self.log_v + np.log(scale)
        log_outer = np.fmax(2 * self.log_u - self.log_rows - np.log1p(self.softness), -np.inf)
        whole_outer, whole_inner = log_outer + 2 * kernel.origin(SOURCE), log_inner + kernel.origin(TARGET)
        outer_top, inner_top = whole_outer.max() / 2, whole_inner.max()
        if not abs(inner_top) + abs(outer_top) < _PLAIN_LOG_RANGE:
            return wide_exp(log_outer, 2 * kernel.anchors[SOURCE]), kernel.scaling(TARGET, log_inner)
        shift = (outer_top - inner_top) / 2
        return Wide(exp(whole_outer - 2 * shift)), Wide(exp(whole_inner + shift))
