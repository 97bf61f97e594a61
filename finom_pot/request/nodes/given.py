"""The one reader of nodes that the caller gives, for `GridCost` and `w1_distance` alike. It tells points from axes."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.inputs.arrays import is_array
from finom_pot.inputs.cf.attributes import describe
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.matching import Match, compare, positions_in
from finom_pot.inputs.reading import read
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import Dimension, Variable
from finom_pot.request.costs.lazy_matrix import LazyMatrix
from finom_pot.request.nodes.nodes import Form, Nodes


def read_nodes(value: Any, argument: str, weights_shape: tuple[int, ...] | None) -> Nodes:
    """Read a line, the axes of a grid, or points: an (n, d) array or table, a list of rows, or a tuple of coordinates.

    `weights_shape` settles what a nested list is. It is () for uniform weights, and None where only axes are taken.
    """
    if isinstance(value, LazyMatrix):
        raise BadTypeError(
            f"`{argument}` is a {type(value).__name__}, but must be the nodes themselves. To use a cost between "
            f"histograms, call emd2_w1_grid(a / np.sum(a), b / np.sum(b), {argument})."
        )
    if _is_nested(value):
        return _read_nested(value, argument, weights_shape)
    variable = read(value, argument).in_memory()
    if variable.ndim == 2 and variable.shape[1] > 1:
        return points_in(variable)
    return Nodes(argument=argument, form=Form.AXES, variables=(variable,))


def points_in(table: Variable) -> Nodes:
    """Read a variable that has a row, or a single number, for each point."""
    if table.has_unread_labels:
        warn_caller(
            f"`{table.argument}` is a list, so the labels of its rows are ignored. Join them into one table first, as "
            "with pandas.DataFrame(rows)."
        )
    if table.ndim != 2 or not table.dimensions or not table.dimensions[1].levels or table.shape[1] == 0:
        return Nodes(argument=table.argument, form=Form.ROWS, variables=(table,))
    names = _column_names(table.dimensions[1])
    columns = [_column(table, position, name) for position, name in enumerate(names)]
    return Nodes(argument=table.argument, form=Form.NAMED_COLUMNS, variables=tuple(columns))


def _column_names(columns: Dimension) -> list[Hashable]:
    levels = [level.load().tolist() for level in columns.levels]
    return list(zip(*levels, strict=True)) if columns.is_stacked else levels[0]


def _column(table: Variable, position: int, name: Hashable) -> Variable:
    unit = table.column_units[position] if table.column_units else table.unit
    return Variable(
        argument=f"{table.argument}[{name!r}]",
        data=InMemory(numpy_array(table.load()[:, position])),
        description=replace(describe(name, projection=table.description.projection), unit=unit),
        dimensions=table.dimensions[:1],
    )


# ---- Lists and tuples of arrays ----


def _is_nested(value: Any) -> bool:
    """Whether `value` is a list or tuple of arrays. POT's column of shape (n, 1), written as lists, is one line."""
    if not isinstance(value, list | tuple) or len(value) == 0 or not is_array(value[0]):
        return False
    is_column = isinstance(value, list) and all(isinstance(row, list) and len(row) == 1 for row in value)
    return not is_column


def _read_nested(items: Sequence[Any], argument: str, weights_shape: tuple[int, ...] | None) -> Nodes:
    arguments = [f"{argument}[{k}]" for k in range(len(items))] if len(items) > 1 else [argument]
    variables = [read(item, name).in_memory() for item, name in zip(items, arguments, strict=True)]
    form = _form_of_nested(items, variables, argument, weights_shape)
    if form is Form.ROWS:
        return points_in(read(items, argument))
    if form is Form.COORDINATES:
        variables = [_in_rows_of(variables[0], variable) for variable in variables]
    return Nodes(argument=argument, form=form, variables=tuple(variables))


def _form_of_nested(
    items: Sequence[Any], variables: Sequence[Variable], argument: str, weights_shape: tuple[int, ...] | None
) -> Form:
    first = variables[0]
    if first.size < 2 or any(sorted(variable.shape) != sorted(first.shape) for variable in variables):
        return Form.AXES
    if first.ndim > 1:  # as np.meshgrid gives them, unless each is POT's column of shape (n, 1)
        are_columns = math.prod(first.shape[1:]) == 1
        return Form.AXES if are_columns or len(items) == 1 else Form.COORDINATES

    # Points are usually written out as a list of lists, and axes as a tuple of arrays.
    is_list = isinstance(items, list)
    are_written_out = all(isinstance(item, list | tuple) for item in items)
    if is_list and are_written_out and not weights_shape:
        _object_to_unclear_list(argument, len(items), first.size, only_axes_are_taken=weights_shape is None)
        return Form.AXES

    are_named = any(variable.dimensions or variable.name is not None for variable in variables)
    may_be_rows = (is_list or are_written_out) and not are_named
    fits_rows = may_be_rows and weights_shape == (len(items),)
    fits_coordinates = len(items) > 1 and weights_shape == first.shape
    if fits_rows and fits_coordinates and not (is_list and are_written_out):
        raise BadValueError(_points_or_axes(argument))
    if fits_rows:
        return Form.ROWS
    if fits_coordinates and not (is_list and may_be_rows):
        return Form.COORDINATES
    return Form.AXES


def _points_or_axes(argument: str) -> str:
    return (
        f"`{argument}` could be a list of points or of axes. Give points as np.array({argument}), or axes as a tuple."
    )


def _object_to_unclear_list(argument: str, count: int, length: int, *, only_axes_are_taken: bool) -> None:
    """Refuse or warn of `count` lists of one `length`, where no weights have a shape that says what they are."""
    if count == 1:
        way = "GridCost.from_points" if only_axes_are_taken else f"np.array({argument})"
        warn_caller(f"`{argument}` is read as {length} nodes on a line. If it is one point, use {way}.")
    elif only_axes_are_taken:
        warn_caller(
            f"`{argument}` is read as the {count} axes of a grid. If it is a list of points, call "
            f"GridCost.from_points({argument}). If axes are meant, give them as a tuple."
        )
    else:
        raise BadValueError(_points_or_axes(argument))


def _in_rows_of(first: Variable, coordinate: Variable) -> Variable:
    """Put one coordinate of a list of points in the order in which the `first` has the same row labels."""
    if coordinate.ndim != 1 or not (first.dimensions and coordinate.dimensions):
        return coordinate
    own, theirs = coordinate.dimensions[0], first.dimensions[0]
    match = compare(theirs, own)
    if match in (Match.EQUAL, Match.UNKNOWN) or own.name != theirs.name:
        return coordinate
    positions = positions_in(theirs, own)
    if match is Match.DIFFERENT or positions is None:
        raise BadValueError(
            f"`{first.argument}` and `{coordinate.argument}` have different labels, but are coordinates of the same "
            "points. Align them first, or pass their .to_numpy(), which is read by position."
        )
    return replace(coordinate, data=InMemory(np.take(coordinate.load(), positions)), dimensions=(theirs,))
