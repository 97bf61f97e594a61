"""Arrays of any library that POT knows come in as float64, and results go back as POT would give them."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ot
from numpy.typing import NDArray

from finom_pot.core.types import FloatArray
from finom_pot.inputs import autograd
from finom_pot.inputs.errors import UnsupportedError


def foreign_backend(value: object) -> Any:
    """POT's backend for an array of a library other than NumPy, or else None."""
    if isinstance(value, np.ndarray | np.generic) or not hasattr(value, "dtype"):
        return None
    try:
        backend = ot.backend.get_backend(value)
    except ValueError:
        return None
    return None if backend.__name__ == "numpy" else backend


def is_floating(value: object) -> bool:
    """Whether it is an array of floats, of any library."""
    return value.dtype.kind == "f" if isinstance(value, np.ndarray) else "float" in str(getattr(value, "dtype", ""))


def _to_numpy(value: Any, name: str, differentiable: bool) -> NDArray[Any]:
    if type(value) is np.ndarray:
        return value
    autograd.check_tracing(value, name, differentiable)
    if np.ma.is_masked(value):
        raise ValueError(f"`{name}` has masked entries. Fill them in, as with `{name}.filled(0)`.")
    if hasattr(value, "toarray") or getattr(value, "is_sparse", False):
        raise TypeError(f"`{name}` is a sparse array. Make it dense.")
    backend = foreign_backend(value)
    if backend is None:
        if autograd.needs_gradient(value):
            autograd.refuse_gradient(f"with respect to `{name}` while POT's PyTorch backend is disabled")
        return np.asarray(value)
    if backend.__name__ == "tf":
        raise UnsupportedError(f"`{name}` is a TensorFlow tensor, whose tape would be lost. Pass its .numpy().")
    if "bfloat16" in str(value.dtype):  # which NumPy lacks
        value = value.float() if autograd.is_tensor(value) else value.astype("float32")
    return np.asarray(value) if backend.__name__ == "jax" else backend.to_numpy(value)


def real_array(value: Any, name: str, *, differentiable: bool = False) -> NDArray[Any]:
    """`value` as a NumPy array of real numbers, in its own dtype, and not copied where that is possible."""
    try:
        array = _to_numpy(value, name, differentiable)
    except (RuntimeError, ValueError) as error:
        if not isinstance(value, list | tuple):
            raise
        raise ValueError(f"`{name}` must be one array or a regular list of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        found = f"values of dtype {array.dtype}" if array.ndim else type(value).__name__
        cure = "Take their real part or their size." if array.dtype.kind == "c" else "Convert it to floats."
        raise TypeError(f"`{name}` must hold real numbers, but found {found}. {cure}")
    return array


def float_array(value: Any, name: str, *, differentiable: bool = False) -> FloatArray:
    """May share memory with `value`, so it is never written to."""
    return np.asarray(real_array(value, name, differentiable=differentiable), np.float64)


def describe_first(array: FloatArray, is_bad: NDArray[np.bool_], name: str) -> str:
    """Such as `a[2, 0] is nan`."""
    index = np.unravel_index(np.argmax(is_bad), array.shape)
    return f"`{name}{list(map(int, index)) if index else ''}` is {array[index]:g}"


def finite_array(value: Any, name: str, *, differentiable: bool = False) -> FloatArray:
    array = float_array(value, name, differentiable=differentiable)
    if not np.isfinite(array).all():
        found = describe_first(array, ~np.isfinite(array), name)
        raise ValueError(f"{found}, but every value must be finite. Remove or replace it.")
    return array


@dataclass(frozen=True)
class Style:
    """The library, dtype and device of results, held as an empty array of that kind.

    `tracked` are input tensors that want gradients. A backward pass through a result that has none raises.
    """

    like: Any = field(default_factory=lambda: np.empty(0))
    tracked: tuple[Any, ...] = ()

    @staticmethod
    def of(values: Iterable[Any]) -> Style | None:
        """What arithmetic on the arrays among `values` gives. As in POT, lists have no say."""
        arrays = [value for value in values if isinstance(value, np.ndarray) or foreign_backend(value)]
        if not arrays:
            return None
        if all(isinstance(array, np.ndarray) for array in arrays):
            return _numpy_style(max([array.itemsize if array.dtype.kind == "f" else 8 for array in arrays]))
        libraries = {str(foreign_backend(array) or "numpy") for array in arrays}
        if len(libraries) > 1:
            raise ValueError(f"The arrays come from {' and '.join(sorted(libraries))}. Use one library for all.")
        for array in arrays:
            autograd.check_tracing(array, "an input", differentiable=True)
        backend = foreign_backend(arrays[0])
        empties = (backend.zeros((0,), type_as=array) for array in arrays)
        return Style(functools.reduce(operator.add, empties) * 1.0)

    def tracking(self, tensors: tuple[Any, ...]) -> Style:
        return Style(self.like, tensors) if tensors else self

    @property
    def is_numpy(self) -> bool:
        return isinstance(self.like, np.ndarray)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of results as NumPy arrays."""
        if self.is_numpy:
            return self.like.dtype
        return np.dtype(np.float64 if "64" in str(self.like.dtype) else np.float32)

    def convert(self, values: Any) -> Any:
        """Scalars come back as the library's own."""
        if self.is_numpy:
            return np.asarray(values, self.like.dtype)[()]
        return foreign_backend(self.like).from_numpy(np.asarray(values, order="C"), type_as=self.like)

    def __call__(self, values: Any) -> Any:
        return autograd.forbid_backward(self.convert(values), self.tracked, "through plans, marginals or logs")


@functools.cache
def _numpy_style(itemsize: int) -> Style:
    return Style(np.empty(0, f"f{itemsize}"))
