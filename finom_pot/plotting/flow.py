"""Cuts a picture into tiles, and adds up the mass that crosses each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.types import FloatArray, IntArray
from finom_pot.plotting.paths import positions
from finom_pot.plotting.scene import Moves, Scene
from finom_pot.plotting.views import View

_LONGEST_STEP = 0.5  # paths are cut into steps of this length at most, in spacings of the arrows
_MOST_HALVINGS = 20  # a step that is still long after so many halvings jumps across the picture's edge
_MOVES_PER_BLOCK = 10_000  # bounds the memory that their steps take


@dataclass(frozen=True, kw_only=True)
class Flow:
    """The net flow of mass through each rectangular tile of the picture that has any."""

    places: FloatArray  # (tiles, 2): the mean place at which mass passes, in the coordinates of the axes
    masses: FloatArray  # (tiles, 2): the net mass that crosses the tile, across and up
    tile: FloatArray  # the width and the height of the part of the picture that gets one arrow
    mean_length: float  # the mean length of a move, as a share of the frame


@dataclass(frozen=True, kw_only=True)
class _Steps:
    """Parts of the paths of moves. Places are counted in tiles from the frame's lowest corner."""

    moves: IntArray  # the index of each step's move
    shares: FloatArray  # how far along its move each step starts, from 0 to 1
    starts: FloatArray
    ends: FloatArray

    def select(self, which: NDArray[np.bool_]) -> "_Steps":
        kept = np.flatnonzero(which)  # Taking rows by their indices is several times quicker than by a mask.
        return _Steps(
            moves=self.moves[kept],
            shares=self.shares[kept],
            starts=self.starts.take(kept, axis=0),
            ends=self.ends.take(kept, axis=0),
        )


def _lengths(vectors: FloatArray) -> FloatArray:
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)


def _short_steps(scene: Scene, view: View, moves: Moves, counts: IntArray) -> Iterator[_Steps]:
    """Halve the moves until they are short steps, and yield those of each round that lie in the frame."""
    tile = np.ptp(view.frame, axis=1) / counts

    def in_tiles(points: FloatArray) -> FloatArray:
        return (view.project(points) - view.frame[:, 0]) / tile

    move_lengths = _lengths(moves.ends - moves.starts)
    steps = _Steps(
        moves=np.arange(len(moves)),
        shares=np.zeros(len(moves)),
        starts=in_tiles(moves.starts),
        ends=in_tiles(moves.ends),
    )
    for halvings in range(_MOST_HALVINGS):
        # 1. Sort the steps. One with a hidden end has a length of NaN, and so is neither short nor far.
        share = 0.5**halvings
        lengths = _lengths(steps.ends - steps.starts)
        middles = (steps.starts + steps.ends) / 2
        distances_to_frame = _lengths(middles - middles.clip(0, counts))
        is_straight = share * move_lengths[steps.moves] <= view.longest_straight
        is_short = lengths <= _LONGEST_STEP
        is_far = distances_to_frame > lengths
        is_hidden = np.isnan(steps.starts[:, 0]) & np.isnan(steps.ends[:, 0])
        yield steps.select(is_straight & is_short & (distances_to_frame == 0))

        # 2. Halve those that are not settled.
        steps = steps.select(~(is_straight & (is_short | is_far | is_hidden)))
        if not steps.moves.size:
            return
        halfway = steps.shares + share / 2
        middles = in_tiles(positions(scene, moves.select(steps.moves), halfway))
        steps = _Steps(
            moves=np.tile(steps.moves, 2),
            shares=np.concatenate([steps.shares, halfway]),
            starts=np.concatenate([steps.starts, middles]),
            ends=np.concatenate([middles, steps.ends]),
        )


def net_flow(scene: Scene, view: View, moves: Moves, counts: IntArray) -> Flow:
    """Return the flow through `counts` tiles across and up. A step adds its mass times its length to its tile."""
    size = int(counts.prod())
    net, gross, moments = np.zeros((size, 2)), np.zeros(size), np.zeros((size, 2))
    total_length = 0.0
    for first in range(0, len(moves), _MOVES_PER_BLOCK):
        block = moves.select(slice(first, first + _MOVES_PER_BLOCK))
        for steps in _short_steps(scene, view, block, counts):
            middles = (steps.starts + steps.ends) / 2
            tiles = np.ravel_multi_index(tuple(middles.astype(int).T), tuple(counts), mode="clip")
            carried = block.masses[steps.moves, None] * (steps.ends - steps.starts)
            amounts = _lengths(carried)
            gross += np.bincount(tiles, amounts, size)
            for k in range(2):
                net[:, k] += np.bincount(tiles, carried[:, k], size)
                moments[:, k] += np.bincount(tiles, amounts * middles[:, k], size)
            total_length += _lengths(carried / counts).sum()

    has_flow = _lengths(net) > 1e-9 * gross.max()
    tile = np.ptp(view.frame, axis=1) / counts
    return Flow(
        places=view.frame[:, 0] + tile * moments[has_flow] / gross[has_flow, None],
        masses=net[has_flow],
        tile=tile,
        mean_length=total_length / moves.masses.sum(),
    )
