"""Cheapest flows under any dense matrix of costs, and the plans that follow from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.flow import Trees
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.priced_flow import PricedGraph, Round, require_node_limit
from finom_pot.core.types import FloatArray, IntArray

Costs: TypeAlias = NDArray[np.floating[Any]]  # float32 or float64

_BYTES_TO_SOLVE = 850  # the memory of a solve, for each row and each column, and each thread
_BYTES_TO_KEEP = 20  # the memory for each node of a spanning tree that is kept
_ENTRIES_PER_TILE = 1 << 16  # NumPy reads so many at once. They stay in the cache, and Ctrl-C is noticed in between.

_JOB, _ADDRESS = ffi.typeof("finom_matrix_job *"), ffi.typeof("void *")


class FlowMatrix(PricedGraph):
    """The rows and the columns of a matrix of costs, as the nodes of a complete bipartite graph. Threads may share it.

    `M` has the shape (n, m), or (pairs, n, m) for one matrix for each pair. It is float32 or float64 with any strides,
    and is read in place, so it must not change while this object is in use. Row i is node i, and column j is node
    n + j. `lowest` and `highest` have the least and the greatest entry of each matrix.

    Raises ValueError if an entry is NaN or infinite.
    """

    def __init__(self, M: Costs) -> None:
        if M.dtype not in (np.float32, np.float64) or M.ndim not in (2, 3) or M.size == 0:
            raise BufferError(f"the C core expects matrices of float32 or float64, not shape {M.shape} of {M.dtype}")
        n, m = M.shape[-2:]
        self.require_room(n + m)
        if not M.flags.aligned:
            M = M.copy()
        self.M = M
        self._stack = M if M.ndim == 3 else M[None]
        self.lowest, self.highest = _ranges(self._stack)
        if not (math.isfinite(self.lowest.min()) and math.isfinite(self.highest.max())):
            raise BadValueError(self._describe_infinite_entry())
        super().__init__(n + m, (np.arange(n, dtype=np.int64), np.arange(n, n + m, dtype=np.int64)))

    def __reduce__(self) -> tuple[Any, ...]:
        return FlowMatrix, (self.M,)

    @staticmethod
    def require_room(size: int, threads: int = 1, trees: int = 0) -> None:
        """Refuse matrices with `size` rows and columns together, if so many threads cannot solve them at once."""
        needed = size * (threads * _BYTES_TO_SOLVE + trees * _BYTES_TO_KEEP)
        if needed > 1 << 20:
            purpose = f"Exact transport under a matrix with {size:,} rows and columns"
            cure = "Use a smaller matrix." if threads == 1 else "Solve fewer pairs at once, on fewer threads."
            require_memory(needed, purpose, cure)
            require_node_limit(size, purpose, cure)

    def solve(
        self,
        weights: tuple[FloatArray, FloatArray],
        price: float,
        threads: int,
        rows: IntArray | None = None,
        with_trees: bool = False,
        watch: Callable[[Round], None] | None = None,
        rtol: float = 0.0,
    ) -> tuple[FloatArray, FloatArray, Trees | None]:
        """Return each pair's value, the part of it that is transport, and its tree if that is asked for.

        All is as in `FlowPoints.solve` under "sqeuclidean". With a stack of matrices, pair k has matrix k. `rtol` is
        relative to the optimum's magnitude. A finite `price` needs costs that are not negative.
        """
        stack, pairs = self._stack, len(weights[0] if rows is None else rows)
        self._check_count(pairs)
        if math.isfinite(price) and self.lowest.min() < 0:
            raise UnsupportedError(
                f"M has the negative entry {self.lowest.min():g}, under which a penalty on total variation would pay "
                "for creating mass. Add a constant to M, and half of it to the penalty."
            )
        if pairs > 1 or with_trees:
            self.require_room(self.size, min(threads, pairs), pairs * with_trees)
        step, *strides = (stride // stack.itemsize for stride in stack.strides)
        matrix = ffi.cast(_ADDRESS, stack.ctypes.data), stack.itemsize == 4, stack.shape[1:], strides
        job = ffi.new(_JOB, {"matrix": matrix, "matrix_count": len(stack), "step": step})
        job.lowest, job.highest = doubles(self.lowest, len(stack)), doubles(self.highest, len(stack))
        return self._solve(lib.finom_matrix_advance, job, weights, price, threads, rows, with_trees, watch, rtol)

    def lower_envelope(self, fields: FloatArray, threads: int = 1) -> FloatArray:
        """Lower each row of `fields` in place, as `FlowPoints.lower_envelope` does under "sqeuclidean".

        With a stack of matrices, field k goes with matrix k. It runs on one thread.
        """
        self._check_count(len(fields))
        n = self.counts[0]
        stack = np.broadcast_to(self._stack, (len(fields), *self._stack.shape[1:]))
        at_rows, at_columns = fields[:, :n], fields[:, n:]
        given_rows, given_columns = at_rows.copy(), at_columns.copy()
        for pairs, rows, columns in _tiles(stack):
            tile = stack[pairs, rows, columns]
            if np.isfinite(given_columns[pairs, columns]).any():
                lowest = (tile + given_columns[pairs, None, columns]).min(axis=2)
                np.minimum(at_rows[pairs, rows], lowest, out=at_rows[pairs, rows])
            if np.isfinite(given_rows[pairs, rows]).any():
                lowest = (tile + given_rows[pairs, rows, None]).min(axis=1)
                np.minimum(at_columns[pairs, columns], lowest, out=at_columns[pairs, columns])
        return fields

    def _check_count(self, pairs: int) -> None:
        if len(self._stack) not in (1, pairs):
            raise BufferError(f"the C core expects one matrix or {pairs}, not {len(self._stack)}")

    def _describe_infinite_entry(self) -> str:
        tile = next(tile for tile in _tiles(self._stack) if not np.isfinite(self._stack[tile]).all())
        within = np.argwhere(~np.isfinite(self._stack[tile]))[0]
        index = tuple(int(part.start + offset) for part, offset in zip(tile, within, strict=True))[-self.M.ndim :]
        return (
            f"M must be finite, but M{list(index)} is {self.M[index]}. "
            "To forbid a pair, give it a large finite cost, such as 1e12 times the others."
        )


def _tiles(stack: Costs) -> Iterator[tuple[slice, slice, slice]]:
    """Cut a stack of matrices into small tiles, which are as contiguous as its memory order allows."""
    extents, room = [1, 1, 1], _ENTRIES_PER_TILE
    for axis in sorted(range(3), key=lambda axis: abs(stack.strides[axis]) or math.inf):
        extents[axis] = min(stack.shape[axis], room)
        room //= extents[axis]
    pairs, rows, columns = extents
    for k in range(0, stack.shape[0], pairs):
        for i in range(0, stack.shape[1], rows):
            for j in range(0, stack.shape[2], columns):
                yield slice(k, k + pairs), slice(i, i + rows), slice(j, j + columns)


def _ranges(stack: Costs) -> tuple[FloatArray, FloatArray]:
    """Return the least and the greatest entry of each matrix, which are NaN if any entry is."""
    if stack.size <= _ENTRIES_PER_TILE:
        return stack.min(axis=(1, 2)).astype(np.float64), stack.max(axis=(1, 2)).astype(np.float64)
    lowest, highest = np.full(len(stack), np.inf), np.full(len(stack), -np.inf)
    for pairs, rows, columns in _tiles(stack):
        tile = stack[pairs, rows, columns]
        lowest[pairs] = np.minimum(lowest[pairs], tile.min(axis=(1, 2)))
        highest[pairs] = np.maximum(highest[pairs], tile.max(axis=(1, 2)))
    return lowest, highest
