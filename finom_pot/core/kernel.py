"""The kernel K between two grids as the C core holds it, in plain floats or in `Wide` numbers, and the loops on it.

Vectors here are *packed*: in the order that the SIMD product reads them, with padding (see `layout.py`). An argument
that holds two vectors has the source's first.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.layout import PackedLayout
from finom_pot.core.machine.memory import aligned_zeros
from finom_pot.core.machine.pacing import InterruptPacer
from finom_pot.core.native import axis, doubles, ffi, lib, rate_for, vector
from finom_pot.core.newton import Multigrid
from finom_pot.core.types import SIDES, TARGET, FloatArray, IntArray
from finom_pot.core.wide import Wide


class Status(IntEnum):
    PAUSED = lib.FINOM_PAUSED
    CONVERGED = lib.FINOM_CONVERGED
    OUT_OF_RANGE = lib.FINOM_OUT_OF_RANGE


class NativeKernel:
    """A kernel in C, between the ascending `axes[side]`. Its scratch space ties it to one call on one thread."""

    def __init__(self, axes: Sequence[Sequence[FloatArray]], reg: float, *, wide: bool, isa: int, threads: int) -> None:
        source, target = zip(*((axis(x), axis(y)) for x, y in zip(*axes, strict=True)), strict=True)
        self.shapes = [tuple(nodes.size for nodes in side) for side in axes]
        handle = lib.finom_kernel_new(len(source), source, target, rate_for(reg), wide, isa, threads)
        self._handle, self._wide = self._own(handle), wide
        self._original: NativeKernel | None = None
        # Empty, or for each side the exponents taken from its scaling. This kernel is then diag(2^absorbed[0]) K
        # diag(2^absorbed[1]).
        self.absorbed: list[FloatArray] = []
        self.sizes: list[int] = [lib.finom_packed_size(handle, side) for side in SIDES]

    def _own(self, handle: Any) -> Any:
        if not handle:
            raise MemoryError(f"no memory is left for the kernel between grids of shapes {self.shapes}")
        return ffi.gc(handle, lib.finom_kernel_free)

    def absorbing(self, side: int, scaling: Wide) -> NativeKernel:
        """Return a kernel of plain floats whose entries have taken over the magnitude of the `scaling` on `side`.

        What is left of the scaling is below 2, and its product with that kernel is at least about 1. Called on a wide
        kernel, it makes a new one. Called on the result of an earlier call, it changes that in place.
        """
        original, kernel = self._original or self, self
        buffer = vector(scaling, self.sizes[side])
        if not original._wide:
            raise BufferError("the C core expects a wide kernel to absorb into")
        if self is original:
            kernel = copy.copy(self)
            kernel._original, kernel._wide, kernel.absorbed = self, False, [*map(aligned_zeros, self.sizes)]
            kernel._handle = self._own(lib.finom_absorbed_new(self._handle, self._doubles(kernel.absorbed)))
        lib.finom_absorb(original._handle, kernel._handle, side, buffer)
        return kernel

    def _doubles(self, pair: Sequence[FloatArray]) -> list[Any]:
        return [doubles(pair[side], self.sizes[side]) for side in SIDES]

    def _vectors(self, pair: Sequence[Wide], wide: bool = False) -> list[Any]:
        return [vector(pair[side], self.sizes[side], wide or self._wide) for side in SIDES]

    def slot_offsets(self, side: int, axis: int) -> IntArray:
        """Return an offset for each node of one axis. A point's index in C's vectors is the sum of its offsets."""
        offsets = np.empty(self.shapes[side][axis], np.int64)
        lib.finom_slot_offsets(self._handle, side, axis, ffi.from_buffer("int64_t[]", offsets))
        return offsets

    def log_product(
        self, side: int, layouts: Sequence[PackedLayout], exponents: Sequence[FloatArray | None], logs: FloatArray
    ) -> FloatArray | None:
        """Return log(2^exponents K 2^exponents exp(logs)) on `side`, from and to the order of the points.

        A kernel that is not wide returns None if the product could overflow or underflow.
        """
        result = np.empty(layouts[side].slots.size)
        ends = [
            layouts[k].describe(self.sizes[k], each, exponents[k]) for k, each in ((1 - side, logs), (side, result))
        ]
        return result if lib.finom_log_product(self._handle, side, *ends) else None

    def sinkhorn(
        self,
        masses: Sequence[FloatArray],
        scalings: Sequence[Wide],
        half_steps: range,
        limit: float,
        period: int,
        threshold: float,
    ) -> tuple[int, list[float], Status]:
        """Make Sinkhorn's updates of `scalings` in place. Each of the `half_steps` updates one of the two.

        It stops early if the error, measured once in each `period` of iterations, is below `threshold`, or if a scaling
        in plain floats sums to nearly `limit`. A kernel from `absorbing` takes `Wide` scalings, as a wide one does.
        Returns how many half steps have been made in all, the errors, and why it stopped.
        """
        errors = np.empty(len(half_steps) // 2 // period + 2)
        fields = self._doubles(masses), self._vectors(scalings, bool(self.absorbed)), half_steps.start
        state = ffi.new("finom_sinkhorn_state *", (*fields, limit, period, threshold, doubles(errors, errors.size)))
        status = lib.finom_sinkhorn(self._handle, state, half_steps.stop // 2)
        return state.half_steps, errors[: state.checks].tolist(), Status(status)

    def round_trip(self, diagonals: Sequence[Wide], values: FloatArray) -> FloatArray:
        """Return T K' S K T values, where `diagonals` holds S on the source and T on the target."""
        result = np.empty(size := self.sizes[TARGET])
        lib.finom_round_trip(self._handle, *self._vectors(diagonals), doubles(values, size), doubles(result, size))
        return result

    def conjugate_gradients(
        self,
        diagonals: Sequence[Wide],
        right_side: FloatArray,
        tolerance: float,
        most_products: int,
        preconditioner: tuple[Multigrid, FloatArray] | None,
    ) -> tuple[FloatArray, bool, int]:
        """Solve z - round_trip(z) = right_side to a relative tolerance.

        A `preconditioner` holds a multigrid and the weights for its `precondition`. Returns z, whether the tolerance
        was met, and the number of products.
        """
        size = self.sizes[TARGET]
        solution, residual, _ = vectors = [aligned_zeros(size) for _ in range(3)]
        residual[:] = right_side
        squared = float(inner(residual, residual))
        buffers = *self._vectors(diagonals), *(doubles(each, size) for each in vectors)
        state = ffi.new("finom_cg_state *", (*buffers, squared, squared * tolerance**2))
        if preconditioner:
            multigrid, weights = preconditioner
            room = np.empty(multigrid.size)
            state.multigrid = multigrid.handle
            state.weights, state.preconditioned = doubles(weights, size), doubles(room, size)
        pacer, products = InterruptPacer(sum(self.sizes)), 0
        while asked := min(pacer.steps, most_products - products):
            made = lib.finom_conjugate_gradients(self._handle, state, asked)
            products += made
            pacer.record(made)
            if made < asked:
                break
        return solution, state.squared_residual <= state.threshold, products

    def solve_line(self, scalings: Sequence[Wide], damping: Sequence[FloatArray], values: Sequence[FloatArray]) -> None:
        """Solve (the plan's graph Laplacian + diag(damping)) y = values in place. It needs 1D and extra exponents."""
        if not lib.finom_line_solve(self._handle, self._vectors(scalings), *map(self._doubles, (damping, values))):
            raise MemoryError(f"no memory is left for a Newton step on meshes of shapes {self.shapes}")
