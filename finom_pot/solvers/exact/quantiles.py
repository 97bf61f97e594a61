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
    sizes = np.abs(sets.values)
    smallest = _LARGEST_VALUE ** (-2 / power)
    return not sizes[sizes < smallest].any()


def distances_on_line(
    sides: Sequence[SampleSets], pairs: IntArray, power: int, threads: int, slopes: Sequence[Slopes]
) -> FloatArray:
    """Return the distance of each of the `pairs` of sets. Any `slopes` must hold zeros, and are filled in."""
    costs = least_costs([_sorted(sets, with_columns=bool(slopes)) for sets in sides], pairs, power, threads, slopes)
    distances = costs if power == 1 else np.sqrt(costs)
    for side, (by_value, by_weight) in enumerate(slopes):
        by_weight /= sides[side].totals[pairs[:, side], None]
        if power == 2:
            through_root = np.where(costs > 0, 0.5 / distances, 0.0)
            by_value *= through_root[:, None, None]
            by_weight *= through_root[:, None]
    return distances


def _sorted(sets: SampleSets, *, with_columns: bool) -> SortedSets:
    values = sets.values[:, 0]
    if sets.weights is None and not with_columns and np.ptp(sets.counts) == 0:
        rows = np.sort(values.reshape(len(sets.counts), -1))  # several times quicker than finding the order
        return SortedSets(values=rows.ravel(), weights=None, starts=sets.starts, columns=None)

    # The derivatives in tied samples depend on their order, which only a stable sort keeps the same on every machine.
    order = _order_within_sets(sets, is_stable=with_columns)
    return SortedSets(
        values=values.take(order),
        weights=None if sets.weights is None else sets.weights.take(order) / sets.by_sample(sets.totals),
        starts=sets.starts,
        columns=sets.places.take(order) if with_columns else None,
    )


def _order_within_sets(sets: SampleSets, *, is_stable: bool) -> IntArray:
    """Return the indices that sort each set. All sets of one size are sorted at once, as the rows of a matrix."""
    values = sets.values[:, 0]
    order = np.empty(len(values), np.int64)
    for count in np.unique(sets.counts):
        starts = sets.starts[:-1][sets.counts == count, None]
        indices = starts + np.arange(count)
        order[indices] = starts + values.take(indices).argsort(kind="stable" if is_stable else None)
    return order
