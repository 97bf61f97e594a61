"""Arithmetic on masses and their logarithms, where NumPy's own is slow. Sums run over the last axis."""

from typing import Any

import numpy as np

from finom_pot.core.machine.config import instruction_set
from finom_pot.core.native import doubles, lib, vector
from finom_pot.core.types import FloatArray
from finom_pot.core.wide import Wide


def _fill(result: Wide, logs: FloatArray) -> Wide:
    buffers = doubles(np.ascontiguousarray(logs), logs.size), vector(result, logs.size, result.exponent is not None)
    lib.finom_exp(logs.size, *buffers, instruction_set())
    return result


def exp(logs: FloatArray) -> FloatArray:
    """Exponentiate, with 0 for what would be subnormal.

    Logarithms of masses are often below -700, where NumPy takes 20 times as long.
    """
    return _fill(Wide(np.empty(logs.shape)), logs).mantissa


def wide_exp(logs: FloatArray, exponent: FloatArray | float = 0.0) -> Wide:
    """Return exp(logs) 2^exponent as mantissas with separate exponents. The `exponent` must hold integers."""
    own = np.empty(logs.shape)
    result = _fill(Wide(np.empty(logs.shape), own), logs)
    own += exponent
    return result


def finite_log(masses: FloatArray) -> FloatArray:
    """Take the logarithm of masses, with 0 where there is no mass."""
    logs, size = np.empty(masses.shape), masses.size
    lib.finom_finite_log(size, doubles(np.ascontiguousarray(masses), size), doubles(logs, size), instruction_set())
    return logs


def log_sum(logs: FloatArray) -> Any:
    """Return log Σ exp(logs), with the last axis kept."""
    top = logs.max(axis=-1, keepdims=True)
    return top + np.log(exp(logs - top).sum(axis=-1, keepdims=True))


def inner(first: FloatArray, second: FloatArray) -> Any:
    """Take inner products without BLAS, whose threads would spin on the cores that ours need."""
    return np.einsum("...i,...i", first, second)


def norm(values: FloatArray) -> Any:
    return inner(values, values) ** 0.5
