"""Tables that have named columns and no index, as in polars, Arrow and astropy, and the columns of the first two."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError
from finom_pot.inputs.cf.attributes import describe
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.reading import Adapter, inherits, read
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import Dimension, Variable, in_one_unit, plain_variable


def _accepts(kind: type) -> bool:
    has_arrow_interface = hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")
    return has_arrow_interface or inherits(kind, "astropy", "Table") or inherits(kind, "polars", "LazyFrame")


def _read(value: Any, argument: str) -> Variable:
    if inherits(type(value), "polars", "LazyFrame"):
        value = value.collect()
    for attribute in ("column_names", "colnames", "columns"):
        if hasattr(type(value), attribute):
            _warn_of_index(value, argument)
            return table_of_columns(value, list(getattr(value, attribute)), argument)
    return Variable(
        argument=argument,
        data=InMemory(numpy_array(value)),
        description=describe(getattr(value, "name", None) or None),
        is_nan_missing=True,  # a null becomes NaN on its way to NumPy
    )


def _warn_of_index(table: Any, argument: str) -> None:
    if isinstance(getattr(type(table), "index", None), property):
        warn_caller(f"`{argument}` is a {type(table).__name__}, whose index is ignored. Convert it to pandas.")


def table_of_columns(table: Any, names: Sequence[str], argument: str) -> Variable:
    """Read anything that gives a column for each of these `names`, as one array with a row for each of its rows."""
    columns = in_one_unit([read(table[name], f"{argument}[{name!r}]") for name in names])
    if not columns or any(column.ndim != 1 for column in columns):
        raise BadTypeError(f"`{argument}` must have columns that each hold one number for each row.")
    arrays = [column.load() for column in columns]
    if any(array.dtype.kind not in "biuf" for array in arrays):
        arrays = [array.astype(object) for array in arrays]
    stack = np.ma.stack if any(map(np.ma.is_masked, arrays)) else np.stack
    column_labels = plain_variable(np.array(names, object), f"{argument}.columns")
    return Variable(
        argument=argument,
        data=InMemory(stack(arrays, axis=1)),
        dimensions=(Dimension(), Dimension(levels=(column_labels,))),
        column_units=tuple(column.unit for column in columns),
        is_nan_missing=True,
    )


ADAPTER = Adapter(accepts=_accepts, read=_read, goes_by_protocol=True)
