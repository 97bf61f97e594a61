"""Hands NumPy arrays to C without copying them. The caller keeps each array alive during the call."""

import math
from typing import Any

import numpy as np

from finom_pot.core._native import ffi, lib
from finom_pot.core.types import FloatArray
from finom_pot.core.wide import Wide

__all__ = ["axis", "doubles", "ffi", "lib", "rate_for", "vector"]

_DOUBLES = ffi.typeof("double[]")


def doubles(array: FloatArray) -> Any:
    """cffi refuses an array that is not contiguous, but would read one of any dtype."""
    if array.dtype != np.float64:
        raise TypeError(f"the C core takes float64, not {array.dtype}")
    return ffi.from_buffer(_DOUBLES, array)


def vector(values: Wide) -> tuple[Any, Any]:
    return doubles(values.mantissa), ffi.NULL if values.exponent is None else doubles(values.exponent)


def axis(nodes: FloatArray) -> tuple[Any, int]:
    return doubles(nodes), nodes.size


def rate_for(reg: float) -> float:
    """How many times the kernel halves over a unit of length."""
    return math.log2(math.e) / reg
