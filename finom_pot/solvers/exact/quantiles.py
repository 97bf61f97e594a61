"""The distances between sets of samples on a line. Each set is sorted once, however many pairs have it."""

from collections.abc import Sequence

import numpy as np

from finom_pot.core.samples import Slopes, SortedSets, least_costs
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.solvers.sample_sets import SampleSets

_LARGEST_VALUE = 1e100  # squares of moves between values within this factor of 1 neither overflow nor underflow


def is_within_range(sets: SampleSets, power: int) -> bool:
    """Whether float64 can hold the cost of each move between such samples, which must be finite."""
    if max(sets.values.max(initial=0), -sets.values.min(initial=0)) > _LARGEST_VALUE:
        return False
    return power == 1 or not sets.values[np.abs(sets.values) < 1 / _LARGEST_VALUE].any()


def distances_on_line(
    sides: Sequence[SampleSets], pairs: IntArray, power: int, threads: int, slopes: Sequence[Slopes]
) -> FloatArray:
    """Return the distance of each of the `pairs` of sets. Any `slopes` must hold zeros, and are filled in."""
    sorted_sides = [
        SortedSets(sets.values, sets.weights, sets.starts, sets.places if slopes else None, threads) for sets in sides
    ]
    costs = least_costs(sorted_sides, pairs, power, threads, slopes)
    distances = costs if power == 1 else np.sqrt(costs)
    for side, (by_value, by_weight) in enumerate(slopes):
        by_weight /= sides[side].totals[pairs[:, side], None]
        if power == 2:
            through_root = np.where(costs > 0, 0.5 / distances, 0.0)
            by_value *= through_root[:, None, None]
            by_weight *= through_root[:, None]
    return distances
