"""Hands NumPy arrays to C without copying them. The caller keeps each array alive during the call."""

import math
from typing import Any

import numpy as np

from finom_pot.core._native import ffi, lib
from finom_pot.core.types import FloatArray
from finom_pot.core.wide import Wide

__all__ = ["axis", "doubles", "ffi", "lib", "rate_for", "vector"]

_DOUBLES = ffi.typeof("double[]")
_FLOAT64 = np.dtype(np.float64)


def doubles(array: FloatArray, size: int) -> Any:
    """Return a pointer to exactly `size` doubles. cffi itself checks only that the array is contiguous."""
    if array.dtype != _FLOAT64 or array.size != size:
        raise BufferError(f"the C core expects {size} entries of float64, not {array.size} of {array.dtype}")
    return ffi.from_buffer(_DOUBLES, array)


def vector(values: Wide, size: int, wide: bool = True) -> tuple[Any, Any]:
    """Return the fields of a `finom_vector` of `size` entries, which must have exponents exactly if `wide`."""
    if (values.exponent is not None) != wide:
        raise BufferError(f"the C core expects a vector {'with' if wide else 'without'} exponents")
    return doubles(values.mantissa, size), ffi.NULL if values.exponent is None else doubles(values.exponent, size)


def axis(nodes: FloatArray) -> tuple[Any, int]:
    """Return the fields of a `finom_axis`, which must have at least one node."""
    return doubles(nodes, max(nodes.size, 1)), nodes.size


def rate_for(reg: float) -> float:
    """Return the `rate` of the C core, for which exp(-distance / reg) = 2^(-rate distance)."""
    return math.log2(math.e) / reg
