"""Graph Laplacians on a grid, whose edge weights are called conductances. `finom_laplacian.h` has the details."""

import math
from collections.abc import Sequence

import numpy as np

from finom_pot.core.native import axis, doubles, ffi, lib, rate_for, vector
from finom_pot.core.types import FloatArray
from finom_pot.core.wide import Wide

MOST_EDGES = 2**31 - 1


def _out_of_memory(shape: Sequence[int]) -> MemoryError:
    return MemoryError(f"no memory is left for a Newton step on a grid of shape {tuple(shape)}")


def conductances(axes: Sequence[FloatArray], reg: float, scalings: Sequence[Wide]) -> FloatArray:
    """Return for each edge the mass that a plan moves across it, times how many edges that mass travels.

    Both sides of the plan lie on the grid of `axes`. The result has the shape (axes, *shape).
    """
    shape = [nodes.size for nodes in axes]
    result, vectors = np.empty((len(axes), *shape)), [vector(each, math.prod(shape)) for each in scalings]
    if not lib.finom_conductances(len(axes), [*map(axis, axes)], rate_for(reg), vectors, doubles(result, result.size)):
        raise _out_of_memory(shape)
    return result


def add_laplacian_product(conductance: FloatArray, values: FloatArray, out: FloatArray) -> None:
    """Add the Laplacian of `conductance` times `values` to `out`."""
    shape = conductance.shape[1:]
    vectors = (doubles(each, math.prod(shape)) for each in (values, out))
    lib.finom_add_laplacian_product(len(shape), shape, doubles(conductance, len(shape) * values.size), *vectors)


class Cholesky:
    """An approximate Cholesky factorisation of the Laplacian of `conductance` plus diag(damping).

    It holds scratch space.
    """

    def __init__(self, conductance: FloatArray, damping: FloatArray) -> None:
        shape, self._size = conductance.shape[1:], damping.size
        if conductance.size > MOST_EDGES:
            raise BufferError(f"the C core expects at most {MOST_EDGES} edges, not {conductance.size}")
        buffers = doubles(conductance, len(shape) * self._size), doubles(damping, math.prod(shape))
        handle = lib.finom_cholesky_new(len(shape), shape, *buffers)
        if not handle:
            raise _out_of_memory(shape)
        self._handle = ffi.gc(handle, lib.finom_cholesky_free)

    def solve(self, right_side: FloatArray) -> FloatArray:
        result = np.empty(self._size)
        lib.finom_cholesky_solve(self._handle, doubles(right_side, self._size), doubles(result, self._size))
        return result
