"""The transport of a histogram to itself, which debiasing subtracts."""

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.grid.geometry import Geometry
from finom_pot.grid.packing import Packing
from finom_pot.solvers.log_kernel import LogKernel


class SelfTransport:
    """`geometry` has one grid on both sides, so the plan is diag(u) K diag(u)."""

    def __init__(self, geometry: Geometry, reg: float, threads: int) -> None:
        self._kernel = LogKernel(Packing(geometry, reg, wide=True, threads=threads), reg)

    def refine(self, log_u: FloatArray, log_weights: FloatArray, steps: int) -> FloatArray:
        """Averages log u with Sinkhorn's update. K is positive definite, so that halves the error at any reg."""
        packing = self._kernel.packing
        for _ in range(steps):
            reached = self._kernel.product(TARGET, packing.pack(SOURCE, log_u, padding=-np.inf))
            log_u = (log_u + log_weights - packing.unpack(TARGET, reached)) / 2
        return log_u
