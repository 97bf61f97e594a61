"""What the exact solvers on a complete graph share. They search the edges for better ones, which is called pricing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from finom_pot.core.errors import TooLargeError
from finom_pot.core.flow import FlowGraph, Trees
from finom_pot.core.machine.config import instruction_set
from finom_pot.core.native import ffi, lib
from finom_pot.core.types import FloatArray, IntArray

_ROUND = ffi.typeof("finom_round *")


class Round(NamedTuple):
    """The state of a solve after one round: a run of pivots, and a search of all edges for better ones."""

    nodes: int  # the sources and sinks of the level, which is the problem or a coarser version of it
    pivots: int  # the pivots so far on this multiscale level
    cost: float  # the cost of the current plan on this multiscale level
    gap: float  # the value is proved to be at most (1 + gap) times the optimum; infinite until there is a proof


def require_node_limit(size: int, purpose: str, cure: str) -> None:
    """Refuse a graph with more nodes than the simplex in C can number."""
    if size > lib.FINOM_MAX_PRICED_NODES:
        raise TooLargeError(f"{purpose} exceeds the limit of {lib.FINOM_MAX_PRICED_NODES:,}. {cure}")


class PricedGraph(FlowGraph):
    """A graph with an edge from every source to every sink."""

    def _solve(
        self,
        advance: Callable[[Any], int],
        job: Any,
        weights: tuple[FloatArray, FloatArray],
        price: float,
        threads: int,
        rows: IntArray | None,
        with_trees: bool,
        watch: Callable[[Round], None] | None,
        rtol: float,
    ) -> tuple[FloatArray, FloatArray, Trees | None]:
        """Fill in the part of a job that does not describe its costs, and run it."""
        priced = job.priced
        priced.rtol, priced.isa = rtol, instruction_set()
        flow = priced.flow
        flow.price, flow.threads = price, threads
        results, _stacks = self._fill_job(flow, weights, rows, with_trees)
        self._finish(advance, job, _reporter(priced, watch) if watch else None)
        return results


def _reporter(priced: Any, watch: Callable[[Round], None]) -> Callable[[], None]:
    """Ask a job for a report on each round, and return the function that passes the latest one to `watch`."""
    priced.round = latest = ffi.new(_ROUND)
    return lambda: watch(Round(latest.nodes, latest.pivots, latest.cost, latest.gap))
