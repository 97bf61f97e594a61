"""exp for logarithms of masses. Those are often -inf or far below -700, where NumPy's is 20 times slower."""

import numpy as np

from finom_pot.core.config import instruction_set
from finom_pot.core.native import doubles, lib, vector
from finom_pot.core.types import FloatArray
from finom_pot.core.wide import Wide


def _fill(result: Wide, logs: FloatArray) -> Wide:
    lib.finom_exp(logs.size, doubles(np.ascontiguousarray(logs)), vector(result), instruction_set())
    return result


def exp(logs: FloatArray) -> FloatArray:
    """What would be subnormal is 0."""
    return _fill(Wide(np.empty(logs.shape)), logs).mantissa


def wide_exp(logs: FloatArray, anchor: FloatArray | None = None) -> Wide:
    """exp(logs) 2^anchor, for a whole `anchor`."""
    exponent = np.empty(logs.shape)
    result = _fill(Wide(np.empty(logs.shape), exponent), logs)
    if anchor is not None:
        exponent += anchor
    return result
