"""Reads a batch in which each pair has samples of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SIDES, SOURCE, TARGET
from finom_pot.inputs.arrays import require_real
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.ragged import is_list_of_arrays, read_ragged
from finom_pot.inputs.reading import read
from finom_pot.inputs.variable import Variable, in_one_unit
from finom_pot.request.alignment.sides import split_axes
from finom_pot.request.costs.from_nodes import Metric
from finom_pot.request.nodes.doubts import warn_unless_in_degrees
from finom_pot.request.samples.columns import ColumnOrder
from finom_pot.request.samples.lining_up import Given, GivenSide, by_last_axes, leader_of, line_up
from finom_pot.request.samples.records import SampleBatch

_LETTERS = "uv"


def read_batch_on_line(values: Sequence[Any], weights: Sequence[Any], axis: Any, dim: Any) -> SampleBatch:
    """Read the arguments of `wasserstein_distance`, each of which is given for both sides."""
    takes_lists = isinstance(axis, int | np.integer) and axis in (-1, 1)
    given = _in_one_unit([_read_side(values[k], weights[k], _LETTERS[k], 1 if takes_lists else 0) for k in SIDES])
    _warn_of_column_units(given)
    is_mapped = axis is not None or dim is not None
    for each in _outlines(given):
        if each.ndim == 0 or (each.ndim > 1 and not is_mapped):
            raise BadValueError(
                f"`{each.argument}` has shape {each.shape}, but must be one set of samples, of shape (n,). For many "
                "sets, say along which `axis` their samples lie. For points, use wasserstein_distance_nd."
            )

    leaders = [leader_of(*side, point_axes=0) for side in given]
    sides = split_axes(leaders[SOURCE].outline, leaders[TARGET].outline, axis=axis, dim=dim)
    if any(len(side.moving) != 1 for side in sides):
        raise BadValueError("The samples must lie along one axis. Flatten or stack the axes that hold them first.")
    return line_up(given, leaders, sides, is_mapped=is_mapped, point_axes=0)


def is_batch_of_points(u_values: Any, v_values: Any) -> bool:
    return any(is_list_of_arrays(each, 2) or _has_axes_before_rows(each) for each in (u_values, v_values))


def _has_axes_before_rows(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and (is_list_of_arrays(value[0], 2) or _has_axes_before_rows(value[0]))
    return len(getattr(value, "shape", ())) > 2


def read_batch_of_points(values: Sequence[Any], weights: Sequence[Any], metric: Metric) -> SampleBatch:
    """Read the arguments of `wasserstein_distance_nd`, where at least one side has many sets."""
    columns = ColumnOrder(metric)
    given = _in_one_unit([_read_side(values[k], weights[k], _LETTERS[k], 2, columns) for k in SIDES])
    u, v = (side[0].outline for side in given)
    if min(u.ndim, v.ndim) < 2 or u.shape[-1] != v.shape[-1] or u.shape[-1] == 0:
        raise BadValueError(
            f"Invalid input values. The inputs `u_values` and `v_values` have the shapes {u.shape} and {v.shape}. In a "
            "batch, the last two axes of both are the samples and their coordinates, of which both have as many."
        )
    for each in _outlines(given):
        if each.ndim == 0:
            raise BadValueError(f"`{each.argument}` is one number. Give a weight for each sample, or None.")
    columns.warn_of_doubts()
    if metric.on_sphere:
        warn_unless_in_degrees([values.variable for values, _ in given])

    leaders = [leader_of(*side, point_axes=1) for side in given]
    source, target = (by_last_axes(leaders[k].outline, 2 if leaders[k] is given[k][0] else 1) for k in SIDES)
    return line_up(given, leaders, (source, target), is_mapped=True, point_axes=1)


# ---- Reading each argument ----


def _read_side(values: Any, weights: Any, letter: str, set_ndim: int, columns: ColumnOrder | None = None) -> GivenSide:
    """A list of arrays with `set_ndim` axes is a list of sets. With 0, a list is read as one array."""
    given_values = _read(values, f"{letter}_values", set_ndim, columns)
    if weights is None:
        return given_values, None
    return given_values, _read(weights, f"{letter}_weights", min(set_ndim, 1), None)


def _read(value: Any, argument: str, set_ndim: int, columns: ColumnOrder | None) -> Given:
    prepare = None if columns is None else columns.in_order
    if set_ndim and is_list_of_arrays(value, set_ndim):
        ragged = read_ragged(value, argument, prepare)
        given = Given(variable=ragged.joined, ragged=ragged)
    else:
        variable = read(value, argument).in_memory()
        given = Given(variable=prepare(variable) if prepare else variable, ragged=None)
    if not given.variable.is_traced:
        require_real(given.variable.load(), argument)
    return given


def _outlines(given: Sequence[GivenSide]) -> list[Variable]:
    return [each.outline for side in given for each in side if each is not None]


def _in_one_unit(given: Sequence[GivenSide]) -> list[GivenSide]:
    u, v = in_one_unit([values.variable for values, _ in given])
    if u.unit and v.unit and u.unit.symbol != v.unit.symbol:
        warn_caller(f"The samples are in {u.unit.symbol!r} and {v.unit.symbol!r}. Convert them to one unit.")
    return [(replace(values, variable=own), weights) for own, (values, weights) in zip((u, v), given, strict=True)]


def _warn_of_column_units(given: Sequence[GivenSide]) -> None:
    u, v = ([unit.symbol for unit in values.variable.column_units] for values, _ in given)
    if any(u) and any(v) and u != v:
        warn_caller(f"The columns are in the units {u} and {v}, but their plain numbers are compared. Convert them.")
