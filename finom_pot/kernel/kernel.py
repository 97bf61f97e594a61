"""K[i, j] = exp(-M[i, j] / reg), applied in linear time (Cheng, Liao, Wu and Yang, "FINOM")."""

from __future__ import annotations

import copy

import numpy as np

from finom_pot.core.arithmetic import exp, wide_exp
from finom_pot.core.kernel import NativeKernel
from finom_pot.core.layout import PackedLayout
from finom_pot.core.machine.config import instruction_set
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray, IntArray
from finom_pot.core.wide import LN2, Wide
from finom_pot.geometry.geometry import Geometry
from finom_pot.kernel.absorption import Absorption
from finom_pot.kernel.coupling import Coupling

# Underflow costs an entry of a matrix diag(u) K diag(v) at most 1e-308 times the largest scalings of both sides.
# Plain floats serve while the logarithms of those two scalings sum, in magnitude, to less than this.
_PLAIN_LOG_RANGE = 600.0
# `log_product` makes so many products with extra exponents before it absorbs the scalings. Fewer would not repay it.
_FIRST_WIDE_PRODUCTS = 6


class Kernel:
    """diag(exp(α)) K diag(exp(β)), where α and β are the potentials that it has absorbed: at first none.

    A logarithm of size L holds its number only to L machine epsilons, and L reaches diameter / reg. So `absorb` moves
    most of a potential into the kernel, as exact powers of two, and leaves only a small logarithm to the caller.

    Solvers give and get flat arrays in the order of the points. Packed vectors, which are in the order of the C core,
    are only for `kernel/` and `linear/`. A kernel holds scratch space, so it belongs to one call.
    """

    def __init__(self, geometry: Geometry, reg: float, threads: int) -> None:
        self.geometry = geometry.as_grid()
        self.reg, self.threads = reg, threads
        self._natives: dict[bool, NativeKernel] = {}
        self._layout: list[PackedLayout] = []
        self._exponents: list[FloatArray] = []
        self._absorption = Absorption(_FIRST_WIDE_PRODUCTS)

    def at(self, reg: float) -> Kernel:
        """Return the kernel of another reg, with the same layout in memory and with no potential absorbed."""
        other = self.fork()
        other.reg, other._natives = reg, {}
        return other

    def fork(self) -> Kernel:
        """Return a copy with nothing absorbed.

        Products are fastest if their arguments change little from one to the next, so give each plan its own copy.
        """
        other = copy.copy(self)
        other._exponents, other._absorption = [], Absorption(_FIRST_WIDE_PRODUCTS)
        return other

    def log_product(self, side: int, logs: FloatArray) -> FloatArray:
        """Return log(K exp(logs)) on `side`, from the other side's `logs`. It is finite at any reg."""
        wide, absorption = self.native(wide=True), self._absorption
        product = side, self._layout, self._exponents or (None, None), np.ascontiguousarray(logs)
        if not absorption.in_range and not absorption.wide_products:
            absorption.renew(wide, 1 - side, self.packed_scaling(1 - side, logs))
        result = (absorption.kernel if absorption.in_range and absorption.kernel else wide).log_product(*product)
        absorption.record(1, in_range=result is not None)
        return self.log_product(side, logs) if result is None else result

    def absorb(self, side: int, logs: FloatArray) -> FloatArray:
        """Absorb the power of two nearest to each exp(logs), and return what is left of the finite `logs`."""
        whole = np.rint(logs / LN2)
        self.exponents[side] += self.pack(side, whole)
        return logs - whole * LN2

    def absorb_plan(self, plan: Coupling) -> list[FloatArray]:
        """Absorb one plan's scalings in place of all earlier ones, and return the logarithms that are left of them."""
        parts = [scaling.parts() for scaling in plan.scalings]
        for side, exponents in enumerate(self.exponents):
            exponents[:] = self.pack(side, np.where(parts[side][0] > 0, parts[side][1], 0))
        return [np.log(mantissa) for mantissa, _ in parts]

    def absorbed(self, side: int) -> FloatArray:
        """Return the potential that has been absorbed on `side`."""
        return self.unpack(side, self.exponents[side]) * LN2

    def coupling(self, log_u: FloatArray, log_v: FloatArray) -> Coupling:
        """Return the plan diag(u) K diag(v), where K includes what has been absorbed."""
        u = wide_exp(log_u, self.unpack(SOURCE, self.exponents[SOURCE]))
        v = wide_exp(log_v, self.unpack(TARGET, self.exponents[TARGET]))
        return Coupling(self.geometry, self.reg, (u, v), self.threads)

    def native(self, *, wide: bool) -> NativeKernel:
        """Return the C kernel, with or without extra exponents. Both lay out their vectors alike, at any reg."""
        if wide not in self._natives:
            geometry, isa = self.geometry, instruction_set()
            axes = [[grid.axes[k] for k in geometry.active_axes] for grid in geometry.grids]
            native = NativeKernel(axes, self.reg / geometry.scale, wide=wide, isa=isa, threads=self.threads)
            self._natives[wide] = native
            self._layout[:] = self._layout or [
                PackedLayout(native.sizes[side], self._slots(native, side), self.threads) for side in SIDES
            ]
        return self._natives[wide]

    def _slots(self, native: NativeKernel, side: int) -> IntArray:
        offsets = [np.zeros(1, np.int64)] * self.geometry.ndim
        for position, axis in enumerate(self.geometry.active_axes):
            offsets[axis] = native.slot_offsets(side, position)
        return self.geometry.grids[side].locate(offsets)

    @property
    def exponents(self) -> list[FloatArray]:
        """For each side, the potential that the kernel has absorbed, as exponents of two in the C core's order."""
        self._exponents = self._exponents or [np.zeros(size) for size in self.native(wide=True).sizes]
        return self._exponents

    def pack(self, side: int, values: FloatArray | float, padding: float = 0.0) -> FloatArray:
        """Put values into the order of the C core. Call `native` first. `padding` must stand for no mass."""
        return self._layout[side].pack(values, padding)

    def packed_scaling(self, side: int, logs: FloatArray) -> Wide:
        """Return exp(logs) in the C core's order, with the potential that the kernel has absorbed put back."""
        return wide_exp(self.pack(side, logs, -np.inf), self.exponents[side])

    def in_plain_floats(self, log_u: FloatArray, log_v: FloatArray) -> tuple[NativeKernel, FloatArray, FloatArray]:
        """Write diag(u) K diag(v), which must have no large entry, as a C kernel and packed u and v in plain floats."""
        packed = self.pack(SOURCE, log_u, -np.inf), self.pack(TARGET, log_v, -np.inf)

        def as_seen_by(native: NativeKernel) -> list[FloatArray]:
            absorbed = native.absorbed or (0.0, 0.0)
            return [packed[side] + (self.exponents[side] - absorbed[side]) * LN2 for side in SIDES]

        rest_u, rest_v = as_seen_by(native := self._absorption.kernel or self.native(wide=False))
        if not abs(rest_u.max()) + abs(rest_v.max()) < _PLAIN_LOG_RANGE:
            native = self._absorption.renew(self.native(wide=True), TARGET, self.packed_scaling(TARGET, log_v))
            rest_u, rest_v = as_seen_by(native)  # v is now below 2, and u about its row's largest entry
        shift = (rest_u.max() - rest_v.max()) / 2
        return native, exp(rest_u - shift), exp(rest_v + shift)

    def unpack(self, side: int, packed: FloatArray) -> FloatArray:
        return self._layout[side].unpack(packed)
