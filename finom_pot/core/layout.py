"""Moves vectors between the order of the points and the packed order, in which the kernel's SIMD product reads them."""

from typing import Any

import numpy as np

from finom_pot.core.machine.memory import aligned_zeros
from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.types import FloatArray, IntArray

_INDICES = ffi.typeof("int64_t[]")


class PackedLayout:
    """Where one side's points lie in the C core's vectors of `size` entries: point i is at the index `slots[i]`."""

    def __init__(self, size: int, slots: IntArray, threads: int) -> None:
        if slots.dtype != np.int64 or slots.view(np.uint64).max() >= size:
            raise BufferError(f"the C core expects slots of int64 from 0 to {size - 1}")
        self.size, self.slots, self._threads = size, slots, threads
        self._slots, self._points = ffi.from_buffer(_INDICES, slots), None

    def pack(self, values: FloatArray | float, padding: float) -> FloatArray:
        packed, step = aligned_zeros(self.size), np.ndim(values)
        if padding and self.size > self.slots.size:
            packed.fill(padding)
        given = doubles(np.ascontiguousarray(values, np.float64), self.slots.size if step else 1)
        lib.finom_pack(self.slots.size, self._slots, given, min(step, 1), doubles(packed, self.size), self._threads)
        return packed

    def unpack(self, packed: FloatArray) -> FloatArray:
        values = np.empty(count := self.slots.size)
        lib.finom_unpack(count, self._slots, doubles(packed, self.size), doubles(values, count), self._threads)
        return values

    def describe(self, size: int, logs: FloatArray, exponents: FloatArray | None) -> tuple[Any, Any, Any]:
        """Return the fields of a `finom_logs`, for logarithms in the points' order and a C kernel of `size` slots."""
        if size != self.size:
            raise BufferError(f"the C core expects a layout of {size} slots, not {self.size}")
        if self._points is None:
            points = np.full(size, -1, np.int64)
            points[self.slots] = np.arange(self.slots.size)
            self._points = ffi.from_buffer(_INDICES, points)
        return doubles(logs, self.slots.size), self._points, ffi.NULL if exponents is None else doubles(exponents, size)
