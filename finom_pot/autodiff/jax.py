"""Ties an operation into JAX's grad, jit and vmap. Import it only once the caller has brought JAX's arrays."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from finom_pot.autodiff.operation import Operation


def apply(operation: Operation, inputs: Sequence[Any], like: Any) -> Any:
    """The values, in the dtype of `like`."""

    def evaluate(arrays: Sequence[Any], wanted: Sequence[int]) -> list[Any]:
        """The values, and the slopes in the `wanted` inputs, from one solve."""

        def on_host(*given: Any) -> list[Any]:
            solved = operation.solve([np.asarray(each, np.float64) for each in given])
            results = operation.values(solved), *(operation.slopes(solved, wanted) if wanted else ())
            return [each.astype(like.dtype) for each in results]

        shapes = [operation.shape, *((*operation.shape, arrays[k].shape[-1]) for k in wanted)]
        kinds = [jax.ShapeDtypeStruct(shape, like.dtype) for shape in shapes]
        return jax.pure_callback(on_host, kinds, *arrays, vmap_method="expand_dims")

    def values(*arrays: Any) -> Any:
        return evaluate(arrays, ())[0]

    def with_tangent(arrays: Sequence[Any], tangents: Sequence[Any]) -> tuple[Any, Any]:
        wanted = [k for k, each in enumerate(tangents) if not isinstance(each, jax.custom_derivatives.SymbolicZero)]
        found, *slopes = evaluate(arrays, wanted)
        changes = ((slope * tangents[k]).sum(axis=-1) for k, slope in zip(wanted, slopes, strict=True))
        return found, sum(changes, jax.numpy.zeros_like(found)).astype(like.dtype)

    function = jax.custom_jvp(values)
    function.defjvp(with_tangent, symbolic_zeros=True)
    return function(*inputs)
