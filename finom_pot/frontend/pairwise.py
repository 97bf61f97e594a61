"""The transport costs between many histograms on one geometry."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finom_pot.core.config import thread_count
from finom_pot.core.memory import require_memory
from finom_pot.core.pacing import Interruption
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.methods import Method, read_method
from finom_pot.frontend.reporting import read_stopping
from finom_pot.frontend.request import (
    read_histograms,
    read_keywords,
    read_reg,
    read_setting,
    require_equal_mass,
)
from finom_pot.grid.geometry import Geometry
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import quiet_arithmetic, warn_caller
from finom_pot.solvers.problem import Problem, Stopping
from finom_pot.solvers.values import marginal_error

_CELLS_PER_BLOCK = 200_000  # summed over its pairs: far more work than sending it, and little to lose
_LEAST_BLOCKS = 16  # where there are so many pairs, for a balanced load
_BLOCKS_IN_FLIGHT = 4096  # each holds a copy of its histograms on the way to a worker
_PAIRS_NAMED = 5


@dataclass(frozen=True)
class _Block:
    """A rectangle of pairs, with all that a worker on another machine needs."""

    geometry: Geometry
    reg: float
    method: Method
    stopping: Stopping
    threads: int
    sources: FloatArray
    targets: FloatArray
    upper_only: bool  # it lies on the diagonal of a symmetric matrix

    def pairs(self) -> list[tuple[int, int]]:
        return [(i, j) for i, j in np.ndindex(len(self.sources), len(self.targets)) if j >= i or not self.upper_only]


@quiet_arithmetic
def _solve_block(block: _Block) -> FloatArray:
    """For each of its pairs, the cost, and the marginal error if it did not converge or else -1."""
    results, threads = [], thread_count(block.threads)
    for i, j in block.pairs():
        problem = Problem(block.geometry, (block.sources[i], block.targets[j]), block.reg, threads)
        (solution,) = block.method.solve([problem], [None], block.stopping)
        results.append((solution.coupling.cost(), -1.0 if solution.history.converged else marginal_error(solution)))
    return np.array(results)


def _cut(whole: _Block, pair_count: int) -> Iterator[tuple[tuple[int, int], _Block]]:
    """Each block, with the indices of its first pair."""
    pairs = max(1, min(_CELLS_PER_BLOCK // whole.geometry.cell_count, pair_count // _LEAST_BLOCKS))
    height = min(math.isqrt(pairs), len(whole.sources))
    width = height if whole.upper_only else pairs // height
    for row in range(0, len(whole.sources), height):
        for column in range(row if whole.upper_only else 0, len(whole.targets), width):
            sources, targets = whole.sources[row : row + height], whole.targets[column : column + width]
            yield (
                (row, column),
                replace(whole, sources=sources, targets=targets, upper_only=whole.upper_only and row == column),
            )


def _gather(executor: Executor, whole: _Block, pair_count: int, advance: Callable[[int], object]) -> FloatArray:
    results = np.empty((len(whole.sources), len(whole.targets), 2))
    pending: dict[Future[FloatArray], tuple[tuple[int, int], _Block]] = {}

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
        for corner, block in _cut(whole, pair_count):
            pending[executor.submit(_solve_block, block)] = corner, block
            collect(until=_BLOCKS_IN_FLIGHT)
        collect(until=0)
    finally:
        for future in pending:
            future.cancel()
    return results


@contextmanager
def _local_threads(count: int) -> Iterator[Executor]:
    """Ctrl-C reaches only the main thread, so leaving tells the others to stop."""
    interruption = Interruption()
    with ThreadPoolExecutor(count, initializer=interruption.watch_this_thread) as executor:
        try:
            yield executor
        finally:
            interruption.set()


def _progress_bar(total: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ValueError("`progress` needs the package tqdm. Install it, or leave `progress` off.") from None
    return tqdm(total=total, unit="pair")


def _warn(unconverged: list[tuple[int, int]], errors: FloatArray, method: Method, stopping: Stopping) -> None:
    named = ", ".join(map(str, unconverged[:_PAIRS_NAMED])) + (", ..." if len(unconverged) > _PAIRS_NAMED else "")
    warn_caller(
        f"Sinkhorn did not converge for {len(unconverged)} of {errors.size} pairs: {named}. The largest marginal "
        f"error is {errors.max():.2e}, against a threshold of {stopping.threshold:g}. `log` lists them all. Raise "
        + (
            '`numItermax` or `reg`, or use method="auto".'
            if method.suggests_auto
            else "`numItermax`, `reg` or `stopThr`."
        )
    )


@quiet_arithmetic
def pairwise_w1_grid(
    A: Any,
    M: Any,
    reg: float,
    B: Any = None,
    executor: Executor | None = None,
    method: str = "auto",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    log: bool = False,
    warn: bool = True,
    progress: bool = False,
    **kwargs: Any,
) -> Any:
    """The transport cost `<P, M>` between each histogram of `A` and each of `B`.

    Parameters
    ----------
    A, B : arrays of shapes (n, p) and (m, q), or of their grids' shapes plus a last axis
        Histograms of equal mass. `B` defaults to `A`, and on one grid each pair is then solved once.
    executor : concurrent.futures.Executor, optional
        Takes blocks of pairs, as Dask's `client.get_executor()` does. The default is a thread for each core.
    log : bool
        Also return a dictionary: `converged` for all pairs together, and `unconverged`, the list of pairs
        (i, j) that did not.
    progress : bool
        Show a progress bar. It needs tqdm.
    n_threads : int, optional
        In all; or with an executor, for each block, and then 1 by default.
    M, reg, method, numItermax, stopThr, warn
        As in `sinkhorn_w1_grid`, with `method="auto"` as the default.

    Returns
    -------
    array of shape (p, q)

    Examples
    --------
    >>> import finom_pot as fp
    >>> fp.pairwise_w1_grid(np.eye(3), fp.GridCost([0, 1, 3]), 0.5).round(6).tolist()
    [[0.0, 1.0, 3.0], [1.0, 0.0, 2.0], [3.0, 2.0, 0.0]]
    """
    chosen, stopping = read_method(method), read_stopping(numItermax, stopThr, verbose=False)
    log, warn, progress = (
        scalars.flag(log, "log"),
        scalars.flag(warn, "warn"),
        scalars.flag(progress, "progress"),
    )
    if not (executor is None or callable(getattr(executor, "submit", None))) or hasattr(executor, "get_executor"):
        raise TypeError(
            f"`executor` must be a concurrent.futures.Executor, but is a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    n_threads = kwargs.get("n_threads")
    threads = scalars.threads(1 if n_threads is None and executor is not None else n_threads)
    cost, style = read_setting(M, (A, B), differentiable=False)
    geometry, reg = cost.geometry, read_reg(reg, cost.geometry)
    sources = read_histograms(A, cost, SOURCE, "A")
    targets = read_histograms(A, cost, TARGET, "A") if B is None else read_histograms(B, cost, TARGET, "B")
    require_equal_mass({"A": sources} if B is None else {"A": sources, "B": targets})
    require_memory(32 * len(sources) * len(targets), f"A matrix of {len(sources)}×{len(targets)} costs", "Split `A`.")
    symmetric = np.array_equal(sources, targets) and geometry.grids[SOURCE].same_as(geometry.grids[TARGET])
    pair_count = len(sources) * (len(sources) + 1) // 2 if symmetric else len(sources) * len(targets)

    with ExitStack() as stack:
        advance = stack.enter_context(_progress_bar(pair_count)).update if progress else int
        read_keywords(kwargs)
        if executor is None:
            workers = min(threads, pair_count)
            executor, threads = stack.enter_context(_local_threads(workers)), threads // workers
        whole = _Block(geometry, reg, chosen, stopping, threads, sources, targets, upper_only=symmetric)
        costs, errors = np.moveaxis(_gather(executor, whole, pair_count, advance), -1, 0)

    unconverged = [(i, j) for i, j in np.argwhere(~(errors < 0)).tolist()]
    if warn and unconverged:
        _warn(unconverged, errors, chosen, stopping)
    result = style(costs.copy())
    return (result, {"converged": not unconverged, "unconverged": unconverged}) if log else result
