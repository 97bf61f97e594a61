"""Cuts the pairs of a run into blocks, each of which is one call of a solver.

The cut depends on the executor and on `progress`, so no pair's result may depend on the other pairs of its block.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, IntArray
from finom_pot.running.pairs import Pairs, Span, Tile, whole_table
from finom_pot.running.settings import Settings
from finom_pot.solvers import route as routes
from finom_pot.solvers.divergence import SelfTransport, solve_self_transport
from finom_pot.solvers.problem import Problem

# The most grid cells in all the pairs of an all-pairs matrix that are solved at once. An entropic pair holds its
# weights and scalings, and an exact one nothing.
_ENTROPIC_CELLS_PER_TILE = 1_000_000
_EXACT_CELLS_PER_TILE = 8_000_000
_MOST_PAIRS_PER_TILE = 1 << 16
_LEAST_TILES_FOR_AN_EXECUTOR = 16  # an all-pairs matrix is cut into at least so many tasks, to balance the load
_SPANS_FOR_A_BAR = 100  # a batch is cut into so many parts, and a progress bar moves after each
_BYTES_PER_SLOPE = 16  # the least that a gradient takes for each weight of each pair


class Block(NamedTuple):
    """Some pairs, with all that a worker on another machine needs to solve them."""

    problem: Problem  # has only the histograms of these pairs
    region: Span | Tile
    settings: Settings
    self_transport: SelfTransport | None = None  # for Sinkhorn divergences, each histogram's transport to itself

    def pairs(self) -> IntArray:
        """Return each pair's rows in the source's and in the target's weights, as (pairs, 2)."""
        if isinstance(self.region, Tile):
            return self.region.pairs()
        rows = np.arange(self.region.size)
        return np.column_stack([rows, rows])


def count_solves(problems: Sequence[Problem], pairs: Pairs) -> int:
    """Return how many pairs all blocks hold together. Mirror images in a symmetric table count once."""
    if not pairs.is_table:
        return pairs.size
    return sum(whole_table(problem, 0).size for problem in problems)


def cut_into_blocks(problems: Sequence[Problem], pairs: Pairs, settings: Settings) -> Iterator[Block]:
    """Yield the blocks one by one, since a table of large histograms can have millions."""
    is_shared = settings.executor is not None
    if is_shared:
        settings = settings._replace(executor=None)  # an executor cannot be sent to its own workers
    first_index = 0
    for problem in problems:
        count = len(problem.weights[SOURCE])
        if pairs.is_table:
            count *= len(problem.weights[TARGET])
            yield from _cut_table(problem, first_index, settings, is_shared)
        elif settings.progress and not problem.reg:
            yield from _cut_for_a_bar(problem, first_index, settings)
        else:  # the solver shares the pairs of a stack out among its threads
            yield Block(problem=problem, region=Span(first_index=first_index, size=count), settings=settings)
        first_index += count


def _cut_for_a_bar(stack: Problem, first_index: int, settings: Settings) -> Iterator[Block]:
    size = max(len(stack) // _SPANS_FOR_A_BAR, stack.threads)
    for start in range(0, len(stack), size):
        part = stack[start : start + size]
        yield Block(problem=part, region=Span(first_index=first_index + start, size=len(part)), settings=settings)


def _cut_table(problem: Problem, first_index: int, settings: Settings, is_shared: bool) -> Iterator[Block]:
    """Cut an all-pairs matrix into tiles of bounded memory. They are smaller if it `is_shared` among workers."""
    table = whole_table(problem, first_index)
    if settings.wants_gradient:
        shape = len(table.rows), len(table.columns)
        size = _BYTES_PER_SLOPE * math.prod(shape) * sum(problem.geometry.shape)
        require_memory(size, f"The gradient of {shape[0]}×{shape[1]} costs", "Split the histograms into smaller sets.")

    # The quickest solver depends on how many pairs are solved at once. So that an executor changes no bit, all tiles
    # take the solver that the first would take without one.
    pairs_per_tile = _pairs_per_tile(problem, table, least_tiles=1)
    first_tile = next(_tiles(table, pairs_per_tile))
    settings = settings._replace(method=settings.method._replace(stack_size=first_tile.size))
    if is_shared:
        pairs_per_tile = _pairs_per_tile(problem, table, _LEAST_TILES_FOR_AN_EXECUTOR)
        if routes.choose(problem, settings.stopping, settings.method).uses_lanes:
            pairs_per_tile = max(pairs_per_tile, routes.FULL_LANES)

    self_transport = None
    if problem.debiased:
        self_transport = solve_self_transport(problem, settings.stopping)
    for tile in _tiles(table, pairs_per_tile):
        yield _block_of_tile(problem, tile, settings, self_transport)


def _pairs_per_tile(problem: Problem, table: Tile, least_tiles: int) -> int:
    cells = _ENTROPIC_CELLS_PER_TILE if problem.reg else _EXACT_CELLS_PER_TILE
    most = min(cells // problem.geometry.cell_count, _MOST_PAIRS_PER_TILE)
    if least_tiles > 1:
        most = min(most, table.size // least_tiles)
    least = 1 if problem.reg else problem.threads**2  # an exact pair keeps only one thread busy
    return max(most, least)


def _tiles(table: Tile, pairs_per_tile: int) -> Iterator[Tile]:
    """Cover an all-pairs matrix with tiles that are about square, so that each needs few histograms."""
    height = min(math.isqrt(pairs_per_tile), len(table.rows))
    width = height if table.is_symmetric else pairs_per_tile // height
    for row in table.rows[::height]:
        first_column = row if table.is_symmetric else 0
        for column in table.columns[first_column::width]:
            rows = table.rows[row : row + height]
            yield replace(table, rows=rows, columns=table.columns[column : column + width])


def _block_of_tile(problem: Problem, tile: Tile, settings: Settings, self_transport: SelfTransport | None) -> Block:
    rows = slice(tile.rows.start, tile.rows.stop)
    columns = slice(tile.columns.start, tile.columns.stop)
    if self_transport is not None:
        self_transport = self_transport.of_rows(rows, columns)
    return Block(problem=problem.of_rows(rows, columns), region=tile, settings=settings, self_transport=self_transport)
