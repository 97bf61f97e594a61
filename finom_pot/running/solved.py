"""The solved blocks of a run, and the values and gradients of all its pairs that are gathered from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from finom_pot.autodiff.rules import AnyRule, Gradient, with_sides_swapped
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.running.doubts import NO_DOUBTS, Doubts, merge_doubts
from finom_pot.running.pairs import Pairs
from finom_pot.running.solving import AnySolution, SolvedBlock


class Solved(NamedTuple):
    """The results of a run. Its methods return an entry or a row for each pair, in the C order of the values."""

    pairs: Pairs
    blocks: Sequence[SolvedBlock]
    doubts: Doubts  # the pairs that may be inaccurate, by their flat indices in the run

    @property
    def route(self) -> str:
        return self.blocks[0].route

    @property
    def _is_one_stack(self) -> bool:
        return len(self.blocks) == 1 and not self.pairs.is_table

    @property
    def solution(self) -> AnySolution:
        """The solution of a batch that was solved in one call of a solver."""
        assert self._is_one_stack, "each block has its own solution"
        return _solution_of(self.blocks[0])

    def values(self, rule: AnyRule) -> FloatArray:
        """Return each pair's value under a rule. If the run kept only one kind of value, the rule must be that one."""
        if self._is_one_stack:
            return _values_of(self.blocks[0], rule)
        values = np.empty(self.pairs.size)
        for block in self.blocks:
            own = _values_of(block, rule)
            values[block.region.indices()] = own
            mirrored = block.region.mirrored_indices()
            if mirrored is not None:
                values[mirrored] = own
        return values

    def gradient(self, rule: AnyRule, with_points: bool) -> Gradient:
        if self._is_one_stack:
            return rule.gradient(self.solution, with_points)
        whole: Gradient | None = None
        for block in self.blocks:
            solution = _solution_of(block)
            own = rule.gradient(solution, with_points)
            if whole is None:
                whole = _empty_like(own, self.pairs.size)
            mirrored = block.region.mirrored_indices()
            if mirrored is not None:  # first, since a pair on the diagonal is its own mirror image
                _write_rows(whole, mirrored, with_sides_swapped(own, solution.problem))
            _write_rows(whole, block.region.indices(), own)
        assert whole is not None
        return whole


def gather(pairs: Pairs, blocks: Sequence[SolvedBlock]) -> Solved:
    parts = []
    for block in blocks:
        if block.doubts is NO_DOUBTS:
            continue
        for indices in (block.region.indices(), block.region.mirrored_indices()):
            if indices is not None:
                parts.append(block.doubts.renumbered(indices.tolist()))
    return Solved(pairs=pairs, blocks=blocks, doubts=merge_doubts(parts) if parts else NO_DOUBTS)


def _solution_of(block: SolvedBlock) -> AnySolution:
    assert block.solution is not None, "only the values of this run were kept"
    return block.solution


def _values_of(block: SolvedBlock, rule: AnyRule) -> FloatArray:
    if block.values is not None:
        return block.values
    return rule.values(block.solution)


def _empty_like(gradient: Gradient, count: int) -> Gradient:
    return Gradient(
        weights=[np.empty((count, *each.shape[1:])) for each in gradient.weights],
        points=[np.empty((count, *each.shape[1:])) for each in gradient.points],
        matrix=None if gradient.matrix is None else np.empty((count, *gradient.matrix.shape[1:])),
    )


def _write_rows(whole: Gradient, indices: IntArray, part: Gradient) -> None:
    for slopes, rows in zip(whole.arrays, part.arrays, strict=True):
        slopes[indices] = rows
