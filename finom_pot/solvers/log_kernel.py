"""The kernel as the solvers that work in logarithms see it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from finom_pot.core.exponential import wide_exp
from finom_pot.core.types import SIDES, FloatArray
from finom_pot.core.wide import LN2, Wide
from finom_pot.grid.coupling import Coupling
from finom_pot.grid.packing import Packing
from finom_pot.solvers.marginals import mass_unit
from finom_pot.solvers.problem import Problem


class LogKernel:
    """Products between packed logarithms, at one reg.

    A logarithm of size L holds its number only to L epsilons, and L reaches extent / reg. So each side has
    an `anchor` of whole powers of two that is kept apart, and the logarithms hold what is left.
    """

    def __init__(self, packing: Packing, reg: float) -> None:
        self.packing, self.reg = packing, reg
        self.anchors = [np.zeros(size) for size in packing.sizes]

    def product(self, side: int, logs: FloatArray) -> FloatArray:
        """On `side`, from the other side's log-scaling."""
        return self.packing.kernel(self.reg, wide=True).log_product(side, self.anchors, logs)

    def absorb(self, side: int, logs: FloatArray) -> FloatArray:
        """Moves the bulk of the finite `logs` into the anchor, and returns the rest."""
        whole = np.rint(logs / LN2)
        self.anchors[side] += whole
        return logs - whole * LN2

    def adopt(self, side: int, scaling: Wide) -> FloatArray:
        """Anchors `side` at a scaling that is in the caller's order, and returns its packed logarithms."""
        mantissa, exponent = scaling.parts()
        self.anchors[side] = self.packing.pack(side, np.where(mantissa > 0, exponent, 0))
        return self.packing.pack(side, np.log(mantissa), padding=-np.inf)

    def origin(self, side: int) -> FloatArray:
        """What that side's logarithms are measured from."""
        return self.anchors[side] * LN2

    def scaling(self, side: int, logs: FloatArray) -> Wide:
        return wide_exp(logs, self.anchors[side])

    def coupling(self, problem: Problem, log_scalings: Sequence[FloatArray]) -> Coupling:
        u, v = (self.packing.unpack_wide(side, self.scaling(side, log_scalings[side])) for side in SIDES)
        return Coupling(problem.geometry, self.reg, (u, v), problem.threads).times(mass_unit(problem))
