"""The matrix of Newton's linear system, and its products with vectors."""

from dataclasses import dataclass

import numpy as np

from finom_pot.core.types import TARGET, FloatArray
from finom_pot.core.wide import Wide
from finom_pot.kernel.kernel import Kernel

TINY = 1e-290  # a floor for divisors, so that nodes without mass give no infinities


@dataclass(frozen=True, kw_only=True)
class Hessian:
    """diag(columns + damping) - P' diag(1 / ((1 + relaxation) rows)) P, for the plan P = diag(u) K diag(v).

    Without the damping, it is the derivative of P's column sums in log v, where u follows v by Sinkhorn's update.
    """

    kernel: Kernel
    log_u: FloatArray
    log_v: FloatArray
    log_rows: FloatArray  # the logarithms of P's row sums
    columns: FloatArray  # P's column sums
    relaxation: float  # reg over the penalty on the source's marginal; 0 if that marginal is fixed
    damping: FloatArray


class ScaledHessian:
    """A Hessian in the form R (I - T K' S K T) R, with diagonal R, S and T, whose products need only plain floats.

    Its vectors are in the kernel's packed order. `root` is R, the square root of columns + damping.
    """

    def __init__(self, hessian: Hessian) -> None:
        kernel = hessian.kernel
        root = np.sqrt(np.maximum(hessian.columns + hessian.damping, TINY))
        log_root_of_s = hessian.log_u - (hessian.log_rows + np.log1p(hessian.relaxation)) / 2
        log_root_of_s = np.fmax(log_root_of_s, -np.inf)  # a row without mass gives NaN, and must count as 0
        log_t = hessian.log_v - np.log(root)
        self.native, root_of_s, t = kernel.in_plain_floats(log_root_of_s, log_t)
        self.diagonals = Wide(root_of_s * root_of_s), Wide(t)
        self.root = kernel.pack(TARGET, root, padding=TINY**0.5)

    def product(self, packed: FloatArray) -> FloatArray:
        """Multiply a vector in the C core's order by I - T K' S K T."""
        round_trip = self.round_trip(packed)
        return np.subtract(packed, round_trip, out=round_trip)

    def round_trip(self, packed: FloatArray) -> FloatArray:
        """Multiply a vector in the C core's order by T K' S K T, the dense part of the Hessian."""
        return self.native.round_trip(self.diagonals, packed)
