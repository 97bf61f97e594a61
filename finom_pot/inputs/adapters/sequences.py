"""Lists and tuples, whose items may be arrays of any library."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.inputs import tracing
from finom_pot.inputs.adapters.tables import table_of_columns
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import advice_to_unpack, warn_caller
from finom_pot.inputs.matching import Match, compare
from finom_pot.inputs.reading import Adapter, read
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import Description, Variable, items_in_one_unit

_NUMBERS = frozenset((float, int, bool, np.float64, np.float32, np.int64))


def _is_flat(items: Any) -> bool:
    return type(items) in (list, tuple) and _NUMBERS.issuperset(map(type, items))


def _read(items: Sequence[Any], argument: str) -> Variable:
    if items and hasattr(items[0], "_fields") and len(set(map(type, items))) == 1:  # named tuples, as rows of a table
        return table_of_columns(items[0]._fields, list(zip(*items, strict=True)), argument)
    if _is_flat(items) or (all(map(_is_flat, items)) and len(set(map(len, items))) == 1):
        return Variable(argument=argument, data=InMemory(numpy_array(items)))

    if not items:
        return Variable(argument=argument, data=InMemory(np.empty(0)))
    rows = [read(item, argument) for item in items]
    if any(row.tracked is not None for row in rows):
        tracing.refuse_gradient(f"through the list `{argument}`", "Join it with torch.stack or jnp.stack.")
    _require_one_shape(rows, argument)
    _warn_of_other_labels(rows, argument)
    rows, unit = items_in_one_unit(rows, argument)
    arrays = [row.load()[()] for row in rows]
    stacked = np.ma.stack(arrays) if any(map(np.ma.is_masked, arrays)) else np.asarray(arrays)
    return Variable(
        argument=argument,
        data=InMemory(numpy_array(stacked)),
        description=Description(unit=unit),
        has_unread_labels=any(dimension.is_labelled for dimension in rows[0].dimensions),
    )


def _require_one_shape(rows: Sequence[Variable], argument: str) -> None:
    shapes = [row.shape for row in rows]
    other = next((shape for shape in shapes if shape != shapes[0]), None)
    if other is None:
        return
    message = f"`{argument}` must be one array or a regular list of numbers, but has items of shapes {shapes[0]}"
    message += f" and {other}."
    edges = [(size + 1,) for size in shapes[0]]
    if edges and shapes[1:] == edges:
        centres = "({0}[1][1:] + {0}[1][:-1]) / 2"
        if len(edges) > 1:
            centres = "tuple((edges[1:] + edges[:-1]) / 2 for edges in {0}[1:])"
        advice = advice_to_unpack(argument, weights="{0}[0]", nodes=centres)
        message += f" If they are the counts and the bin edges of a histogram, {advice}"
    elif all(len(shape) == 1 for shape in shapes):
        message += (
            " For sets of samples or peaks that differ in size, call wasserstein_distance(u_values, v_values, "
            "u_weights, v_weights, axis=-1)."
        )
    raise BadValueError(message)


def _warn_of_other_labels(rows: Sequence[Variable], argument: str) -> None:
    """A list is stacked by position, which is wrong if its arrays have their dimensions or labels in other orders."""
    for row in rows[1:]:
        for own, first in zip(row.dimensions, rows[0].dimensions, strict=False):
            is_moved = own.name != first.name and own.name in rows[0].dimension_names
            has_other_labels = not own.may_count_rows and compare(first, own) in (Match.REORDERED, Match.DIFFERENT)
            if is_moved or has_other_labels:
                warn_caller(
                    f"`{argument}` is a list, so the labels of its arrays are ignored, though they differ. Join the "
                    "arrays first, with xarray.concat or pandas.concat."
                )
                return


ADAPTER = Adapter(accepts=lambda kind: issubclass(kind, list | tuple), read=_read)
