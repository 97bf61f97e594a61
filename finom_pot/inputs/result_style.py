"""Results go back in the library, float dtype and device that POT would give them."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.inputs import tracing
from finom_pot.inputs.data import Array


@dataclass(frozen=True, eq=False)
class Style:
    """The kind of array that a call's results are. This class is NumPy's, and adapters subclass it for theirs."""

    library: ClassVar[str] = "numpy"
    autodiff_module: ClassVar[str] = ""  # the module in `autodiff/` that ties results into the library's gradients

    like: Any  # an empty array, with the dtype and on the device of the results
    tracked: tuple[Array, ...] = ()  # the inputs that want gradients, or are traced

    @staticmethod
    def of_dtype(dtype: np.dtype[Any]) -> Style:
        """Return the kind of result for a NumPy array of this dtype. Integers give results in float64."""
        return _numpy_style(dtype.itemsize if dtype.kind == "f" else 8)

    @staticmethod
    def joined(styles: Iterable[Style | None]) -> Style | None:
        """Return the library, dtype and device for a result of these arrays, or None if none of them has a say."""
        found = None
        for style in styles:
            if found is None:
                found = style
            elif style is not None and style is not found:
                found = found._joined_with(style)
        return found

    def _joined_with(self, other: Style) -> Style:
        if self.library == other.library:
            return self.promoted(other)
        if self.is_numpy:
            return other
        if other.is_numpy:
            return self
        raise BadValueError(f"The arrays come from {self.library} and {other.library}. Use one library for all.")

    def promoted(self, other: Style) -> Style:
        """Return the dtype and device that arithmetic with another array of the same library would give."""
        return other if other.like.dtype.itemsize > self.like.dtype.itemsize else self

    def tracking(self, arrays: tuple[Array, ...]) -> Style:
        """Return the same kind of result, marked as depending on these inputs, which want gradients or are traced."""
        if not (arrays or self.tracked):
            return self
        return replace(self, tracked=arrays)

    @property
    def is_numpy(self) -> bool:
        return self.library == "numpy"

    @property
    def is_half(self) -> bool:
        """Whether results are in float16, whose range is small."""
        return self.like.dtype.itemsize == 2 and "bfloat" not in str(self.like.dtype)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The NumPy dtype that holds a result before it is converted."""
        if self.is_numpy:
            return self.like.dtype
        return np.dtype(np.float64 if "64" in str(self.like.dtype) else np.float32)

    def convert(self, values: Any) -> Any:
        """Convert NumPy values to this library, dtype and device. A 0-d array becomes the library's own scalar."""
        return np.asarray(values, self.like.dtype)[()]

    def __call__(self, values: Any) -> Any:
        """Convert a result that has no gradient, so that a backward pass through it raises."""
        if not self.tracked:
            return self.convert(values)
        if any(map(tracing.is_traced, self.tracked)):
            tracing.refuse_gradient("or tracing through anything but a cost or a value")
        return tracing.forbid_backward(self.convert(values), self.tracked)


@functools.cache
def _numpy_style(itemsize: int) -> Style:
    return Style(np.empty(0, f"f{itemsize}"))


FLOAT64 = _numpy_style(8)
