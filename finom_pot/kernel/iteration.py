"""Sinkhorn's two updates, fused with their products in C, in the cheapest arithmetic that is accurate."""

import math

import numpy as np

from finom_pot.core.arithmetic import wide_exp
from finom_pot.core.memory import aligned_zeros
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.core.wide import Wide
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.kernel import Kernel


def _plain_limit(a: FloatArray, b: FloatArray) -> float:
    """The largest scaling at which plain floats are as good as wide ones.

    Underflow loses less than 1e-308 · nodes · limit of a sum, and a sum that matters is a mass over its
    scaling, so at least lightest / limit. This keeps the first below 1e-28 of the second.
    """
    lightest = min(side.min() or side[side > 0].min() for side in (a, b))
    return math.sqrt(1e280 * lightest / max(a.size, b.size))


class Iteration:
    """v ← b / (K'u) and u ← a / (Kv), for weights of mass 1, from a given log u.

    The scalings are plain floats until one passes the limit, and wide from then on.
    """

    def __init__(self, kernel: Kernel, a: FloatArray, b: FloatArray, log_u: FloatArray | float) -> None:
        self._kernel, self._limit, self._half_steps = kernel, _plain_limit(a, b), 0
        v = Wide(aligned_zeros(kernel.native(wide=False).sizes[TARGET]))
        self._masses = [kernel.pack(SOURCE, a), kernel.pack(TARGET, b)]
        if self._limit > 1 and np.max(log_u) < math.log(self._limit):
            self._scalings = [Wide(kernel.pack(SOURCE, np.exp(log_u))), v]
        else:
            self._scalings, self._limit = [wide_exp(kernel.pack(SOURCE, log_u, -np.inf)), v.widened()], math.inf

    def advance(self, until: int, period: int, threshold: float) -> list[float]:
        """Goes on until `until` iterations are made in all, or to an error below `threshold`.

        Returns the L2 column errors after those of the iterations 0, period, 2 period, ... that it made.
        """
        native, half_steps = self._kernel.native(wide=self._limit == math.inf), range(self._half_steps, 2 * until)
        progress = native.sinkhorn(self._masses, self._scalings, half_steps, self._limit, period, threshold)
        self._half_steps, errors, in_range = progress
        if in_range:
            return errors
        self._scalings, self._limit = [scaling.widened() for scaling in self._scalings], math.inf
        return errors + self.advance(until, period, threshold)

    def finish(self) -> Coupling:
        """Gives up all working memory as it goes, which lowers the peak."""
        kernel = self._kernel = self._kernel.at(self._kernel.reg)
        self._masses.clear()
        u, v = (self._scalings.pop(0).map(lambda part, side=side: kernel.unpack(side, part)) for side in SIDES)
        return Coupling(kernel.geometry, kernel.reg, (u, v), kernel.threads)
