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
    if inherits(type(value), "polars", "Series") and hasattr(value.dtype, "fields"):
        value = value.struct.unnest()
    if hasattr(type(value), "column_names"):
        return _read_arrow_table(value, argument)
    for attribute in ("colnames", "columns"):
        if hasattr(type(value), attribute):
            _warn_of_index(value, argument)
            names = list(getattr(value, attribute))
            return table_of_columns(names, [value[name] for name in names], argument)
    return Variable(
        argument=argument,
        data=InMemory(numpy_array(value)),
        description=describe(getattr(value, "name", None) or None),
        is_nan_missing=True,  # a null becomes NaN on its way to NumPy
    )


def _read_arrow_table(table: Any, argument: str) -> Variable:
    """Arrow's columns may share a name. A table that came from pandas may hold its unnamed index as one more column."""
    kept = [k for k, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    if len(kept) < len(table.column_names):
        warn_caller(f"`{argument}` holds the index of a pandas table, which is ignored. Select its other columns.")
    return table_of_columns([table.column_names[k] for k in kept], [table.column(k) for k in kept], argument)


def _warn_of_index(table: Any, argument: str) -> None:
    if isinstance(getattr(type(table), "index", None), property):
        warn_caller(f"`{argument}` is a {type(table).__name__}, whose index is ignored. Convert it to pandas.")


def table_of_columns(names: Sequence[str], given: Sequence[Any], argument: str) -> Variable:
    """Read named columns, which may be arrays of any library, as one array with a row for each of their rows."""
    columns = in_one_unit([read(each, f"{argument}[{name!r}]") for name, each in zip(names, given, strict=True)])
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
