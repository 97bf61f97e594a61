"""The stages of ε-scaling (Schmitzer, 2019), each on the coarsest grid that serves it.

In the units of the cost, a potential changes by no more than the distance between two nodes. So on bins of width 2ε,
a problem has nearly the same potentials as on its own grid, and interpolation misses them by about ε at most.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from finom_pot.core.types import FloatArray
from finom_pot.geometry.coarsening import Coarsening
from finom_pot.kernel.kernel import Kernel

_FIRST_REG = 1 / 50  # the reg at which ε-scaling starts, over the grids' diameter
_FACTOR = 2.0  # ε-scaling divides reg by this from each stage to the next
_BIN_WIDTH = 2.0  # the width of the bins of a coarse grid, over the reg of its stage


class Stage(NamedTuple):
    """One reg of ε-scaling: its kernel, and the coarsening that made its grids, if any."""

    kernel: Kernel
    coarsening: Coarsening | None = None

    def masses(self, side: int, weights: FloatArray) -> FloatArray:
        """Sum the problem's own weights onto this stage's grid."""
        return self.coarsening.sums(side, weights) if self.coarsening else weights


def stages_before(kernel: Kernel, coarsen_from: int) -> Iterator[Stage]:
    """Yield the stages of ε-scaling that lead to the kernel's own reg and grid.

    If the two grids have fewer than `coarsen_from` cells together, no stage uses a coarser one.
    """
    geometry = kernel.geometry
    count = math.ceil(math.log(max(_FIRST_REG * geometry.diameter / kernel.reg, 1), _FACTOR))
    may_coarsen = geometry.cell_count >= coarsen_from
    for power in range(count, -1, -1):
        reg = kernel.reg * _FACTOR**power
        width = _BIN_WIDTH * min(reg, _FIRST_REG * geometry.diameter)
        coarsening = Coarsening(geometry, width) if may_coarsen else None
        if coarsening and 2 * coarsening.cell_count <= geometry.cell_count:
            yield Stage(Kernel(coarsening.geometry(), reg, kernel.threads), coarsening)
        elif power:
            may_coarsen = False
            yield Stage(kernel.at(reg))
