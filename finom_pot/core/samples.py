"""Exact transport between sorted sets of samples on a line. `finom_samples.h` has the details."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.types import SIDES, FloatArray, IntArray

_SAMPLES_PER_CALL = 20_000_000  # C returns after about so many, so that Ctrl-C is noticed


class SortedSets(NamedTuple):
    """The sets of one side, one after another."""

    values: FloatArray
    weights: FloatArray | None  # those of a set sum to 1; None for equal ones
    starts: IntArray  # where each set begins, and where the last one ends
    columns: IntArray | None  # by sample, its place in a row of derivatives; None if none are wanted


class Slopes(NamedTuple):
    """The derivatives in one side's samples, with a row for each pair."""

    by_value: FloatArray
    by_weight: FloatArray


def least_costs(
    sides: Sequence[SortedSets], pairs: IntArray, power: int, threads: int, slopes: Sequence[Slopes]
) -> FloatArray:
    """Return the least cost of each of the `pairs` of sets. Any `slopes` must hold zeros, and are filled in."""
    counts = [np.diff(sides[side].starts)[pairs[:, side]] for side in SIDES]
    if min(each.min(initial=1) for each in counts) < 1:
        raise BufferError("the C core expects sets that are not empty")
    pairs_per_call = max(_SAMPLES_PER_CALL // sum(each.max(initial=1) for each in counts), threads)
    sets = [_fields_of_sets(each) for each in sides]
    costs = np.empty(len(pairs))
    for first in range(0, len(pairs), pairs_per_call):
        part = slice(first, first + pairs_per_call)
        count = len(costs[part])
        rows = [_fields_of_slopes(own, sides[side], part) for side, own in enumerate(slopes)]
        buffers = {
            "pairs": _integers(pairs[part], 2 * count),
            "costs": doubles(costs[part], count),
            "slopes": ffi.new("finom_sample_slopes[2]", rows) if rows else ffi.NULL,
        }
        sizes = {"power": power, "pair_count": count, "threads": threads}
        lib.finom_solve_samples(ffi.new("finom_samples_job *", {"sides": sets, **sizes, **buffers}))
    return costs


def _integers(array: IntArray, size: int) -> Any:
    if array.dtype != np.int64 or array.size != size:
        raise BufferError(f"the C core expects {size} entries of int64, not {array.size} of {array.dtype}")
    return ffi.from_buffer("int64_t[]", array)


def _fields_of_sets(sets: SortedSets) -> tuple[Any, Any, Any]:
    size = int(sets.starts[-1])
    weights = ffi.NULL if sets.weights is None else doubles(sets.weights, size)
    return doubles(sets.values, size), weights, _integers(sets.starts, sets.starts.size)


def _fields_of_slopes(slopes: Slopes, sets: SortedSets, part: slice) -> tuple[Any, Any, int, Any]:
    assert sets.columns is not None
    by_value, by_weight = slopes.by_value[part], slopes.by_weight[part]
    columns = _integers(sets.columns, sets.values.size)
    return doubles(by_value, by_weight.size), doubles(by_weight, by_weight.size), by_weight.shape[1], columns
