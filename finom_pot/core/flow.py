"""Cheapest flows along the lines of a grid, and the plans that follow from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from finom_pot.core import native
from finom_pot.core.errors import TooLargeError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.types import FloatArray, IntArray

Entries = tuple[IntArray, IntArray, FloatArray]  # the rows, columns and masses of a sparse plan

_BYTES_TO_SOLVE = 80  # the memory of a solve, for each node and thread
_BYTES_TO_KEEP = 20  # the memory for each node of a spanning tree that is kept
# Advice that ends the message of a MemoryError.
_CURE = "Use fewer distinct coordinates along each axis: bin the points, or put both sides on one grid."

_INDICES, _PARENTS = ffi.typeof("int64_t[]"), ffi.typeof("int32_t[]")
_AXES, _GRID, _JOB = map(ffi.typeof, ("finom_flow_axis[]", "finom_flow_grid *", "finom_grid_job *"))
_NODES, _LEVEL = ffi.typeof("finom_flow_nodes *"), ffi.typeof("finom_flow_level *")


class Level(NamedTuple):
    """A report on one solved level, which is the grid or a coarser version of it."""

    shape: tuple[int, ...]
    pivots: int
    cost: float


class Trees(NamedTuple):
    """An optimal spanning tree for each pair, as (pairs, nodes) arrays.

    The root is an extra node, the ground, whose number is that of the last node plus one.
    """

    parents: NDArray[np.int32]
    flows: FloatArray  # the flow from each node to its parent
    potentials: FloatArray  # the value's derivative in each node's supply, which is a - b


def _indices(array: IntArray, size: int, limit: int | None = None) -> Any:
    """Return a pointer to exactly `size` int64 entries. With `limit`, each must index an array of that length."""
    if array.dtype != np.int64 or array.size != size:
        raise BufferError(f"the C core expects {size} entries of int64, not {array.size} of {array.dtype}")
    if limit is not None and size and array.view(np.uint64).max() >= limit:
        raise IndexError(f"the C core expects indices below {limit}, not from {array.min()} to {array.max()}")
    return ffi.from_buffer(_INDICES, array)


def merge_axes(first: FloatArray, second: FloatArray) -> tuple[FloatArray, IntArray, IntArray]:
    """The distinct nodes of two ascending axes, and where each axis's own lie among them."""
    merged = np.empty(first.size + second.size)
    places = np.empty(first.size, np.int64), np.empty(second.size, np.int64)
    outputs = doubles(merged, merged.size), _indices(places[0], first.size), _indices(places[1], second.size)
    return merged[: lib.finom_merge_axes(native.axis(first), native.axis(second), *outputs)], *places


class FlowGraph:
    """What the exact solvers share: `size` nodes, and the points of both sides on them.

    A side has `counts[side]` points, which lie on the nodes `nodes[side]`; None if point i is node i.
    """

    def __init__(self, size: int, nodes: tuple[IntArray | None, IntArray | None]) -> None:
        self.nodes = nodes
        self.size = size
        self.counts = [size if own is None else own.size for own in nodes]
        sides = [(size, ffi.NULL) if own is None else (own.size, _indices(own, own.size, size)) for own in nodes]
        self._nodes = ffi.new(_NODES, (size, sides))

    def _fill_job(
        self, job: Any, weights: tuple[FloatArray, FloatArray], rows: IntArray | None, with_trees: bool
    ) -> tuple[tuple[FloatArray, FloatArray, Trees | None], list[FloatArray]]:
        """Give a job its arrays. Return those for the results, and the weights, which must outlive the job."""
        pairs = len(weights[0] if rows is None else rows)
        job.nodes, job.pairs, stacks = self._nodes, pairs, []
        for side, (stack, count) in enumerate(zip(weights, self.counts, strict=True)):
            stored = len(stack) if rows is not None else pairs
            if rows is not None:
                _indices(np.ascontiguousarray(rows[:, side]), pairs, stored)
            if stack.strides[0] == 0:
                stack, stored = stack[:1], min(stored, 1)
            stacks.append(np.ascontiguousarray(stack))
            job.weights[side], job.strides[side] = doubles(stacks[side], stored * count), count * (stored > 1)
        if rows is not None:
            job.rows = _indices(rows, 2 * pairs)

        values, costs, trees = np.empty(pairs), np.empty(pairs), None
        job.values, job.costs = doubles(values, pairs), doubles(costs, pairs)
        if with_trees:
            shape = pairs, self.size
            trees = Trees(np.empty(shape, np.int32), np.empty(shape), np.empty(shape))
            job.parents = ffi.from_buffer(_PARENTS, trees.parents)
            job.flows, job.potentials = (doubles(part, pairs * self.size) for part in trees[1:])
        return (values, costs, trees), stacks

    def _finish(self, advance: Callable[[Any], int], job: Any, report: Callable[[], None] | None) -> None:
        """Call a solver's `advance` until its job is done. Python notices Ctrl-C between the calls."""
        try:
            while (status := advance(job)) != lib.FINOM_FLOW_DONE:
                if status == lib.FINOM_FLOW_NO_MEMORY:
                    raise MemoryError(f"no memory is left for exact transport on {self.size:,} nodes")
                if report and status == lib.FINOM_FLOW_REPORTED:
                    report()
        except BaseException:
            lib.finom_flow_abandon(ffi.cast("finom_flow_job *", job))
            raise

    def tree_plan(self, trees: Trees, pair: int, weights: Sequence[FloatArray]) -> Entries:
        """Return the plan that moves one pair's weights along its optimal spanning tree."""
        parents, flows = trees.parents[pair], doubles(trees.flows[pair], self.size)
        if parents.dtype != np.int32 or parents.size != self.size:
            raise BufferError(f"the C core expects {self.size} entries of int32, not {parents.size} of {parents.dtype}")
        plan = _SparsePlan(weights, self.counts)
        if not lib.finom_tree_plan(self._nodes, ffi.from_buffer(_PARENTS, parents), flows, plan.weights, plan.struct):
            raise MemoryError(f"no memory is left for a plan on {self.size:,} nodes")
        return plan.entries()


