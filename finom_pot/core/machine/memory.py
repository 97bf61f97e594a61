"""Refuses at once what could only end with the process being killed for want of memory."""

import numpy as np

from finom_pot.core.errors import TooLargeError
from finom_pot.core.machine.system import machine_bytes
from finom_pot.core.native import doubles, ffi
from finom_pot.core.types import FloatArray

_CACHE_LINE = 64
_LEAST_ALIGNED_SIZE = 512  # Aligning a shorter array takes more time than it saves.


def _readable(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"


def require_memory(size: int, purpose: str, cure: str = "Use a coarser grid.") -> None:
    """Raise MemoryError if `size` bytes exceed the machine's memory.

    The message begins with `purpose`, and ends with the advice in `cure`.
    """
    if size > machine_bytes():
        raise TooLargeError(
            f"{purpose} needs {_readable(size)}, and this machine has {_readable(machine_bytes())}. {cure}"
        )


def aligned_zeros(size: int) -> FloatArray:
    """Return `size` zeros that start on a cache line, so that no vector load straddles two lines."""
    if size < _LEAST_ALIGNED_SIZE:
        return np.zeros(size)
    spare = np.zeros(size + _CACHE_LINE // 8)
    start = -int(ffi.cast("uintptr_t", doubles(spare, spare.size))) % _CACHE_LINE // 8
    return spare[start : start + size]
