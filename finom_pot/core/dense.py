"""The two passes over n×m entries: writing a plan, and checking a cost matrix."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.machine.config import instruction_set, thread_count
from finom_pot.core.native import doubles, ffi, lib, rate_for, vector
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.core.wide import Wide

_ENTRIES_PER_CALL = 1 << 24  # the most matrix entries in one call to C, so that Ctrl-C is noticed between calls


def _row_blocks(matrix: NDArray[Any]) -> Iterator[slice]:
    height = max(1, _ENTRIES_PER_CALL // max(1, matrix.shape[1]))
    return (slice(start, start + height) for start in range(0, len(matrix), height))


def _points(points: FloatArray, count: int, ndim: int) -> tuple[Any, int]:
    return doubles(np.ascontiguousarray(points.T), count * ndim), count


def _matrix(matrix: NDArray[Any], *, written: bool = False) -> tuple[Any, int, int, bool]:
    if matrix.dtype not in (np.float32, np.float64) or (written and not matrix.flags.carray):
        raise BufferError(f"the C core cannot take a matrix of {matrix.dtype} with strides {matrix.strides}")
    row_stride, column_stride = matrix.strides
    return ffi.cast("char *", matrix.ctypes.data), row_stride, column_stride, matrix.dtype == np.float32


def write_plan(out: NDArray[Any], X: FloatArray, Y: FloatArray, u: Wide, v: Wide, reg: float, threads: int) -> None:
    """Set out[i, j] = u[i] v[j] exp(-‖X[i] - Y[j]‖₁ / reg)."""
    u, v, ndim, columns = u.widened(), v.widened(), X.shape[1], _points(Y, out.shape[1], X.shape[1])
    for rows in _row_blocks(out):
        n, m = out[rows].shape
        factors = _points(X[rows], n, ndim), columns, vector(u[rows], n), vector(v, m), rate_for(reg)
        if not lib.finom_write_plan(ndim, *factors, _matrix(out[rows], written=True), instruction_set(), threads):
            raise MemoryError(f"no memory is left to write a plan of shape {out.shape}")


class MatrixGaps(NamedTuple):
    """How a matrix M differs from distances D. All but the `misfit` have a meaning only if there is none."""

    misfit: tuple[int, int] | None  # the first entry of M that is not within the tolerances
    largest_gap: float  # the largest |M - D|
    excess: FloatArray  # for each node of one side, the largest |M - D| - share D of its entries, and at least 0
    side: int  # the side whose entries lie together in memory


def compare(
    M: NDArray[Any], X: FloatArray, Y: FloatArray, tolerance: float, squared_tolerance: float, share: float
) -> MatrixGaps:
    """Find the first entry with neither |M - D| <= tolerance nor 0 <= M and |M² - D²| < squared_tolerance.

    D is the L1 distance of X[i] and Y[j]. First means in memory order, and NaN never fits.
    """
    if abs(M.strides[0]) < abs(M.strides[1]):
        misfit, largest_gap, excess, _ = compare(M.T, Y, X, tolerance, squared_tolerance, share)
        return MatrixGaps(misfit and (misfit[1], misfit[0]), largest_gap, excess, TARGET)
    ndim = X.shape[1]
    columns = _points(Y, M.shape[1], ndim)
    limits = tolerance, squared_tolerance, share
    machine = instruction_set(), thread_count()
    gap, excess = ffi.new("double *"), np.empty(len(M))
    for rows in _row_blocks(M):
        block = M[rows]
        inputs = _points(X[rows], len(block), ndim), columns, _matrix(block)
        index = lib.finom_first_misfit(ndim, *inputs, *limits, gap, doubles(excess[rows], len(block)), *machine)
        if index >= 0:
            return MatrixGaps((rows.start + index // len(Y), index % len(Y)), gap[0], excess, SOURCE)
    return MatrixGaps(None, gap[0], excess, SOURCE)
