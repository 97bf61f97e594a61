"""The kernel along one axis of an array in C order, with a choice of weights on its entries."""

import math
from enum import IntFlag

import numpy as np

from finom_pot.core import native
from finom_pot.core.types import FloatArray
from finom_pot.core.wide import Wide


class Weighting(IntFlag):
    """Factors on K[i, j], for a product that goes from node j to node i."""

    NONE = 0
    DISTANCE = native.lib.FINOM_BY_DISTANCE
    SIGN = native.lib.FINOM_BY_SIGN  # of node i less node j; 0 where they coincide


def axis_product(
    values: Wide, axis: int, start: FloatArray, end: FloatArray, reg: float, weighting: Weighting, threads: int
) -> Wide:
    """Carries `values` from the ascending nodes `start` to `end`, along `axis`."""
    before, after = values.mantissa.shape[:axis], values.mantissa.shape[axis + 1 :]
    values, lines = values.widened(), math.prod(before + after)
    result = Wide(np.empty((*before, end.size, *after)), np.empty((*before, end.size, *after)))
    geometry = native.axis(start), native.axis(end), math.prod(before), math.prod(after), native.rate_for(reg)
    buffers = [native.vector(*each) for each in ((values, lines * start.size), (result, lines * end.size))]
    if not native.lib.finom_axis_product(*geometry, weighting, *buffers, threads):
        raise MemoryError(f"no memory is left for a product between axes of {start.size} and {end.size} nodes")
    return result
