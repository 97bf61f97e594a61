"""What Newton's method takes from C: the line search, which the solver of batches uses too, and the multigrid."""

import math
from collections.abc import Sequence

import numpy as np

from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.types import FloatArray

FIRST_RADIUS: float = lib.finom_newton.first_radius
LEAST_DAMPING: float = lib.finom_newton.least_damping
MOST_TRIALS: int = lib.finom_newton.most_trials
step_shrinkage, next_radius = lib.finom_step_shrinkage, lib.finom_next_radius


class Multigrid:
    """A multigrid preconditioner for Newton's Hessian. `finom_multigrid.h` defines the arguments.

    `positions` gives each entry's integer index along each axis of a grid of `shape`. It holds scratch space.
    """

    def __init__(
        self, shape: Sequence[int], positions: Sequence[FloatArray], mass: FloatArray, moments: Sequence[FloatArray]
    ) -> None:
        cell_shape, self.size = [math.ceil(extent / 2) for extent in shape], mass.size
        self._cells = np.ravel_multi_index([each.astype(np.int64) >> 1 for each in positions], cell_shape)
        if self._cells.size != self.size or len(moments) != len(shape):
            raise BufferError(f"the C core expects {self.size} positions and moments on each of {len(shape)} axes")
        buffers = doubles(mass, self.size), [doubles(moment, self.size) for moment in moments]
        cells = ffi.from_buffer("int64_t[]", self._cells)
        handle = lib.finom_multigrid_new(len(shape), cell_shape, self.size, cells, *buffers)
        if not handle:
            raise MemoryError(f"no memory is left for a Newton step on a grid of shape {tuple(shape)}")
        self.handle = ffi.gc(handle, lib.finom_multigrid_free)

    def factorise(self, damping: FloatArray) -> None:
        lib.finom_multigrid_factorise(self.handle, doubles(damping, self.size))

    def precondition(self, weights: FloatArray, values: FloatArray) -> FloatArray:
        result = np.empty(self.size)
        lib.finom_multigrid_precondition(self.handle, *(doubles(each, self.size) for each in (weights, values, result)))
        return result
