"""The linear system at the heart of Newton's method and of implicit differentiation."""

from dataclasses import dataclass

import numpy as np

from finom_pot.core.arithmetic import exp, wide_exp
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.core.wide import Wide
from finom_pot.kernel.kernel import Kernel

LEAST_DAMPING = 1e-14  # of the columns; it pins the constant of each cluster that exchanges no mass with the rest

# Underflow costs an entry of the scaled plan at most 1e-308 times the largest scalings of both sides.
_PLAIN_LOG_RANGE = 600.0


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

    def solve(
        self, right_side: FloatArray, damping: FloatArray, tolerance: float, most_products: int
    ) -> tuple[FloatArray, bool]:
        """Of (self + diag(damping)) x = right_side: x, and whether it meets the tolerance. On a line it is exact."""
        kernel = self.kernel
        if len(kernel.geometry.active_axes) == 1:
            return self._eliminate(right_side, damping), True
        scale = 1 / np.sqrt(np.maximum(self.columns + damping, 1e-290))  # preconditions the diagonal term to 1
        diagonals = self._diagonals(scale)
        native, packed = kernel.native(wide=diagonals[0].exponent is not None), kernel.pack(TARGET, right_side * scale)
        solution, solved = native.conjugate_gradients(diagonals, packed, tolerance, most_products)
        return kernel.unpack(TARGET, solution) * scale, solved

    def _wide(self, side: int, logs: FloatArray, absorbed_times: int = 1) -> Wide:
        exponents = absorbed_times * self.kernel.exponents[side]
        return wide_exp(self.kernel.pack(side, logs, -np.inf), exponents)

    def _eliminate(self, right_side: FloatArray, damping: FloatArray) -> FloatArray:
        kernel, scalings = self.kernel, (self._wide(SOURCE, self.log_u), self._wide(TARGET, self.log_v))
        row_damping = kernel.pack(SOURCE, self.relaxation and self.relaxation * exp(self.log_rows))
        values = np.zeros_like(row_damping), kernel.pack(TARGET, right_side)
        kernel.native(wide=True).solve_line(scalings, (row_damping, kernel.pack(TARGET, damping)), values)
        return kernel.unpack(TARGET, values[TARGET])

    def _diagonals(self, scale: FloatArray) -> tuple[Wide, Wide]:
        """Those between and around the two kernels: in plain floats, where those are as good."""
        kernel = self.kernel
        log_inner = self.log_v + np.log(scale)
        log_outer = np.fmax(2 * self.log_u - self.log_rows - np.log1p(self.relaxation), -np.inf)
        whole_outer, whole_inner = log_outer + 2 * kernel.absorbed(SOURCE), log_inner + kernel.absorbed(TARGET)
        outer_top, inner_top = whole_outer.max() / 2, whole_inner.max()
        if not abs(inner_top) + abs(outer_top) < _PLAIN_LOG_RANGE:
            return self._wide(SOURCE, log_outer, 2), self._wide(TARGET, log_inner)
        shift = (outer_top - inner_top) / 2
        outer, inner = exp(whole_outer - 2 * shift), exp(whole_inner + shift)
        return Wide(kernel.pack(SOURCE, outer)), Wide(kernel.pack(TARGET, inner))
