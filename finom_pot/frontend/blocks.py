"""Cuts a matrix of pairs into blocks, and solves them here or on an executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from finom_pot.core.config import thread_count
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.frontend.methods import Method
from finom_pot.frontend.options import Options
from finom_pot.frontend.reporting import shortfalls
from finom_pot.grid.geometry import Geometry
from finom_pot.inputs.errors import entry_point
from finom_pot.solvers.exact import exact_values_between
from finom_pot.solvers.problem import Problem

# Summed over a block's pairs. Entropic pairs each hold their weights and scalings meanwhile, and exact ones nothing.
_ENTROPIC_CELLS_PER_BLOCK, _EXACT_CELLS_PER_BLOCK = 1_000_000, 8_000_000
_MOST_PAIRS_PER_BLOCK = 1 << 16
_LEAST_SHARED_BLOCKS = 16  # where there are so many pairs, for a balanced load
_BLOCKS_IN_FLIGHT = 4096  # each holds a copy of its histograms on the way to a worker


class Block(NamedTuple):
    """A rectangle of pairs, with all that a worker on another machine needs."""

    geometry: Geometry
    reg: float
    method: Method
    options: Options
    sources: FloatArray
    targets: FloatArray
    upper_only: bool  # it lies on the diagonal of a symmetric matrix
    corner: tuple[int, int] = (0, 0)  # its first pair

    @property
    def pair_count(self) -> int:
        rows = len(self.sources)
        return rows * (rows + 1) // 2 if self.upper_only else rows * len(self.targets)

    def pairs(self) -> IntArray:
        wanted = np.ones((len(self.sources), len(self.targets)), bool)
        return np.argwhere(np.triu(wanted) if self.upper_only else wanted)


@entry_point
def _solve_block(block: Block) -> tuple[FloatArray, FloatArray | float]:
    """For each of its pairs, the cost, and the marginal error if it did not converge or else -1."""
    pairs, threads = block.pairs(), thread_count(block.options.threads)
    if not block.reg:
        return exact_values_between(block.geometry, block.sources, block.targets, pairs, threads), -1.0
    problem = Problem(block.geometry, (block.sources[pairs[:, 0]], block.targets[pairs[:, 1]]), block.reg, threads)
    solution = block.method.run(problem, block.options, apart=True)
    return solution.coupling.cost(), shortfalls(solution)[0]


def _cut(whole: Block, least_blocks: int) -> Iterator[Block]:
    cells = _ENTROPIC_CELLS_PER_BLOCK if whole.reg else _EXACT_CELLS_PER_BLOCK
    pairs = min(cells // whole.geometry.cell_count, _MOST_PAIRS_PER_BLOCK, 2 * whole.pair_count // least_blocks)
    pairs = max(pairs, 1 if whole.reg else whole.options.threads**2)  # an exact pair keeps one thread busy
    height = min(math.isqrt(pairs), len(whole.sources))
    width = height if whole.upper_only else pairs // height
    for row in range(0, len(whole.sources), height):
        for column in range(row if whole.upper_only else 0, len(whole.targets), width):
            sources, targets = whole.sources[row : row + height], whole.targets[column : column + width]
            is_upper = whole.upper_only and row == column
            yield whole._replace(sources=sources, targets=targets, upper_only=is_upper, corner=(row, column))


def _on_executor(executor: Executor, blocks: Iterator[Block], store: Callable[..., None]) -> None:
    pending: dict[Future[tuple[FloatArray, FloatArray | float]], Block] = {}
    # `concurrent.futures.wait` never returns for a future that is cancelled before a worker has seen it.
    ended: SimpleQueue[Future[tuple[FloatArray, FloatArray | float]]] = SimpleQueue()

    def collect(until: int) -> None:
        while len(pending) > until:
            future = ended.get()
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


def solve_blocks(whole: Block, executor: Executor | None, advance: Callable[[int], object]) -> FloatArray:
    """`_solve_block`'s two numbers for every pair, as an array of shape (2, sources, targets)."""
    results = np.empty((2, len(whole.sources), len(whole.targets)))

    def store(block: Block, *numbers: FloatArray | float) -> None:
        rows, columns = (block.pairs() + block.corner).T
        for matrix, found in zip(results, numbers, strict=True):
            matrix[rows, columns] = found
            if whole.upper_only:
                matrix[columns, rows] = found
        advance(len(rows))

    if executor is not None:
        _on_executor(executor, _cut(whole, 2 * _LEAST_SHARED_BLOCKS), store)
        return results
    for block in _cut(whole, 1):
        store(block, *_solve_block(block))
    return results
