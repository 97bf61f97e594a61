"""A batch of samples that has been read and lined up."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.types import AnyArray, BoolArray, IntArray
from finom_pot.inputs.data import Array
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.units import Unit
from finom_pot.inputs.variable import Variable
from finom_pot.request.alignment.slices import Slices


@dataclass(frozen=True, kw_only=True, eq=False)
class SampleArray:
    """One argument: the values or the weights of one side.

    It is laid out as (*batch, samples), with one more axis for the coordinates of points. An axis of the batch has
    length 1 where all sets share the array.
    """

    argument: str
    numbers: AnyArray | None  # None if they are traced; with `counts`, the sets lie flat, one after another
    tracked: Array | None  # the array in the caller's library, if it wants a gradient or is traced
    shape: tuple[int, ...]  # with the longest set's number of samples
    counts: IntArray | None  # the size of each set of a list, if the sizes differ
    epsilon: float  # the machine epsilon of the caller's dtype

    def detached(self) -> SampleArray:
        """Return a copy that shares nothing with the caller's array. A tracked one is left without numbers."""
        if self.tracked is not None or self.numbers is None:
            return replace(self, numbers=None, tracked=None)
        if self.counts is None:
            return replace(self, numbers=self.numbers.copy())
        padded = np.ma.array(np.zeros(self.shape), mask=True)
        padded[~self._is_padding()] = self.numbers.ravel()
        return replace(self, numbers=padded, counts=None)

    def with_numbers(self, numbers: AnyArray) -> SampleArray:
        """Take the numbers of the tracked array, which have one more axis in front for each vmap."""
        if self.counts is not None:
            numbers = np.ma.array(numbers, mask=np.broadcast_to(self._is_padding(), numbers.shape))
        return replace(self, numbers=numbers, shape=numbers.shape, counts=None)

    def _is_padding(self) -> BoolArray:
        """Return which entries of an array of this shape lie beyond the end of their set."""
        assert self.counts is not None
        is_beyond = np.arange(self.counts.max()) >= self.counts[:, None]
        coordinates = math.prod(self.shape) // is_beyond.size
        return is_beyond.repeat(coordinates).reshape(self.shape)


@dataclass(frozen=True, kw_only=True, eq=False)
class SampleBatch:
    """Both sides of a batch, whose shapes and labels fit. Their numbers have not been checked."""

    values: tuple[SampleArray, SampleArray]
    weights: tuple[SampleArray | None, SampleArray | None]
    slices: Slices | None  # None for a single pair
    style: Style
    first_values: Variable  # gives its name and unit to the axis of the samples

    @property
    def unit(self) -> Unit:
        return self.first_values.unit

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.slices is None else self.slices.shape
