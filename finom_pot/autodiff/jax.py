"""Ties an operation into JAX's transformations. Import it only once the caller has brought JAX's arrays.

The solve is a primitive of its own. On concrete arrays it runs at once, and only a compiled program calls back to
the host: JAX would compile, and keep, a new program for each callback that it met outside `jit`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from finom_pot.autodiff.operation import Operation
from finom_pot.inputs.tracing import refuse_gradient

_solve = Primitive("finom_pot_solve")
_solve.multiple_results = True


def _solve_now(*arrays: Any, on_host: Callable[..., list[Any]], **_: Any) -> list[Any]:
    return [jnp.asarray(each) for each in on_host(*arrays)]


def _result_types(*_: Any, shapes: Sequence[tuple[int, ...]], dtype: Any, **__: Any) -> list[Any]:
    return [jax.core.ShapedArray(shape, dtype) for shape in shapes]


def _solve_later(*arrays: Any, on_host: Callable[..., list[Any]], shapes: Sequence[tuple[int, ...]], dtype: Any) -> Any:
    return jax.pure_callback(on_host, [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes], *arrays)


def _solve_mapped(arrays: Sequence[Any], axes: Sequence[int | None], **parameters: Any) -> tuple[Any, list[int]]:
    """The mapped axis becomes one more axis of the batch, in front."""
    moved = [
        each[None] if axis is None else jnp.moveaxis(each, axis, 0) for each, axis in zip(arrays, axes, strict=True)
    ]
    shapes = tuple((max(map(len, moved)), *shape) for shape in parameters["shapes"])
    return _solve.bind(*moved, **parameters | {"shapes": shapes}), [0] * len(shapes)


_solve.def_impl(_solve_now)
_solve.def_abstract_eval(_result_types)
mlir.register_lowering(_solve, mlir.lower_fun(_solve_later, multiple_results=True))
batching.primitive_batchers[_solve] = _solve_mapped
ad.primitive_jvps[_solve] = lambda *_, **__: refuse_gradient("of second order (the JVP of a JVP)")


def apply(operation: Operation, inputs: Sequence[Any], like: Any) -> Any:
    """Return the operation's values, in the dtype of `like`."""
    dtype = like.dtype

    def evaluate(arrays: Sequence[Any], wanted: Sequence[int]) -> list[Any]:
        """Return the values, and the derivatives in the `wanted` inputs, from one solve."""

        def on_host(*given: Any) -> list[Any]:
            evaluation = operation.evaluate([np.asarray(each, np.float64) for each in given])
            results = evaluation.values(), *(evaluation.slopes(wanted) if wanted else ())
            return [each.astype(dtype) for each in results]

        shapes = operation.shape, *((*operation.shape, arrays[k].shape[-1]) for k in wanted)
        found, *slopes = _solve.bind(*arrays, on_host=on_host, shapes=shapes, dtype=dtype)
        # Adding these zeros tells JAX that the results differ between devices wherever an input does.
        zeros = sum(jnp.zeros_like(each[..., 0], dtype) for each in arrays)
        return [found + zeros, *(slope + jnp.expand_dims(zeros, -1) for slope in slopes)]

    def values(*arrays: Any) -> Any:
        return evaluate(arrays, ())[0]

    def with_tangent(arrays: Sequence[Any], tangents: Sequence[Any]) -> tuple[Any, Any]:
        wanted = [k for k, each in enumerate(tangents) if not isinstance(each, jax.custom_derivatives.SymbolicZero)]
        found, *slopes = evaluate(arrays, wanted)
        changes = ((slope * tangents[k]).sum(axis=-1) for k, slope in zip(wanted, slopes, strict=True))
        return found, sum(changes, jnp.zeros_like(found)).astype(dtype)

    function = jax.custom_jvp(values)
    function.defjvp(with_tangent, symbolic_zeros=True)
    return function(*inputs)
