"""Multiplies an array in C order by the kernel along one axis, optionally weighted by distance or by direction."""

import math
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from finom_pot.core import native
from finom_pot.core.machine.config import instruction_set
from finom_pot.core.types import FloatArray
from finom_pot.core.wide import Wide


class Weighting(IntFlag):
    """Factors on K[i, j], for a product that goes from node j to node i."""

    NONE = 0
    DISTANCE = native.lib.FINOM_BY_DISTANCE
    SIGN = native.lib.FINOM_BY_SIGN  # the sign of node i minus node j; 0 where they coincide


class AxisKernel(NamedTuple):
    """The kernel from the ascending nodes `start` to `end`, applied along one `axis` of its arguments."""

    axis: int
    start: FloatArray
    end: FloatArray
    reg: float
    threads: int

    def product(self, values: Wide, weighting: Weighting = Weighting.NONE) -> Wide:
        shape = list(values.mantissa.shape)
        shape[self.axis] = self.end.size
        result = Wide(np.empty(shape), np.empty(shape))
        self._run(values, result, weighting, None, 1.0)
        return result

    def line_costs(self, on_start: Wide, on_end: Wide, scale: float) -> FloatArray:
        """Return, for each line along the axis, the transport cost of the plan with these two scalings.

        A unit of length costs `scale`.
        """
        shape = on_start.mantissa.shape
        costs = np.empty(shape[: self.axis] + shape[self.axis + 1 :])
        self._run(on_start, on_end, Weighting.DISTANCE, costs, scale)
        return costs

    def _run(self, on_start: Wide, on_end: Wide, weighting: Weighting, totals: FloatArray | None, scale: float) -> None:
        shape, start, end = on_start.mantissa.shape, self.start, self.end
        outer, inner = math.prod(shape[: self.axis]), math.prod(shape[self.axis + 1 :])
        job = (
            *(native.axis(start), native.axis(end), outer, inner, native.rate_for(self.reg), weighting),
            native.vector(on_start, outer * start.size * inner, on_start.exponent is not None),
            native.vector(on_end, outer * end.size * inner, on_end.exponent is not None),
            native.ffi.NULL if totals is None else native.doubles(totals, outer * inner),
            scale,
        )
        if not native.lib.finom_axis_product([job], instruction_set(), self.threads):
            raise MemoryError(f"no memory is left for a product between axes of {start.size} and {end.size} nodes")
