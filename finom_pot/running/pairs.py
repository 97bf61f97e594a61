"""The pairs of histograms that a run solves, and the parts of them that its blocks cover.

A pair's *index* is its place in the flat array of all the run's values.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, IntArray
from finom_pot.solvers.problem import Problem


class Pairs(NamedTuple):
    """The pairs of one or more problems, which fill an array of values in C order, one problem after another.

    A problem is a *stack*, in which row k of the source's weights meets row k of the target's, or it is a *table*, in
    which each row of the source's meets each row of the target's. Tables fill the last two axes.
    """

    shape: tuple[int, ...]
    is_table: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def name_of(self, index: int) -> int | tuple[int, ...]:
        """Return how warnings and logs name a pair: by its row in a stack, or by its row and column in a table."""
        if not self.is_table:
            return index
        return tuple(int(each) for each in np.unravel_index(index, self.shape))


class Span(NamedTuple):
    """Consecutive pairs of a batch."""

    first_index: int
    size: int

    def indices(self) -> IntArray:
        return np.arange(self.first_index, self.first_index + self.size)

    def mirrored_indices(self) -> IntArray | None:
        return None


@dataclass(frozen=True, kw_only=True)
class Tile:
    """A rectangle of an all-pairs matrix. Of a symmetric one, it holds only the pairs on and above the diagonal."""

    table_index: int  # the flat index of the matrix's first pair, among all values of the run
    table_width: int
    is_symmetric: bool
    rows: range
    columns: range

    @property
    def _is_triangle(self) -> bool:
        return self.is_symmetric and self.rows == self.columns

    @property
    def size(self) -> int:
        if self._is_triangle:
            return len(self.rows) * (len(self.rows) + 1) // 2
        return len(self.rows) * len(self.columns)

    def pairs(self) -> IntArray:
        """Return each pair's row and column, counted from the corner of the tile, as (pairs, 2)."""
        is_wanted = np.ones((len(self.rows), len(self.columns)), bool)
        if self._is_triangle:
            is_wanted = np.triu(is_wanted)
        return np.ascontiguousarray(np.argwhere(is_wanted))

    def indices(self) -> IntArray:
        rows, columns = self._in_table()
        return self.table_index + rows * self.table_width + columns

    def mirrored_indices(self) -> IntArray | None:
        """Return for each pair (i, j) of a symmetric table the index of (j, i), which shares its solution."""
        if not self.is_symmetric:
            return None
        rows, columns = self._in_table()
        return self.table_index + columns * self.table_width + rows

    def _in_table(self) -> tuple[IntArray, IntArray]:
        pairs = self.pairs()
        return pairs[:, 0] + self.rows.start, pairs[:, 1] + self.columns.start


def whole_table(problem: Problem, table_index: int) -> Tile:
    """Return the tile that covers an all-pairs matrix. It is symmetric if swapping the two sides changes nothing."""
    sources, targets = problem.weights
    has_equal_penalties = problem.penalties[SOURCE] == problem.penalties[TARGET]
    return Tile(
        table_index=table_index,
        table_width=len(targets),
        is_symmetric=has_equal_penalties and np.array_equal(sources, targets) and problem.geometry.has_same_nodes(),
        rows=range(len(sources)),
        columns=range(len(targets)),
    )
