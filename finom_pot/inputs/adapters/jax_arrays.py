"""The arrays of JAX, and the tracers that stand for them inside its transformations."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from finom_pot.core.types import AnyArray
from finom_pot.inputs import tracing
from finom_pot.inputs.data import Data, InMemory
from finom_pot.inputs.reading import Adapter
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.variable import Variable


class JaxStyle(Style):
    """If an input is committed to devices, results are replicated on them. If not, `like` is a NumPy array."""

    library = "jax"
    autodiff_module = "jax"

    def promoted(self, other: Style) -> Style:
        """The wider dtype wins, and between equal ones, the style that is committed to devices."""
        return max(self, other, key=lambda style: (style.like.dtype.itemsize, tracing.is_jax(style.like)))

    def convert(self, values: Any) -> Any:
        import jax

        array = np.asarray(values, self.dtype, order="C").astype(self.like.dtype)
        if tracing.is_jax(self.like):
            return jax.device_put(array, self.like.sharding)
        return jax.numpy.asarray(array)


def _style(array: Any) -> Style:
    import jax

    like = np.empty(0, jax.numpy.result_type(array.dtype, float))
    if tracing.is_traced(array) or not array.committed:
        return JaxStyle(like)
    sharding = array.sharding
    if mesh := getattr(sharding, "mesh", None):
        sharding = jax.sharding.NamedSharding(mesh, jax.sharding.PartitionSpec())
    with jax.core.eval_context():
        return JaxStyle(jax.device_put(like, sharding))


def _values(array: Any) -> AnyArray:
    values = np.asarray(array)
    is_unknown_to_numpy = values.dtype.kind == "V"  # NumPy sees bfloat16 as raw bytes
    return values.astype(np.float32) if is_unknown_to_numpy else values


def _read(array: Any, argument: str) -> Variable:
    import jax

    is_traced = tracing.is_traced(array)
    is_float = jax.numpy.issubdtype(array.dtype, jax.numpy.floating)
    data: Data = tracing.HiddenData(array, argument) if is_traced else InMemory(_values(array))
    return Variable(
        argument=argument,
        data=data,
        style=_style(array),
        stored_epsilon=float(jax.numpy.finfo(array.dtype).eps) if is_float else 0.0,
        tracked=array if is_traced else None,
        is_traced=is_traced,
    )


def _accepts(kind: type) -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and issubclass(kind, jax.Array | jax.core.Tracer)


ADAPTER = Adapter(accepts=_accepts, read=_read)
