"""Exact transport between sets of samples on a line. `finom_samples.h` has the details."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.native import doubles, ffi, lib
from finom_pot.core.types import SIDES, FloatArray, IntArray

_SAMPLES_PER_CALL = 5_000_000  # C returns after about so many, so that Ctrl-C is noticed


class SortedSets:
    """The sets of one side, sorted. They are given one after another, with where each starts and the last one ends.

    `columns` has each sample's place in a row of derivatives, if any are wanted.
    """

    def __init__(
        self, values: FloatArray, weights: FloatArray | None, starts: IntArray, columns: IntArray | None, threads: int
    ) -> None:
        self.counts = np.diff(starts)
        size, set_count = int(starts[-1]), len(self.counts)

        # Sets of one size and equal weights have the same tails, so C need only see the first. NumPy sorts their bare
        # numbers in vectors, which is several times quicker.
        are_alike = weights is None and columns is None and bool(np.ptp(self.counts) == 0)
        if are_alike:
            values = sorted_values = np.sort(values.reshape(set_count, -1)).ravel()
            counts = self.counts[:1]
        else:
            sorted_values, counts = np.empty(size), self.counts
        tail_count = int(counts.sum()) + len(counts)

        self.fields = {  # each pointer keeps its array alive
            "starts": _integers(starts, set_count + 1),
            "values": doubles(sorted_values, size),
            "columns": ffi.NULL if columns is None else _integers(np.empty(size, np.int64), size),
            "medians": _integers(np.empty(len(counts), np.int64), len(counts)),
            "tails": doubles(np.empty(tail_count), tail_count),
            "are_alike": are_alike,
        }
        given = {
            "values": doubles(np.ascontiguousarray(values), size),
            "weights": ffi.NULL if weights is None else doubles(np.ascontiguousarray(weights), size),
            "columns": ffi.NULL if columns is None else _integers(columns, size),
        }
        for part in _parts(counts, threads):
            if not lib.finom_sort_samples(given, self.fields, part.start, part.stop, threads):
                raise MemoryError(f"no memory is left to sort {self.counts.max():,} samples")


class Slopes(NamedTuple):
    """The derivatives in one side's samples, with a row for each pair."""

    by_value: FloatArray
    by_weight: FloatArray


def least_costs(
    sides: Sequence[SortedSets], pairs: IntArray, power: int, threads: int, slopes: Sequence[Slopes]
) -> FloatArray:
    """Return the least cost of each of the `pairs` of sets. Any `slopes` must hold zeros, and are filled in."""
    source_counts, target_counts = (sides[side].counts[pairs[:, side]] for side in SIDES)
    if not (source_counts.all() and target_counts.all()):
        raise BufferError("the C core expects sets that are not empty")
    costs = np.empty(len(pairs))
    for part in _parts(source_counts + target_counts, threads):
        count = part.stop - part.start
        rows = [_fields_of_slopes(own, part) for own in slopes]
        fields = {
            "sides": [each.fields for each in sides],
            "power": power,
            "pair_count": count,
            "pairs": _integers(pairs[part], 2 * count),
            "threads": threads,
            "costs": doubles(costs[part], count),
            "slopes": ffi.new("finom_sample_slopes[2]", rows) if rows else ffi.NULL,
        }
        lib.finom_solve_samples(ffi.new("finom_samples_job *", fields))
    return costs


def _parts(sizes: IntArray, threads: int) -> list[slice]:
    """Cut items of these sizes into the ranges of one call each."""
    step = max(_SAMPLES_PER_CALL * len(sizes) // max(int(sizes.sum()), 1), threads)
    return [slice(first, min(first + step, len(sizes))) for first in range(0, len(sizes), step)]


def _integers(array: IntArray, size: int) -> Any:
    if array.dtype != np.int64 or array.size != size:
        raise BufferError(f"the C core expects {size} entries of int64, not {array.size} of {array.dtype}")
    return ffi.from_buffer("int64_t[]", array)


def _fields_of_slopes(slopes: Slopes, part: slice) -> tuple[Any, Any, int]:
    by_value, by_weight = slopes.by_value[part], slopes.by_weight[part]
    return doubles(by_value, by_weight.size), doubles(by_weight, by_weight.size), by_weight.shape[1]
