"""Makes kernels for a geometry, and moves vectors between the caller's order and the kernels' own."""

import numpy as np

from finom_pot.core.config import instruction_set
from finom_pot.core.kernel import Kernel
from finom_pot.core.memory import aligned_zeros
from finom_pot.core.types import SIDES, FloatArray, IntArray
from finom_pot.core.wide import Wide
from finom_pot.grid.geometry import Geometry


class Packing:
    """One layout serves every reg and both arithmetics. Like its kernels, it belongs to one call."""

    def __init__(self, geometry: Geometry, reg: float, *, wide: bool, threads: int) -> None:
        self._geometry, self._threads, self._isa = geometry, threads, instruction_set()
        self._kernels: dict[bool, Kernel] = {}
        self._reg = reg
        kernel = self.kernel(reg, wide=wide)
        self.sizes, self.is_line = kernel.sizes, kernel.is_line
        self._slots = [self._find_slots(kernel, side) for side in SIDES]

    def kernel(self, reg: float, *, wide: bool) -> Kernel:
        """Only the kernels of the latest reg are kept."""
        if reg != self._reg:
            self._kernels, self._reg = {}, reg
        if wide not in self._kernels:
            geometry = self._geometry
            axes = [[grid.axes[k] for k in geometry.active_axes] for grid in geometry.grids]
            self._kernels[wide] = Kernel(axes, reg / geometry.scale, wide=wide, isa=self._isa, threads=self._threads)
        return self._kernels[wide]

    def release_kernels(self) -> None:
        self._kernels = {}

    def _find_slots(self, kernel: Kernel, side: int) -> IntArray:
        offsets = [np.zeros(1, np.int64)] * self._geometry.ndim
        for position, axis in enumerate(self._geometry.active_axes):
            offsets[axis] = kernel.slot_offsets(side, position)
        return self._geometry.grids[side].locate(offsets)

    def pack(self, side: int, values: FloatArray | float, padding: float = 0.0) -> FloatArray:
        packed = aligned_zeros(self.sizes[side])
        if padding:
            packed.fill(padding)
        packed[self._slots[side]] = values
        return packed

    def unpack(self, side: int, packed: FloatArray) -> FloatArray:
        return packed.take(self._slots[side])

    def unpack_wide(self, side: int, packed: Wide) -> Wide:
        exponent = None if packed.exponent is None else self.unpack(side, packed.exponent)
        return Wide(self.unpack(side, packed.mantissa), exponent)
