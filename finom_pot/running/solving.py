"""Solves one block, here or on a worker. This is the only place that calls the solvers."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from finom_pot.core.machine.config import thread_count
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.inputs.errors import entry_point
from finom_pot.running.blocks import Block
from finom_pot.running.doubts import NO_DOUBTS, Doubts, find_doubts
from finom_pot.running.pairs import Span, Tile
from finom_pot.running.progress import UNWATCHED, Watchers
from finom_pot.solvers.accuracy import for_gradients
from finom_pot.solvers.divergence import Divergence, divergence
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.exact.solve import solve_exact
from finom_pot.solvers.solution import Solution
from finom_pot.solvers.solve import BarycenterSolution, solve_barycenter, solve_entropic

AnySolution = ExactSolution | Solution | Divergence | BarycenterSolution


class SolvedBlock(NamedTuple):
    region: Span | Tile
    route: str
    solution: AnySolution | None  # None if only the `values` were to be kept
    values: FloatArray | None  # each pair's value, if the settings name an `only_value`
    doubts: Doubts  # the pairs that may be inaccurate, by their order in the block


def solve_block(block: Block, watchers: Watchers) -> SolvedBlock:
    settings = block.settings
    solution: AnySolution
    if block.problem.reg:
        solution = _solve_entropic(block, watchers)
        doubts = find_doubts(solution, with_shortfalls=settings.warns_of_shortfalls)
    else:
        solution = _solve_exact(block, watchers)
        doubts = NO_DOUBTS

    values = None
    if settings.only_value is not None:
        values = settings.only_value.values(solution)
    is_kept = values is None or settings.wants_gradient
    return SolvedBlock(
        region=block.region,
        route=solution.route.name,
        solution=solution if is_kept else None,
        values=values,
        doubts=doubts,
    )


@entry_point
def solve_on_worker(block: Block) -> SolvedBlock:
    """Solve a block for an executor, whose worker may have fewer cores than the machine that cut it."""
    problem = replace(block.problem, threads=thread_count(block.problem.threads))
    return solve_block(block._replace(problem=problem), UNWATCHED)


def _solve_exact(block: Block, watchers: Watchers) -> ExactSolution:
    problem = block.problem
    in_full = block.settings.keeps_plans or block.settings.wants_gradient
    if isinstance(block.region, Tile):
        pairs = block.pairs()
        if not in_full:  # C looks up each pair's histograms, so that none is copied
            return solve_exact(problem, in_full=False, rows=pairs)
        problem = problem.of_rows(pairs[:, SOURCE], pairs[:, TARGET])
    solution = solve_exact(problem, in_full, watchers.on_level)
    return solution.safe_to_keep() if block.settings.is_read_later else solution


def _solve_entropic(block: Block, watchers: Watchers) -> Solution | Divergence | BarycenterSolution:
    problem, settings, self_transport = block.problem, block.settings, block.self_transport
    if isinstance(block.region, Tile):
        sources, targets = block.pairs().T
        problem = problem.of_rows(sources, targets)
        if self_transport is not None:
            self_transport = self_transport.of_rows(sources, targets)

    stopping = settings.stopping
    if watchers.on_check is not None:
        stopping = stopping._replace(watch=watchers.on_check)
    if problem.shares is not None:
        return solve_barycenter(problem, stopping, settings.method)
    if problem.debiased:
        return divergence(problem, stopping, settings.method, self_transport)
    if settings.wants_gradient and problem.balanced:
        stopping = for_gradients(problem, stopping)
    return solve_entropic(problem, stopping, settings.method, settings.starts)
