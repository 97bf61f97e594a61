"""Sinkhorn's two updates, fused with their products in C, in plain floats wherever those are accurate."""

import math

import numpy as np

from finom_pot.core.arithmetic import wide_exp
from finom_pot.core.kernel import NativeKernel, Status
from finom_pot.core.machine.memory import aligned_zeros
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.core.wide import Wide
from finom_pot.kernel.absorption import Absorption
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.kernel import Kernel

# If plain floats are accurate only for scalings below this, the whole run carries an extra exponent with each.
_LEAST_LIMIT = 1e30


def _plain_limit(a: FloatArray, b: FloatArray) -> float:
    """Return the largest sum of scalings at which plain floats are as accurate as `Wide` numbers.

    Underflow takes less than 1e-308 · nodes · limit from an entry of K v or K'u. An entry that matters is a weight
    over its scaling, so it is at least lightest / limit. The limit keeps the loss below 1e-28 of such an entry.
    """
    lightest = min(side.min() or side[side > 0].min() for side in (a, b))
    return math.sqrt(1e280 * lightest / max(a.size, b.size))


def _fits_plain_floats(logs: FloatArray | float) -> bool:
    return abs(logs) < 700 if isinstance(logs, float) else bool(((np.abs(logs) < 700) | (logs == -np.inf)).all())


class SinkhornIteration:
    """v ← b / (K'u) and u ← a / (Kv), for weights of mass 1, from a given log u.

    The scalings are plain floats until one nears `_plain_limit`. From then on they are `Wide`, and are absorbed into
    the kernel as `absorption.py` decides.
    """

    def __init__(self, kernel: Kernel, a: FloatArray, b: FloatArray, log_u: FloatArray | float) -> None:
        self._kernel, self._limit, self._half_steps = kernel, _plain_limit(a, b), 0
        v = Wide(aligned_zeros(kernel.native(wide=False).sizes[TARGET]))
        self._masses = [kernel.pack(SOURCE, a), kernel.pack(TARGET, b)]
        if self._limit > _LEAST_LIMIT and _fits_plain_floats(log_u):
            self._scalings = [Wide(kernel.pack(SOURCE, np.exp(log_u))), v]
        else:
            self._scalings = [wide_exp(kernel.pack(SOURCE, log_u, -np.inf)), v.widened()]
        self._absorption = Absorption(wide_products=2)

    def _next_kernel(self, stop: int) -> tuple[NativeKernel, int]:
        """Return the C kernel to continue with, and the count of updates of u or v at which to choose again."""
        if self._scalings[SOURCE].exponent is None:
            return self._kernel.native(wide=False), stop
        absorption, wide, latest = self._absorption, self._kernel.native(wide=True), self._half_steps % 2
        if self._limit <= _LEAST_LIMIT:
            return wide, stop
        if absorption.wide_products:
            return wide, min(stop, (self._half_steps + absorption.wide_products + 1) // 2 * 2)
        if absorption.in_range and absorption.kernel:
            return absorption.kernel, stop
        return absorption.renew(absorption.kernel or wide, latest, self._scalings[latest]), stop

    def advance(self, until: int, period: int, threshold: float) -> list[float]:
        """Go on until `until` iterations are made in all, or to an error below `threshold`.

        Returns the L2 column errors that this call measured, after iterations 0, period, 2 period and so on.
        """
        errors, status = [], Status.PAUSED
        while self._half_steps < 2 * until and status != Status.CONVERGED:
            native, stop = self._next_kernel(2 * until)
            half_steps = range(self._half_steps, stop)
            progress = native.sinkhorn(self._masses, self._scalings, half_steps, self._limit, period, threshold)
            self._half_steps, found, status = progress
            errors += found
            if self._scalings[SOURCE].exponent is not None:
                self._absorption.record(self._half_steps - half_steps.start, in_range=status != Status.OUT_OF_RANGE)
            elif status == Status.OUT_OF_RANGE:
                self._scalings = [scaling.widened() for scaling in self._scalings]
        return errors

    def finish(self) -> Coupling:
        """Return the plan. This ends the iteration: its arrays are freed one by one, to lower the peak of memory."""
        kernel = self._kernel = self._kernel.at(self._kernel.reg)
        self._masses.clear()
        del self._absorption
        u, v = (self._scalings.pop(0).map(lambda part, side=side: kernel.unpack(side, part)) for side in SIDES)
        return Coupling(kernel.geometry, kernel.reg, (u, v), kernel.threads)
