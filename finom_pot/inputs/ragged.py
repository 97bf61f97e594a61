"""Reads a list of sets of samples, which may differ in size, into one flat array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import AnyArray, IntArray
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import is_array, require_real
from finom_pot.inputs.data import Array, InMemory
from finom_pot.inputs.reading import read
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.variable import Description, Variable, items_in_one_unit, plain_variable


@dataclass(frozen=True, kw_only=True, eq=False)
class Ragged:
    joined: Variable  # the items, joined along their first axis
    counts: IntArray  # the length of each item
    items: Sequence[Variable] = ()  # empty if all are plain NumPy arrays

    def padded_tracked(self) -> Array | None:
        """Return the tracked items as the rows of one array. The shorter ones are filled up with other entries."""
        if self.joined.tracked is None:
            return None
        starts = np.cumsum(self.counts) - self.counts
        indices = np.minimum(starts[:, None] + np.arange(self.counts.max()), self.joined.shape[0] - 1)
        return self.joined.tracked[indices]


def is_list_of_arrays(value: Any, ndim: int) -> bool:
    """Whether this is a list or a tuple whose first item has so many axes."""
    return type(value) in (list, tuple) and len(value) > 0 and _ndim(value[0]) == ndim


def _ndim(value: Any) -> int:
    if isinstance(value, list | tuple | range):
        return 1 + (_ndim(value[0]) if len(value) else 0)
    return len(value.shape) if is_array(value) else 0


def read_ragged(items: Sequence[Any], argument: str, prepare: Callable[[Variable], Variable] | None = None) -> Ragged:
    """`prepare` is applied to each item that may have labels, before they are joined."""
    if set(map(type, items)) == {np.ndarray}:
        with suppress(ValueError, TypeError):  # the general way words what is wrong with the items
            joined = plain_variable(np.concatenate(items), argument)
            return Ragged(joined=joined, counts=np.fromiter(map(len, items), np.int64))

    variables = [read(item, f"{argument}[{number}]").in_memory() for number, item in enumerate(items)]
    counts = _counts([each.shape for each in variables], argument)
    variables, unit = items_in_one_unit(list(map(prepare, variables)) if prepare else variables, argument)

    tracked = None
    if any(each.tracked is not None for each in variables):
        tracked = tracing.concatenate(items, argument)
    is_traced = any(each.is_traced for each in variables)
    variable = Variable(
        argument=argument,
        data=tracing.HiddenData(tracked, argument) if tracked is not None and is_traced else _joined(variables),
        description=Description(unit=unit),
        style=Style.joined(each.style for each in variables),
        tracked=tracked,
        is_traced=is_traced,
    )
    return Ragged(joined=variable, counts=counts, items=variables)


def _counts(shapes: Sequence[tuple[int, ...]], argument: str) -> IntArray:
    for shape in set(shapes):
        if len(shape) != len(shapes[0]) or shape[1:] != shapes[0][1:]:
            raise BadValueError(
                f"`{argument}` has items of shapes {shapes[0]} and {shape}. They may differ only in their length."
            )
    return np.array([shape[0] for shape in shapes], np.int64)


def _joined(variables: Sequence[Variable]) -> InMemory:
    arrays: list[AnyArray] = [each.load() for each in variables]
    for variable, array in zip(variables, arrays, strict=True):
        require_real(array, variable.argument)
    joined = np.concatenate([np.asarray(array) for array in arrays])
    if any(map(np.ma.is_masked, arrays)):
        joined = np.ma.array(joined, mask=np.concatenate([np.ma.getmaskarray(array) for array in arrays]))
    return InMemory(joined)
