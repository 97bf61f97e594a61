"""What GridCost and GridPlan share: looking like a matrix without being stored as one."""

import sys
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from finom_pot.core.errors import BadValueError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.inputs.arrays import real_array, real_values
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.reading import read
from finom_pot.inputs.result_style import Style

_ENTRIES_PER_BATCH = 1 << 18  # entries of a lazy matrix that are computed at once, to bound the temporaries


def _indices(key: Any, size: int) -> IntArray:
    """Return the indices that one part of a key selects, without making an array of `size` entries."""
    if isinstance(key, slice):
        selected = range(size)[key]
        require_memory(8 * len(selected), f"An index of {len(selected)} entries", "Take a smaller slice.")
        return np.arange(selected.start, selected.stop, selected.step)
    indices = real_array(key, "index")
    if indices.dtype == bool and indices.shape == (size,):
        return np.flatnonzero(indices)
    if indices.size and indices.dtype.kind not in "iu":
        raise IndexError(f"Each index must be an integer, a slice, an integer array or a mask of {size} entries.")
    outside = (indices < -size) | (indices >= size)
    if outside.any():
        raise IndexError(f"index {indices[outside].flat[0]} is out of bounds for an axis of size {size}")
    return np.asarray(indices.astype(np.int64) % size)


def _row_and_column_keys(key: Any) -> tuple[Any, Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    ellipsis = next((place for place, part in enumerate(parts) if part is Ellipsis), len(parts))
    parts[ellipsis : ellipsis + 1] = [slice(None)] * (2 - len(parts[:ellipsis] + parts[ellipsis + 1 :]))
    if len(parts) != 2 or any(part is None or part is Ellipsis for part in parts):
        raise IndexError("This matrix takes one index for its rows and one for its columns.")
    return parts[0], parts[1]


class _UntilPotIsImported:
    """Holds the place of POT's LazyTensor among the base classes of LazyMatrix."""


def _join_pots_lazy_tensors() -> None:
    """Make LazyMatrix a subclass of POT's LazyTensor, once POT is imported. It needs none of that class's methods.

    Importing POT takes seconds where PyTorch or JAX is installed, and only a program that has done so can ask.
    """
    lazy_tensor = getattr(sys.modules.get("ot.utils"), "LazyTensor", None)
    if lazy_tensor is not None and lazy_tensor not in LazyMatrix.__bases__:
        LazyMatrix.__bases__ = (lazy_tensor, ABC)


class LazyMatrix(_UntilPotIsImported, ABC):
    """A matrix whose entries are worked out when they are asked for."""

    ndim = 2
    __array_priority__ = 1000  # so that `array @ matrix` and `array * matrix` come here

    def __init__(self, shape: tuple[int, int], style: Style) -> None:
        _join_pots_lazy_tensors()
        self.shape = shape
        self._style = style

    @abstractmethod
    def _entries(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return the entry for each row and column, which broadcast."""

    def _fill_block(self, out: NDArray[Any], rows: IntArray, columns: IntArray) -> None:
        height = max(1, _ENTRIES_PER_BATCH // columns.size)
        for start in range(0, rows.size, height):
            out[start : start + height] = self._entries(rows[start : start + height, None], columns)

    def _require_memory(self, count: int, dtype: DTypeLike) -> None:
        purpose = f"Storing {count} entries of a {self.shape[0]}×{self.shape[1]} {type(self).__name__}"
        require_memory(count * np.dtype(dtype).itemsize, purpose, "Take a slice, or use its products and sums.")

    def _block(self, rows: IntArray, columns: IntArray, dtype: DTypeLike) -> NDArray[Any]:
        written = np.float32 if dtype == np.float32 else np.float64
        self._require_memory(rows.size * columns.size, written)
        block = np.empty((rows.size, columns.size), written)
        if block.size:
            self._fill_block(block, rows.ravel(), columns.ravel())
        return block.reshape((*rows.shape, *columns.shape))

    @entry_point
    def _operand(self, other: Any) -> Any:
        """Check `other` for entrywise arithmetic with the dense matrix, and return it as an array."""
        if isinstance(other, LazyMatrix):
            other = other[:]
        variable = read(other, "the operand")
        operand = real_values(variable) if variable.style is None or variable.style.is_numpy else other
        sizes = zip(reversed(operand.shape), reversed(self.shape), strict=False)
        if any(theirs != own and 1 not in (theirs, own) for theirs, own in sizes):
            raise BadValueError(f"An operand of shape {tuple(operand.shape)} does not broadcast against {self.shape}.")
        return operand

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._style.dtype

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __add__(self, other: Any) -> Any:
        return self[:] + self._operand(other)

    def __sub__(self, other: Any) -> Any:
        return self[:] - self._operand(other)

    def __rsub__(self, other: Any) -> Any:
        return -(self - other)

    __radd__ = __add__

    def __len__(self) -> int:
        return self.shape[0]

    @entry_point
    def __getitem__(self, key: Any) -> Any:
        keys = _row_and_column_keys(key)
        rows, columns = map(_indices, keys, self.shape)
        if isinstance(keys[0], slice) or isinstance(keys[1], slice) or not (rows.ndim and columns.ndim):
            return self._style(self._block(rows, columns, self.dtype))
        self._require_memory(np.broadcast(rows, columns).size, np.float64)
        return self._style(self._entries(rows, columns))

    @entry_point
    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise BadValueError(f"A {type(self).__name__} is not stored, so it cannot become an array without a copy.")
        dtype = self.dtype if dtype is None else np.dtype(dtype)
        self._require_memory(self.size, dtype)
        return self._block(np.arange(self.shape[0]), np.arange(self.shape[1]), dtype).astype(dtype, copy=False)


_join_pots_lazy_tensors()
