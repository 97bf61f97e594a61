"""Reads `period`: the length after which each axis wraps."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import is_array
from finom_pot.inputs.variable import Variable


def read_periods(period: Any, axes: Sequence[Variable], axis_names: Sequence[Hashable]) -> tuple[float, ...]:
    """Return a period for each of the `axes`, in that axis's unit, with inf where it does not wrap; or () for None."""
    if period is None:
        return ()
    period = scalars.with_labels_as_keys(period, "period", [*axis_names, *(axis.name for axis in axes)])
    if isinstance(period, Mapping):
        lengths = _by_name(period, axes, axis_names)
    elif is_array(period):
        lengths = list(period)
    else:
        lengths = [period] * len(axes)
    if len(lengths) != len(axes):
        raise BadValueError(
            f"`period` has {len(lengths)} entries. Give one number, or {len(axes)}: one per axis, or None."
        )
    return tuple(map(_read_length, lengths, axes))


def _by_name(period: Mapping[Hashable, Any], axes: Sequence[Variable], axis_names: Sequence[Hashable]) -> list[Any]:
    """An axis is called by its nodes' name, by that of their dimension, or by that of the weights' dimension."""
    position_by_name: dict[Hashable, int] = {}
    for position, axis in enumerate(axes):
        position_by_name[axis.name] = position
        if axis.ndim == 1 and axis.dimensions:
            position_by_name.setdefault(axis.dimensions[0].name, position)
    if len(axis_names) == len(axes):
        position_by_name |= {name: position for position, name in enumerate(axis_names)}
    position_by_name.pop(None, None)

    lengths = [None] * len(axes)
    for name, length in period.items():
        if name not in position_by_name:
            raise BadValueError(
                f"`period` names {name!r}, but the axes are named {list(position_by_name)}. Give one for each axis."
            )
        lengths[position_by_name[name]] = length
    return lengths


def _read_length(length: Any, axis: Variable) -> float:
    if length is None:
        return math.inf
    if isinstance(length, bool | np.bool_):
        raise BadValueError("`period` is True or False. Give the length after which an axis wraps, or None.")
    return scalars.positive_number(scalars.length_in(axis.unit, length, "period"), "period")