class FlowGrid(FlowGraph):
    """One grid that holds the points of both sides. Threads may share it.

    Its `axes` ascend strictly, within their `periods`. Its nodes are numbered in C order.
    """

    def __init__(
        self,
        axes: tuple[FloatArray, ...],
        periods: tuple[float, ...],
        nodes: tuple[IntArray | None, IntArray | None],
    ) -> None:
        self.axes, self.periods = axes, periods
        self.shape = tuple([axis.size for axis in axes])
        super().__init__(self.require_room(self.shape), nodes)
        self._axes = ffi.new(_AXES, [(*native.axis(axis), period) for axis, period in zip(axes, periods, strict=True)])
        self._grid = ffi.new(_GRID, (len(axes), self._axes))

    def __reduce__(self) -> tuple[Any, ...]:
        return FlowGrid, (self.axes, self.periods, self.nodes)

    @staticmethod
    def require_room(shape: tuple[int, ...], threads: int = 1, trees: int = 0) -> int:
        """Refuses a grid that cannot be solved on so many threads at once. Returns its size."""
        size = math.prod(shape)
        needed = size * (threads * _BYTES_TO_SOLVE + trees * _BYTES_TO_KEEP)
        if needed > 1 << 20:
            purpose = (
                f"Exact transport on the grid of both sides' coordinates, with {' × '.join(map(str, shape))} nodes,"
            )
            require_memory(needed, purpose, _CURE if threads == 1 else "Solve fewer pairs at once, on fewer threads.")
            if size > lib.FINOM_MAX_FLOW_NODES:
                raise TooLargeError(f"{purpose} exceeds the limit of {lib.FINOM_MAX_FLOW_NODES:,} nodes. {_CURE}")
        return size

    def solve(
        self,
        weights: tuple[FloatArray, FloatArray],
        price: float,
        threads: int,
        rows: IntArray | None = None,
        with_trees: bool = False,
        watch: Callable[[Level], None] | None = None,
    ) -> tuple[FloatArray, FloatArray, Trees | None]:
        """Each pair's optimum, the part of it that is transport, and its optimal spanning tree if that is asked for.

        Pair k has row k of each side's `weights`, or else the two `rows[k]`. Creating or destroying a unit of mass
        costs `price`; if that is infinite, b is scaled to the mass of a.
        """
        pairs = len(weights[0] if rows is None else rows)
        if pairs > 1 or with_trees:
            self.require_room(self.shape, min(threads, pairs), pairs * with_trees)
        job = ffi.new(_JOB, ({"price": price, "threads": threads}, self._grid))
        results, _stacks = self._fill_job(job.flow, weights, rows, with_trees)
        self._finish(lib.finom_grid_advance, job, self._reporter(job, watch) if watch else None)
        return results

    def _reporter(self, job: Any, watch: Callable[[Level], None]) -> Callable[[], None]:
        """Ask a job for a report on each level, and return the function that passes the latest one to `watch`."""
        job.level = level = ffi.new(_LEVEL)
        return lambda: watch(Level(tuple(level.shape[0 : len(self.shape)]), level.pivots, level.cost))

    def lower_envelope(self, fields: FloatArray) -> FloatArray:
        """Lowers each row, in place, to the minimum over the nodes j of its entry j plus the distance to j."""
        if not lib.finom_lower_envelope(self._grid, len(fields), doubles(fields, len(fields) * self.size)):
            raise MemoryError(f"no memory is left for potentials on a grid of shape {self.shape}")
        return fields


def monotone_plan(weights: Sequence[FloatArray]) -> Entries:
    """The plan that keeps the order of two sequences of weights with one total."""
    counts = [max(own.size, 1) for own in weights]
    plan = _SparsePlan(weights, counts)
    lib.finom_monotone_plan(counts, plan.weights, plan.struct)
    return plan.entries()


class _SparsePlan:
    """The buffers in which C builds a sparse plan, with copies of the weights that it may overwrite."""

    def __init__(self, weights: Sequence[FloatArray], counts: Sequence[int]) -> None:
        room = sum(counts)
        self.weights = [doubles(own.copy(), count) for own, count in zip(weights, counts, strict=True)]
        self._parts = rows, columns, masses = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
        points = [_indices(rows, room), _indices(columns, room)]
        self.struct = ffi.new("finom_sparse_plan *", (points, doubles(masses, room)))

    def entries(self) -> Entries:
        (rows, columns, masses), count = self._parts, self.struct.count
        return rows[:count], columns[:count], masses[:count]
