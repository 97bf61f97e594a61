"""Sends blocks to a `concurrent.futures.Executor`, and collects them as they end."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from finom_pot.running.blocks import Block
from finom_pot.running.solving import SolvedBlock, solve_on_worker

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_MOST_PENDING_BLOCKS = 4096  # bounds the submitted tasks, each of which holds a copy of its histograms
_SECONDS_PER_WAIT = 0.2  # On Windows, Ctrl-C is noticed only when a wait ends.


def solve_on_executor(
    executor: Executor, blocks: Iterable[Block], on_pairs: Callable[[int], object] | None
) -> list[SolvedBlock]:
    """Return the solved blocks in their order. After an error or Ctrl-C, those that have not begun are cancelled."""
    solved: dict[int, SolvedBlock] = {}
    pending: dict[Future[SolvedBlock], int] = {}
    # `concurrent.futures.wait` never returns for a future that is cancelled before a worker has seen it.
    ended: SimpleQueue[Future[SolvedBlock]] = SimpleQueue()

    def collect(most_pending: int) -> None:
        while len(pending) > most_pending:
            try:
                future = ended.get(timeout=_SECONDS_PER_WAIT)
            except Empty:
                continue
            number = pending.pop(future)
            solved[number] = future.result()
            if on_pairs is not None:
                on_pairs(solved[number].region.size)

    try:
        for number, block in enumerate(blocks):
            future = executor.submit(solve_on_worker, block)
            pending[future] = number
            future.add_done_callback(ended.put)
            collect(_MOST_PENDING_BLOCKS)
        collect(0)
    finally:
        for future in pending:
            future.cancel()
    return [solved[number] for number in range(len(solved))]
