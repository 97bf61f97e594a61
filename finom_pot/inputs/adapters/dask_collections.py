"""Dask's arrays and tables. Given by themselves they are computed at once, and inside a DataArray they stay lazy."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.types import FloatArray
from finom_pot.inputs.adapters.quantities import is_quantity_class
from finom_pot.inputs.data import Array, Chunked
from finom_pot.inputs.reading import Adapter, inherits, read
from finom_pot.inputs.variable import Variable


def is_dask_array(value: object) -> bool:
    return inherits(type(value), "dask", "Array")


class DaskChunks(Chunked):
    def __init__(self, array: Array) -> None:
        self.array = array

    def map_slices(self, function: Callable[..., FloatArray], arrays: Sequence[Array], ndims: Sequence[int]) -> Array:
        import dask.array

        operands, signatures = [], []
        for number, (array, ndim) in enumerate(zip(arrays, ndims, strict=True)):
            operand = dask.array.asanyarray(array)
            whole_axes = range(operand.ndim - ndim, operand.ndim)
            operands.append(operand.rechunk(dict.fromkeys(whole_axes, -1)))
            signatures.append("(" + ",".join(f"array{number}axis{axis}" for axis in whole_axes) + ")")
        signature = ",".join(signatures) + "->()"
        return dask.array.apply_gufunc(function, signature, *operands, allow_rechunk=True, meta=np.empty(0))


def _read(collection: Any, argument: str) -> Variable:
    return replace(read(collection.compute(), argument), style=None)


def _accepts(kind: type) -> bool:
    return hasattr(kind, "__dask_graph__") and not is_quantity_class(kind)  # pint has that method for any array


ADAPTER = Adapter(accepts=_accepts, read=_read, goes_by_protocol=True)
