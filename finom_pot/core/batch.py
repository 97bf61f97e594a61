"""Whole balanced solves in C, with a pair in each SIMD lane and threads over the pairs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.config import instruction_set
from finom_pot.core.native import axis, doubles, ffi, lib, rate_for
from finom_pot.core.pacing import notice_interruption
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.core.wide import Wide

_BATCH, _OUTCOMES = ffi.typeof("finom_batch *"), ffi.typeof("finom_outcome[]")
_MOST_ITERATIONS = 2**62


class Method(IntEnum):
    SINKHORN = lib.FINOM_BATCH_SINKHORN
    RELAXED = lib.FINOM_BATCH_RELAXED
    SYMMETRIC = lib.FINOM_BATCH_SYMMETRIC
    NEWTON = lib.FINOM_BATCH_NEWTON


class Limits(NamedTuple):
    most_iterations: int
    threshold: float  # on the L2 norm of the column error, over the mass
    period: int = 1  # of plain Sinkhorn's checks


class NativeGrid:
    """Ascending axes, and the flat index of each point's cell; None if point i is cell i. Calls can share one."""

    def __init__(self, axes: Sequence[FloatArray], cells: IntArray | None) -> None:
        self._arguments = axes, cells
        self.shape = tuple(nodes.size for nodes in axes)
        size = math.prod(self.shape)
        if not 0 < len(axes) <= lib.FINOM_MAX_AXES:
            raise BufferError(f"the C core takes 1 to {lib.FINOM_MAX_AXES} axes, not {len(axes)}")
        if cells is not None and not (cells.dtype == np.int64 and cells.min() >= 0 and cells.max() < size):
            raise BufferError(f"the C core expects cells of int64 in a grid of shape {self.shape}")
        self.points = size if cells is None else cells.size
        places = ffi.NULL if cells is None else ffi.from_buffer("int64_t[]", cells)
        self.fields = ffi.new("finom_axis[]", [*map(axis, axes)]), self.points, places

    def __reduce__(self) -> tuple[Any, ...]:
        return NativeGrid, self._arguments


def _side(grid: NativeGrid, weights: FloatArray, masses: FloatArray, pairs: int) -> tuple[tuple[Any, ...], Wide]:
    """Its fields in C, which keep their arrays alive, and the scaling that C will write."""
    points = grid.points
    stride = points if weights.strides[0] else 0
    rows = doubles(np.ascontiguousarray(weights if stride else weights[:1]), pairs * stride or points)
    mantissa, exponent = np.empty((pairs, points)), np.empty((pairs, points))
    scaling = doubles(mantissa, pairs * points), doubles(exponent, pairs * points)
    return (*grid.fields, rows, stride, doubles(masses, pairs), scaling), Wide(mantissa, exponent)


def solve_batch(
    method: Method,
    grids: Sequence[NativeGrid],
    weights: Sequence[FloatArray],
    masses: Sequence[FloatArray],
    reg: float,
    limits: Limits,
    threads: int,
) -> tuple[tuple[Wide, Wide], list[tuple[float, int]]]:
    """The scalings by side, and each pair's error and number of iterations. `weights[side]` has a row for each pair."""
    pairs, ndim = len(weights[0]), len(grids[0].shape)
    is_fit = grids[0].shape == grids[1].shape if method is Method.SYMMETRIC else ndim == len(grids[1].shape)
    if not is_fit or (method is Method.NEWTON and ndim > 1):
        raise BufferError(f"the C core cannot run {method.name} between shapes {grids[0].shape} and {grids[1].shape}")
    source, u = _side(grids[0], weights[0], masses[0], pairs)
    target, v = (source, u) if method is Method.SYMMETRIC else _side(grids[1], weights[1], masses[1], pairs)
    outcomes = ffi.new(_OUTCOMES, pairs)
    stopping = limits.threshold, min(limits.most_iterations, _MOST_ITERATIONS), limits.period
    fields = method, ndim, pairs, (source, target), rate_for(reg), *stopping, instruction_set(), threads, outcomes
    batch = ffi.new(_BATCH, fields)
    try:
        while (status := lib.finom_solve_batch(batch)) == lib.FINOM_BATCH_PAUSED:
            notice_interruption()
    finally:
        lib.finom_abandon_batch(batch)
    if status == lib.FINOM_BATCH_NO_MEMORY:
        raise MemoryError(f"no memory is left for a batch between shapes {grids[0].shape} and {grids[1].shape}")
    return (u, v), [(outcome.error, outcome.iterations) for outcome in outcomes]
