"""Cuts a matrix of pairs into blocks, and solves them here or on an executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.machine.config import thread_count
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.inputs.errors import entry_point
from finom_pot.results.warnings import shortfalls
from finom_pot.solvers.divergence import divergence
from finom_pot.solvers.exact.solve import solve_exact
from finom_pot.solvers.problem import Method, Problem, Stopping
from finom_pot.solvers.solve import solve_entropic
from finom_pot.solvers.values import objective

# The most cells in all pairs of a block. Each entropic pair holds its weights and scalings, and an exact one nothing.
_ENTROPIC_CELLS_PER_BLOCK, _EXACT_CELLS_PER_BLOCK = 1_000_000, 8_000_000
_MOST_PAIRS_PER_BLOCK = 1 << 16
_LEAST_SHARED_BLOCKS = 16  # where there are so many pairs, for a balanced load
_BLOCKS_IN_FLIGHT = 4096  # each holds a copy of its histograms on the way to a worker


_Numbers = tuple[tuple[Any, Any, Any], str]


class Block(NamedTuple):
    """A rectangle of pairs, with all that a worker on another machine needs."""

    sides: Problem  # each row of its source meets each row of its target
    stopping: Stopping
    method: Method
    with_penalties: bool  # an entropic value is the whole objective, and not the transport cost alone
    upper_only: bool  # it lies on the diagonal of a symmetric matrix
    corner: tuple[int, int] = (0, 0)  # its first pair

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sides.weights[SOURCE]), len(self.sides.weights[TARGET])

    @property
    def pair_count(self) -> int:
        rows, columns = self.shape
        return rows * (rows + 1) // 2 if self.upper_only else rows * columns

    def pairs(self) -> IntArray:
        wanted = np.ones(self.shape, bool)
        return np.ascontiguousarray(np.argwhere(np.triu(wanted) if self.upper_only else wanted))


@entry_point
def _solve_block(block: Block) -> _Numbers:
    """Return the route, after each pair's value, its marginal error (-1 if converged), and whether it is doubtful."""
    pairs, (a, b), threads = block.pairs(), block.sides.weights, thread_count(block.sides.threads)
    if not block.sides.reg:
        exact = solve_exact(replace(block.sides, threads=threads), in_full=False, rows=pairs)
        return (exact.values, -1.0, False), exact.route.name
    problem = replace(block.sides, weights=(a[pairs[:, 0]], b[pairs[:, 1]]), threads=threads)
    if problem.debiased:
        found = divergence(problem, block.stopping, block.method)
        return (found.values(), shortfalls(found.cross)[0], found.are_doubtful()), found.cross.route.name
    solution = solve_entropic(problem, block.stopping, block.method)
    values = objective(solution) if block.with_penalties else solution.cost()
    return (values, shortfalls(solution)[0], False), solution.route.name


def _cut(whole: Block, least_blocks: int) -> Iterator[Block]:
    sides, (sources, targets) = whole.sides, whole.sides.weights
    cells = _ENTROPIC_CELLS_PER_BLOCK if sides.reg else _EXACT_CELLS_PER_BLOCK
    pairs = min(cells // sides.geometry.cell_count, _MOST_PAIRS_PER_BLOCK, 2 * whole.pair_count // least_blocks)
    pairs = max(pairs, 1 if sides.reg else sides.threads**2)  # an exact pair keeps one thread busy
    height = min(math.isqrt(pairs), len(sources))
    width = height if whole.upper_only else pairs // height
    for row in range(0, len(sources), height):
        for column in range(row if whole.upper_only else 0, len(targets), width):
            own = replace(sides, weights=(sources[row : row + height], targets[column : column + width]))
            yield whole._replace(sides=own, upper_only=whole.upper_only and row == column, corner=(row, column))


def _on_executor(executor: Executor, blocks: Iterator[Block], store: Callable[..., None]) -> None:
    pending: dict[Future[_Numbers], Block] = {}
    # `concurrent.futures.wait` never returns for a future that is cancelled before a worker has seen it.
    ended: SimpleQueue[Future[_Numbers]] = SimpleQueue()

    def collect(until: int) -> None:
        while len(pending) > until:
            try:
                future = ended.get(timeout=0.2)  # On Windows, Ctrl-C is noticed only when a wait ends.
            except Empty:
                continue
            store(pending.pop(future), *future.result())

    try:
        for block in blocks:
            future = executor.submit(_solve_block, block)
            pending[future] = block
            future.add_done_callback(ended.put)
            collect(until=_BLOCKS_IN_FLIGHT)
        collect(until=0)
    finally:
        for future in pending:
            future.cancel()


def solve_blocks(whole: Block, executor: Executor | None, advance: Callable[[int], object]) -> tuple[FloatArray, str]:
    """Return `_solve_block`'s numbers, as an array of shape (3, sources, targets), and the first block's route."""
    results, routes = np.empty((3, *whole.shape)), {}

    def store(block: Block, numbers: tuple[Any, ...], route: str) -> None:
        rows, columns = (block.pairs() + block.corner).T
        for matrix, found in zip(results, numbers, strict=True):
            matrix[rows, columns] = found
            if whole.upper_only:
                matrix[columns, rows] = found
        routes[block.corner] = route
        advance(len(rows))

    if executor is None:
        for block in _cut(whole, 1):
            store(block, *_solve_block(block))
    else:
        _on_executor(executor, _cut(whole, 2 * _LEAST_SHARED_BLOCKS), store)
    return results, routes[0, 0]
