"""Many sets of samples, which may differ in size, in flat arrays."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from finom_pot.core.types import AnyArray, BoolArray, FloatArray, IntArray


@dataclass(kw_only=True, eq=False)
class SampleSets:
    """The sets of one side of a batch, one after another."""

    values: FloatArray  # (samples, d)
    weights: FloatArray | None  # (samples,); None for equal ones
    counts: IntArray  # the number of samples in each set
    given_places: IntArray | None = None  # by sample, its place in its set before any were dropped; None if none were
    starts: IntArray = field(init=False)  # where each set begins, and where the last one ends
    totals: FloatArray = field(init=False)  # the sum of each set's weights

    def __post_init__(self) -> None:
        self.starts = np.concatenate([[0], np.cumsum(self.counts)]).astype(np.int64)
        self.totals = self.counts.astype(np.float64) if self.weights is None else self.by_set(np.add, self.weights)

    @property
    def places(self) -> IntArray:
        """Each sample's place in its set, as the caller gave that."""
        if self.given_places is not None:
            return self.given_places
        return np.arange(len(self.values), dtype=np.int64) - self.by_sample(self.starts[:-1])

    def span(self, number: int) -> slice:
        """Return where the samples of one set lie."""
        return slice(self.starts[number], self.starts[number + 1])

    def by_sample(self, by_set: AnyArray) -> AnyArray:
        """Repeat each set's entry for each of its samples."""
        return np.repeat(by_set, self.counts)

    def by_set(self, operation: np.ufunc, by_sample: AnyArray) -> AnyArray:
        """Reduce the entries of each set's samples to one. An empty set gets 0."""
        reduced = np.zeros(len(self.counts), by_sample.dtype)
        has_samples = self.counts > 0
        reduced[has_samples] = operation.reduceat(by_sample, self.starts[:-1][has_samples])
        return reduced

    def without(self, is_dropped: BoolArray) -> SampleSets:
        if not is_dropped.any():
            return self
        is_kept = ~is_dropped
        return SampleSets(
            values=self.values[is_kept],
            weights=None if self.weights is None else self.weights[is_kept],
            counts=self.by_set(np.add, is_kept.astype(np.int64)),
            given_places=self.places[is_kept],
        )
