"""The kernel exp(-|x - y|₁ / reg) between two grids, and the loops that run on it in C.

Vectors here are *packed*: in the order that the sweeps read, with empty slots as padding.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from finom_pot.core.memory import aligned_zeros
from finom_pot.core.native import axis, doubles, ffi, lib, rate_for, vector
from finom_pot.core.pacing import Pace
from finom_pot.core.types import SIDES, TARGET, FloatArray, IntArray
from finom_pot.core.wide import Wide


class Status(IntEnum):
    PAUSED = lib.FINOM_PAUSED
    CONVERGED = lib.FINOM_CONVERGED
    OUT_OF_RANGE = lib.FINOM_OUT_OF_RANGE


class SinkhornProgress(NamedTuple):
    status: Status
    half_steps: int
    errors: list[float]


class Kernel:
    """Holds scratch space, so it belongs to one call on one thread. `axes[side]` ascend."""

    def __init__(self, axes: Sequence[Sequence[FloatArray]], reg: float, *, wide: bool, isa: int, threads: int) -> None:
        source, target = ([axis(nodes) for nodes in side] for side in axes)
        self.shapes = [tuple(nodes.size for nodes in side) for side in axes]
        handle = lib.finom_kernel_new(len(source), source, target, rate_for(reg), wide, isa, threads)
        if not handle:
            raise MemoryError(f"no memory is left for the kernel between grids of shapes {self.shapes}")
        self._handle = ffi.gc(handle, lib.finom_kernel_free)
        self.wide = wide
        self.is_line = len(source) == 1
        self.sizes: list[int] = [lib.finom_packed_size(handle, side) for side in SIDES]

    def slot_offsets(self, side: int, axis: int) -> IntArray:
        """A node's slot is the sum of these over the axes."""
        offsets = np.empty(self.shapes[side][axis], np.int64)
        lib.finom_slot_offsets(self._handle, side, axis, ffi.from_buffer("int64_t[]", offsets))
        return offsets

    def log_product(self, side: int, anchors: Sequence[FloatArray], logs: FloatArray) -> FloatArray:
        """log(2^anchors K 2^anchors exp(logs)) on `side`, finite in every slot. Needs a wide kernel."""
        result = np.empty(self.sizes[side])
        lib.finom_log_product(self._handle, side, [*map(doubles, anchors)], doubles(logs), doubles(result))
        return result

    def sinkhorn(
        self,
        masses: Sequence[FloatArray],
        scalings: Sequence[Wide],
        *,
        half_steps: int,
        until: int,
        period: int,
        threshold: float,
        limit: float,
    ) -> SinkhornProgress:
        """Updates `scalings` in place, from `half_steps` until `until` iterations are made in all."""
        errors = np.empty((until - half_steps // 2) // period + 1)
        fields = [*map(doubles, masses)], [*map(vector, scalings)], half_steps, limit, period, threshold
        state = ffi.new("finom_sinkhorn_state *", (*fields, doubles(errors)))
        status = lib.finom_sinkhorn(self._handle, state, until)
        return SinkhornProgress(Status(status), state.half_steps, errors[: state.checks].tolist())

    def conjugate_gradients(
        self, outer: Wide, inner: Wide, right_side: FloatArray, tolerance: float, most_products: int
    ) -> tuple[FloatArray, bool]:
        """Solves (I - diag(inner) Kᵀ diag(outer) K diag(inner)) z = right_side to a relative tolerance.

        Returns z, and whether the tolerance was met.
        """
        solution, residual, direction = (aligned_zeros(self.sizes[TARGET]) for _ in range(3))
        residual[:] = right_side
        squared = float(np.square(residual).sum())
        vectors = vector(outer), vector(inner), doubles(solution), doubles(residual), doubles(direction)
        state = ffi.new("finom_cg_state *", (*vectors, squared, 0.0, squared * tolerance**2))
        pace = Pace(sum(self.sizes))
        while most_products > 0:
            asked = min(pace.steps, most_products)
            made = lib.finom_conjugate_gradients(self._handle, state, asked)
            most_products = most_products - made if made == asked else 0
            pace.record(made)
        return solution, state.squared_residual <= state.threshold

    def solve_line(self, scalings: Sequence[Wide], leaks: Sequence[FloatArray], values: Sequence[FloatArray]) -> None:
        """Solves (the plan's graph Laplacian + diag(leaks)) y = values in place. Needs a wide 1D kernel."""
        arguments = [*map(vector, scalings)], [*map(doubles, leaks)], [*map(doubles, values)]
        if not lib.finom_line_solve(self._handle, *arguments):
            raise MemoryError(f"no memory is left for a Newton step on meshes of shapes {self.shapes}")
