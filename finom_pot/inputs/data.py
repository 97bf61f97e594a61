"""The entries of an array, which are in memory, or in a file, or yet to be computed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self

from finom_pot.core.types import AnyArray, FloatArray, IntArray

_EPSILON_BY_ITEMSIZE = {2: 2.0**-10, 4: 2.0**-23}  # wider floats are rounded to float64


def epsilon_of(array: AnyArray) -> float:
    """Return the machine epsilon of an array's dtype, or 0 for integers."""
    if array.dtype.kind != "f":
        return 0.0
    return _EPSILON_BY_ITEMSIZE.get(array.itemsize, 2.0**-52)


class Array(Protocol):
    """What the arrays of NumPy, Dask, PyTorch and JAX have in common. It suffices to rearrange their entries."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def reshape(self, shape: tuple[int, ...], /) -> Array: ...

    def swapaxes(self, first: int, second: int, /) -> Self: ...

    def __getitem__(self, key: Any, /) -> Any: ...


class Chunked(ABC):
    """An array that is computed chunk by chunk, and only when its owner asks for that."""

    array: Array

    @abstractmethod
    def map_slices(self, function: Callable[..., FloatArray], arrays: Sequence[Array], ndims: Sequence[int]) -> Array:
        """Return the lazy array of what `function` gives for the chunks of `arrays`: one number for each slice.

        A slice of `arrays[k]` spans its last `ndims[k]` axes, and is never cut. The axes before those broadcast.
        """


class Data(ABC):
    shape: tuple[int, ...]

    @abstractmethod
    def load(self) -> AnyArray:
        """Return the entries, in their own dtype. The array is a masked one only if some entry is masked."""

    def take(self, positions: IntArray, axis: int) -> Data:
        """Return the entries at these positions along one axis. A subclass may avoid loading the others."""
        return InMemory(self.load().take(positions, axis))

    def chunked(self) -> Chunked | None:
        """Return the entries as a lazy array, if results that come from them should be lazy too."""
        return None


class InMemory(Data):
    def __init__(self, array: AnyArray) -> None:
        self.shape = array.shape
        self._array = array

    def load(self) -> AnyArray:
        return self._array


class Deferred(Data):
    """Entries that a function gives, which is called only if they are needed."""

    def __init__(self, shape: tuple[int, ...], load: Callable[[], AnyArray]) -> None:
        self.shape = shape
        self._load = load

    def load(self) -> AnyArray:
        return self._load()
