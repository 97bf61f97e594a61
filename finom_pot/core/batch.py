"""Solves many balanced entropic problems in C, each from start to finish in one SIMD lane."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.core.machine.config import instruction_set
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.native import axis, doubles, ffi, lib, rate_for
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.core.wide import Wide

_BATCH, _OUTCOMES, _DOUBLES = map(ffi.typeof, ("finom_batch *", "finom_outcome[]", "double[]"))
_MOST_ITERATIONS = 2**62
_BYTES_PER_POINT = 24  # the memory of a batch's results, for each point of each pair
_LEAST_BYTES_PER_CELL = 48  # the memory of one thread's working arrays, for each grid cell
_MOST_ERRORS = 2**22  # A batch records at most this many errors. Beyond that, each pair overwrites its last one.

SINKHORN, RELAXED = lib.FINOM_BATCH_SINKHORN, lib.FINOM_BATCH_RELAXED
SYMMETRIC, NEWTON = lib.FINOM_BATCH_SYMMETRIC, lib.FINOM_BATCH_NEWTON

PairReport = tuple[list[float], int, bool]  # a pair's errors, its number of iterations, and whether it converged


def _grid_fields(axes: Sequence[FloatArray], cells: IntArray | None) -> tuple[Any, int, Any]:
    size, native_axes = math.prod(nodes.size for nodes in axes), ffi.new("finom_axis[]", [*map(axis, axes)])
    if cells is None:
        return native_axes, size, ffi.NULL
    if not (cells.dtype == np.int64 and np.maximum.reduce(cells.view(np.uint64)) < size):
        raise BufferError(f"the C core expects indices of int64 into {size} cells")
    return native_axes, cells.size, ffi.from_buffer("int64_t[]", cells)


def _side(
    grid: tuple[Any, int, Any], weights: FloatArray, masses: FloatArray, pairs: int
) -> tuple[Any, Wide, FloatArray]:
    """Return the fields of a `finom_batch_side`, and the scaling and the potential that C will write.

    The fields keep their arrays alive.
    """
    axes, points, cells = grid
    stride = points if weights.strides[0] else 0
    rows = doubles(np.ascontiguousarray(weights if stride else weights[:1]), pairs * stride or points)
    results = np.empty((3, pairs, points))
    fields = axes, points, cells, rows, stride, doubles(masses, pairs), ffi.from_buffer(_DOUBLES, results)
    return fields, Wide(results[0], results[1]), results[2]


class BatchSolver:
    """Solves batches of pairs between two fixed grids. Threads may share it.

    For each side, `axes` ascend, and `cells` holds each point's flat index in them, or None if point i is cell i.
    """

    def __init__(self, axes: Sequence[Sequence[FloatArray]], cells: Sequence[IntArray | None]) -> None:
        self._shapes = [tuple(nodes.size for nodes in side) for side in axes]
        self.ndim, self.cell_count = len(axes[SOURCE]), sum(map(math.prod, self._shapes))
        if not 0 < self.ndim == len(axes[TARGET]) <= lib.FINOM_MAX_AXES:
            raise BufferError(f"the C core cannot take grids of shapes {self._shapes}")
        self._grids = [*map(_grid_fields, axes, cells)]
        self._bytes_per_pair = _BYTES_PER_POINT * sum(points for _, points, _ in self._grids)
        self._methods = {SINKHORN, RELAXED, *[NEWTON] * (self.ndim == 1), *[SYMMETRIC] * (len({*self._shapes}) == 1)}

    def require_room(self, pairs: int) -> None:
        """Refuse a batch of so many pairs if it cannot fit in memory."""
        size = pairs * self._bytes_per_pair + _LEAST_BYTES_PER_CELL * self.cell_count
        require_memory(size, "This batch", "Use fewer pairs, or a coarser grid.")

    def solve(
        self,
        method: int,
        weights: Sequence[FloatArray],
        masses: Sequence[FloatArray],
        reg: float,
        most_iterations: int,
        period: int,
        threshold: float,
        threads: int,
    ) -> tuple[tuple[Wide, Wide], tuple[FloatArray, FloatArray], list[PairReport]]:
        """Return the scalings, the potentials, and a report on each pair. Each plan has the mass of its source.

        `weights[side]` has a row for each pair. Each pair records one error for each `period` of iterations.
        """
        if method not in self._methods or min(most_iterations, period) < 1:
            raise BufferError(f"the C core cannot make {most_iterations} iterations of {method} at {self._shapes}")
        pairs = len(weights[SOURCE])
        self.require_room(pairs)
        source, u, f = target, v, g = _side(self._grids[SOURCE], weights[SOURCE], masses[SOURCE], pairs)
        if method != SYMMETRIC:
            target, v, g = _side(self._grids[TARGET], weights[TARGET], masses[TARGET], pairs)
        slots = min(-(-most_iterations // period), 1 + _MOST_ERRORS // pairs)
        errors, outcomes = doubles(np.empty(pairs * slots), pairs * slots), ffi.new(_OUTCOMES, pairs)
        problem = method, self.ndim, pairs, (source, target), rate_for(reg), instruction_set(), threads
        limits = threshold, min(most_iterations, _MOST_ITERATIONS), period, slots
        batch = ffi.new(_BATCH, (*problem, *limits, errors, outcomes))
        try:
            while (status := lib.finom_solve_batch(batch)) == lib.FINOM_BATCH_PAUSED:
                pass  # Python notices Ctrl-C between the calls
        finally:
            lib.finom_abandon_batch(batch)
        if status == lib.FINOM_BATCH_NO_MEMORY:
            raise MemoryError(f"no memory is left for a batch between grids of shapes {self._shapes}")
        by_pair = [
            (ffi.unpack(errors + k * slots, outcome.slots), outcome.iterations, outcome.converged)
            for k, outcome in enumerate(outcomes)
        ]
        return (u, v), (f, g), by_pair
