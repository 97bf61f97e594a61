"""Cuts a matrix of pairs into blocks, and runs them on an executor."""

from __future__ import annotations

import math
import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.config import thread_count
from finom_pot.core.pacing import Interruption
from finom_pot.core.types import FloatArray
from finom_pot.frontend.methods import Method, marginal_errors
from finom_pot.grid.geometry import Geometry
from finom_pot.inputs.errors import quiet_arithmetic
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Problem, Stopping

_CELLS_FOR_THREADS = 50_000  # below this, Newton's method is mostly Python, and threads queue for its lock
_OVERHEAD_IN_CELLS = 3000  # of one pair
_CELLS_FOR_PROCESSES = 4_000_000  # summed over all pairs: some seconds, which repay starting them
# Workers get NumPy arrays, so POT need not spend seconds importing other libraries there.
_WORKER_ENVIRONMENT = {f"POT_BACKEND_DISABLE_{name}": "1" for name in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW")}

_CELLS_PER_BLOCK = 200_000  # summed over its pairs: far more work than sending it, and little to lose
_LEAST_BLOCKS = 16  # where there are so many pairs, for a balanced load
_BLOCKS_IN_FLIGHT = 4096  # each holds a copy of its histograms on the way to a worker


@dataclass(frozen=True)
class Block:
    """A rectangle of pairs, with all that a worker on another machine needs."""

    geometry: Geometry
    reg: float
    method: Method
    stopping: Stopping
    threads: int
    sources: FloatArray
    targets: FloatArray
    upper_only: bool  # it lies on the diagonal of a symmetric matrix

    @property
    def pair_count(self) -> int:
        rows = len(self.sources)
        return rows * (rows + 1) // 2 if self.upper_only else rows * len(self.targets)

    def pairs(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in np.ndindex(len(self.sources), len(self.targets)) if j >= i or not self.upper_only]


@quiet_arithmetic
def _solve_block(block: Block) -> FloatArray:
    """For each of its pairs, the cost, and the marginal error if it did not converge or else -1."""
    results, threads = [], thread_count(block.threads)
    for i, j in block.pairs():
        problem = Problem(block.geometry, (block.sources[i, None], block.targets[j, None]), block.reg, threads)
        solution = block.method.solve(problem, block.stopping, [None])
        results.append((solution.coupling.cost()[0], marginal_errors(solution)[0]))
    return np.array(results)


def _cut(whole: Block) -> Iterator[tuple[tuple[int, int], Block]]:
    """Each block, with the indices of its first pair."""
    pairs = max(1, min(_CELLS_PER_BLOCK // whole.geometry.cell_count, whole.pair_count // _LEAST_BLOCKS))
    height = min(math.isqrt(pairs), len(whole.sources))
    width = height if whole.upper_only else pairs // height
    for row in range(0, len(whole.sources), height):
        for column in range(row if whole.upper_only else 0, len(whole.targets), width):
            sources, targets = whole.sources[row : row + height], whole.targets[column : column + width]
            yield (
                (row, column),
                replace(whole, sources=sources, targets=targets, upper_only=whole.upper_only and row == column),
            )


def gather(executor: Executor, whole: Block, advance: Callable[[int], object]) -> FloatArray:
    """`_solve_block`'s two numbers for every pair, as an array of shape (sources, targets, 2)."""
    results = np.empty((len(whole.sources), len(whole.targets), 2))
    pending: dict[Future[FloatArray], tuple[tuple[int, int], Block]] = {}

    def collect(until: int) -> None:
        while len(pending) > until:
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                corner, block = pending.pop(future)
                rows, columns = np.add(block.pairs(), corner).T
                results[rows, columns] = future.result()
                if whole.upper_only:
                    results[columns, rows] = results[rows, columns]
                advance(len(rows))

    try:
        for corner, block in _cut(whole):
            pending[executor.submit(_solve_block, block)] = corner, block
            collect(until=_BLOCKS_IN_FLIGHT)
        collect(until=0)
    finally:
        for future in pending:
            future.cancel()
    return results


@contextmanager
def _threads(count: int) -> Iterator[Executor]:
    """Ctrl-C reaches only the main thread, so leaving tells the others to stop."""
    interruption = Interruption()
    with ThreadPoolExecutor(count, initializer=interruption.watch_this_thread) as executor:
        try:
            yield executor
        finally:
            interruption.set()


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Unlike the standard library's, loky's neither fork nor run the caller's script again."""
    import loky

    executor = loky.ProcessPoolExecutor(count, env=_WORKER_ENVIRONMENT)
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def gather_locally(whole: Block, advance: Callable[[int], object]) -> FloatArray:
    """Spreads the pairs over `whole.threads` cores. The choice of means rests on sizes, so results repeat."""
    cells, workers, start = whole.geometry.cell_count, min(whole.threads, whole.pair_count), _threads
    if whole.method.solve is newton and cells < _CELLS_FOR_THREADS and workers > 1:
        is_long = whole.pair_count * (cells + _OVERHEAD_IN_CELLS) > _CELLS_FOR_PROCESSES
        may_have_children = not multiprocessing.current_process().daemon
        workers, start = (workers, _processes) if is_long and may_have_children else (1, _threads)
    with start(workers) as executor:
        return gather(executor, replace(whole, threads=whole.threads // workers), advance)
