"""Results go back in the library, float dtype and device that POT would give them."""

from __future__ import annotations

import functools
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import foreign_backend, library_of


class Style(NamedTuple):
    """The kind of array that a call's results are: the library, dtype and device of the empty array `like`.

    `tracked` are the inputs that want gradients. A backward pass to them through a result without a gradient raises.
    """

    like: Any = np.empty(0)
    library: str = "numpy"
    tracked: tuple[Any, ...] = ()

    @staticmethod
    def of(values: Iterable[Any]) -> Style | None:
        """Return the style that arithmetic on the arrays among `values` gives. As in POT, lists have no say."""
        style = None
        for value in values:
            if own := _style_of(value):
                style = own if style is None or style is own else style.joined(own)
        return style

    @staticmethod
    def common(first: Style | None, second: Style | None) -> Style:
        return first.joined(second) if first and second and first is not second else first or second or Style()

    def joined(self, other: Style) -> Style:
        """Return the style of arithmetic between two styles. NumPy's gives way to any other library's."""
        if self.is_numpy != other.is_numpy:
            return other if self.is_numpy else self
        if self.library != other.library:
            raise BadValueError(f"The arrays come from {self.library} and {other.library}. Use one library for all.")
        if self.library == "jax" or self.like.dtype == other.like.dtype:
            return max(self, other, key=lambda style: (style.like.dtype.itemsize, tracing.is_jax(style.like)))
        return _style_of(self.like + other.like) or self

    def tracking(self, arrays: tuple[Any, ...]) -> Style:
        return self._replace(tracked=arrays) if arrays else self

    @property
    def is_numpy(self) -> bool:
        return self.library == "numpy"

    @property
    def is_half(self) -> bool:
        return self.like.dtype.itemsize == 2 and "bfloat" not in str(self.like.dtype)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The NumPy dtype that holds a result before it is converted."""
        if self.is_numpy:
            return self.like.dtype
        return np.dtype(np.float64 if "64" in str(self.like.dtype) else np.float32)

    def convert(self, values: Any) -> Any:
        """Convert NumPy values to this style. A 0-d array becomes the library's own scalar."""
        if self.is_numpy:
            return np.asarray(values, self.like.dtype)[()]
        values = np.asarray(values, self.dtype, order="C")
        if self.library == "torch":
            return sys.modules["torch"].from_numpy(values).to(self.like.device, self.like.dtype)
        if self.library == "jax":
            jax, values = sys.modules["jax"], values.astype(self.like.dtype)
            return (
                jax.device_put(values, self.like.sharding) if tracing.is_jax(self.like) else jax.numpy.asarray(values)
            )
        return foreign_backend(self.like).from_numpy(values, type_as=self.like)

    def __call__(self, values: Any) -> Any:
        """Convert a result that has no gradient, so that a backward pass through it raises."""
        if any(map(tracing.is_traced, self.tracked)):
            tracing.refuse_gradient("or tracing through anything but a cost or a value")
        return tracing.forbid_backward(self.convert(values), self.tracked)


def _style_of(value: Any) -> Style | None:
    if isinstance(value, np.ndarray):
        return _numpy_style(value.itemsize if value.dtype.kind == "f" else 8)
    library = library_of(value)
    if library == "torch":
        is_float = value.is_floating_point()
        return _torch_style(value.dtype if is_float else sys.modules["torch"].get_default_dtype(), value.device)
    if library == "jax":
        return _jax_style(value)
    return Style(foreign_backend(value).zeros((0,), type_as=value) * 1.0, library) if library else None


def _jax_style(value: Any) -> Style:
    """If `value` is committed to devices, results are replicated on them. If not, `like` is a NumPy array."""
    jax = sys.modules["jax"]
    like = np.empty(0, jax.numpy.result_type(value.dtype, float))
    if tracing.is_traced(value) or not value.committed:
        return Style(like, "jax")
    mesh = getattr(value.sharding, "mesh", None)
    with jax.core.eval_context():
        return Style(
            jax.device_put(
                like, jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec()) if mesh else value.sharding
            ),
            "jax",
        )


@functools.cache
def _numpy_style(itemsize: int) -> Style:
    return Style(np.empty(0, f"f{itemsize}"))


@functools.cache
def _torch_style(dtype: Any, device: Any) -> Style:
    with tracing.outside_transforms():
        return Style(sys.modules["torch"].empty(0, dtype=dtype, device=device), "torch")
