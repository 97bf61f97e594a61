"""Spots inputs of `w1_distance` that probably mean something else than they are read as, and words the other call.

These are the only checks that go by the look of the values. They never change a result.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.core.types import SOURCE, TARGET, AnyArray
from finom_pot.geometry.cost_functions import CITYBLOCK
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.matching import Match, compare
from finom_pot.inputs.variable import Variable
from finom_pot.request.alignment.sides import Side
from finom_pot.request.costs.from_nodes import Metric
from finom_pot.request.layout import without_missing
from finom_pot.request.nodes.nodes import Form, Nodes

AS_SAMPLES = "If `a` and `b` are samples and not weights, call wasserstein_distance_nd(a, b)."

_LONG = 8  # rows; a shorter array counts as a table only if its columns look like coordinates
_FIRST_COLUMN, _LAST_COLUMN = 0, -1
_NAMES_THAT_COUNT = "member(_id)?|ensemble|ens|realization|number|batch|sample|model|run|trial"
_NAMES_OF_COUNTS = (None, "count", "proportion")  # what value_counts calls its result


def _numbers(variable: Variable | None) -> AnyArray | None:
    """Return a variable's entries, or None if there are none to look at."""
    if variable is None or variable.is_traced or variable.load().dtype.kind not in "biuf":
        return None
    return without_missing(variable.load(), variable.is_nan_missing)


def _direction(values: AnyArray) -> int:
    """Return 1 if the values strictly ascend, -1 if they strictly descend, and otherwise 0."""
    steps = np.diff(np.asarray(values, np.float64))
    if (steps > 0).all():
        return 1
    if (steps < 0).all():
        return -1
    return 0


# ---- Arrays that are read as images, but may be tables or batches ----


def has_labelled_columns(source: Side, target: Side) -> bool:
    """Whether an axis after the first has a name or coordinates, which the columns of a plain table do not."""
    later = [*source.dimensions[1:], *target.dimensions[1:]]
    return any(each.name is not None or (each.has_numeric_labels and each.is_labelled) for each in later)


def other_reading_of_arrays(a: Variable | None, b: Variable | None) -> str:
    """If arrays without nodes or labels look like tables or batches, return the call for that, and otherwise ""."""
    if a is None or b is None or a.ndim < 2:
        return ""
    if a.ndim == 4 and a.shape[0] > 1 and a.shape[1] == 1:
        return "If they are batches of images, call w1_distance(a, b, axis=(2, 3))."
    first, second = _numbers(a), _numbers(b)
    if first is None or second is None:
        return ""
    are_stacks = _is_stack_of_histograms(first) and _is_stack_of_histograms(second)
    if are_stacks and ((first != first[:1]).any() or (second != second[:1]).any()):
        axis = 1 if a.ndim == 2 else tuple(range(1, a.ndim))
        return f"If they are batches, with a histogram in each row, call w1_distance(a, b, axis={axis})."
    return _reading_as_tables(first, second)


def _is_stack_of_histograms(array: AnyArray) -> bool:
    """Whether each slice along the first axis sums to 1, as after a softmax, and the array is no square plan."""
    if array.ndim < 2 or len(array) < 2 or abs(float(array[0].sum()) - 1) > 1e-4:
        return False
    is_plan = array.ndim == 2 and np.abs(array.sum(axis=0) - 1).max() < 1e-4
    totals = array.reshape(len(array), -1).sum(axis=1)
    return bool(np.abs(totals - 1).max() < 1e-4 and not is_plan)


def _reading_as_tables(a: AnyArray, b: AnyArray) -> str:
    """If both arrays look like tables with a row for each point, or their transposes, return the call for that."""
    if not all(each.ndim == 2 and min(each.shape) <= 4 for each in (a, b)):
        return ""
    is_tall = a.shape[1] <= a.shape[0]
    tables = (a, b) if is_tall else (a.T, b.T)
    width = tables[SOURCE].shape[1]
    if not (2 <= width <= 4 and tables[TARGET].shape[1] == width and min(map(len, tables)) > width):
        return ""

    def call(column: int) -> str:
        others = "1:" if column == _FIRST_COLUMN else ":-1"
        if width == 2:
            others = str(column + 1)
        keys = str(column), others
        transposed = "" if is_tall else ".T"
        return f"w1_distance({', '.join(f'{name}{transposed}[:, {key}]' for key in keys for name in 'ab')})"

    kind = "nodes" if width == 2 else "points"
    columns = {_weight_column(table) for table in tables}
    if columns == {_FIRST_COLUMN} or columns == {_LAST_COLUMN}:
        column = _FIRST_COLUMN if _FIRST_COLUMN in columns else _LAST_COLUMN
        return f"If they are tables of {kind} and weights, call {call(column)} on their NumPy arrays."
    are_counts = width == 2 and all((table % 1 == 0).all() for table in tables)  # as np.histogram2d gives them
    is_long_and_narrow = is_tall and width < 4 and max(map(len, tables)) >= _LONG
    if None in columns and (are_counts or not is_long_and_narrow):
        return ""
    return (
        f"If they are tables of {kind} and weights, one cannot tell which column has the weights. For the last, call "
        f"{call(_LAST_COLUMN)} on their NumPy arrays, and for the first, call {call(_FIRST_COLUMN)}. {AS_SAMPLES}"
    )


def _weight_column(table: AnyArray) -> int | None:
    """Return the first or the last column, if the others look like coordinates: a grid's cells, or a sorted mesh."""
    if table.shape[1] > 2:
        candidates = [each for each in (_LAST_COLUMN, _FIRST_COLUMN) if _lists_a_grid(np.delete(table, each, axis=1))]
        return candidates[0] if candidates else None
    is_first_sorted, is_last_sorted = (_direction(column) != 0 for column in table.T)
    if len(table) < _LONG:  # a few numbers may be sorted by chance, so positions must also be much the larger ones
        first_size, last_size = np.abs(table).mean(axis=0)
        is_first_sorted = is_first_sorted and first_size > 10 * last_size > 0
        is_last_sorted = is_last_sorted and last_size > 10 * first_size > 0
    if is_first_sorted == is_last_sorted:
        return None
    return _LAST_COLUMN if is_first_sorted else _FIRST_COLUMN


def _lists_a_grid(columns: AnyArray) -> bool:
    """Whether the rows are distinct, and are all combinations of the columns' values."""
    counts = [len(np.unique(column)) for column in columns.T]
    return min(counts) > 1 and np.prod(counts, dtype=float) == len(columns) == len(np.unique(columns, axis=0))


# ---- Calls without `x` ----


def warn_of_weights_without_nodes(source: Side, target: Side, other_reading: str, *, is_mapped: bool) -> None:
    """`other_reading` is what `other_reading_of_arrays` gave."""
    if other_reading and not any(_has_negative_entry(side) for side in (source, target)):  # or the refusal says it
        warn_caller(f"`a` and `b` are read as images of shape {source.shape}. {other_reading} If not, give `x`.")
    for side in (source, target):
        if side.weights is not None and side.weights.has_unread_labels:
            warn_caller(
                f"`{side.argument}` is a list, so the labels of its arrays are ignored, and the spacing is 1. Join "
                "them first, with xarray.concat or pandas.concat, or give the nodes as `x`."
            )
    if not is_mapped:
        _warn_of_counting_dimension(source if source.dimensions else target)
        _warn_of_row_numbers(source, target)


def _has_negative_entry(side: Side) -> bool:
    numbers = _numbers(side.weights)
    return numbers is not None and bool((numbers < 0).any())


def _warn_of_counting_dimension(side: Side) -> None:
    """A dimension that counts members or samples, or a time beside two more axes, is rarely a direction of space."""
    names = [name for name, size in zip(side.names, side.shape, strict=False) if size > 1]
    pattern = _NAMES_THAT_COUNT
    if len(names) > 2:
        pattern += "|time|step"
    counting = [name for name in names if re.fullmatch(pattern, str(name))]
    if counting and len(counting) < len(names) and None not in names:
        others = tuple(name for name in names if name not in counting)
        warn_caller(
            f"Mass moves along {counting[0]!r} too, as if that were a direction of space. For a distance for each of "
            f"its labels, give dim={others}. If this is meant, name all in `dim`."
        )


def _warn_of_row_numbers(source: Side, target: Side) -> None:
    """Two columns with different rows are probably samples, whose index only numbers them."""
    if source.weights is None or target.weights is None or len(source.dimensions) != 1 or len(target.dimensions) != 1:
        return
    (own,), (theirs,) = source.dimensions, target.dimensions
    if not (own.may_count_rows and theirs.may_count_rows and compare(own, theirs) is Match.DIFFERENT):
        return
    have_default_indexes = not (own.is_labelled or theirs.is_labelled)
    are_named_columns = source.weights.name not in _NAMES_OF_COUNTS and target.weights.name not in _NAMES_OF_COUNTS
    if have_default_indexes or are_named_columns:
        warn_caller(
            f"`a` and `b` are read as weights, with their row numbers as the nodes. {AS_SAMPLES} If the row numbers "
            "are the nodes, give them as `x` and `y`, or name the index."
        )


# ---- Calls with `x` ----


def is_flat_histogram(values: AnyArray | None) -> bool:
    if values is None or values.ndim != 1 or len(values) < 2:
        return False
    return bool(abs(np.add.reduce(values) - 1) < 1e-6 and values.min() > 0)


def warn_of_given_nodes(source: Side, target: Side, x: Any, y: Any, nodes: Sequence[Nodes], metric: Metric) -> None:
    are_single_arrays = y is not None and not isinstance(x, tuple) and not isinstance(y, tuple)
    if are_single_arrays and _are_in_scipys_order(source, target, nodes):
        warn_caller(
            "`a` and `b` are read as weights, and `x` and `y` as their nodes, though those sum to 1. If the samples "
            "come first, as in SciPy, call wasserstein_distance_nd(a, b, x, y). If not, give the nodes as (x,) and "
            "(y,)."
        )
    if y is None and _is_cost_matrix(nodes[SOURCE]):
        warn_caller(
            "`x` is read as a row of coordinates for each point, though it looks like a matrix of costs. If it is one, "
            "call emd2_w1_grid(a / np.sum(a), b / np.sum(b), x). If points are meant, give them as `y` too."
        )
    is_settled_by_weights = y is None and (source.weights is not None or target.weights is not None)
    if not is_settled_by_weights and _may_be_columns_of_points(source, target, nodes, metric):
        order = ", with the latitude first" if metric.on_sphere else ""
        warn_caller(
            "The arrays in `x` and `y` are read as the axes of a grid, with mass on every combination of their values. "
            "If they are the coordinates of points, call w1_distance(None, None, np.column_stack(x), "
            f"np.column_stack(y)){order}. If the grid is meant, give its weights, as np.ones(shape)."
        )


def _are_in_scipys_order(source: Side, target: Side, nodes: Sequence[Nodes]) -> bool:
    """Whether `x` and `y` look like weights of mass 1, while `a` and `b` do not."""
    if source.weights is None or target.weights is None:
        return False
    if any(len(each.variables) > 1 or not is_flat_histogram(_numbers(each.variables[0])) for each in nodes):
        return False
    return not (is_flat_histogram(_numbers(source.weights)) and is_flat_histogram(_numbers(target.weights)))


def _is_cost_matrix(nodes: Nodes) -> bool:
    """Whether points form a square array with zeros on its diagonal, and with no negative entry."""
    if nodes.form not in (Form.ROWS, Form.NAMED_COLUMNS) or len(nodes.by_axis) != nodes.variables[0].shape[0]:
        return False
    matrix = np.column_stack([variable.load() for variable in nodes.variables])
    return bool(not matrix.diagonal().any() and matrix.min() >= 0 and np.allclose(matrix, matrix.T) and matrix.any())


def _may_be_columns_of_points(source: Side, target: Side, nodes: Sequence[Nodes], metric: Metric) -> bool:
    """Whether a uniform side lies on axes of one length, which would give another distance as a list of points."""
    unclear = [
        own
        for side, own in zip((source, target), nodes, strict=True)
        if side.weights is None and _has_axes_of_one_length(own)
    ]
    if not unclear:
        return False
    # Under the cityblock metric both readings agree, if each axis is sorted, and in the same direction on both sides.
    directions = {tuple(_direction(np.ravel(axis.load())) for axis in own.variables) for own in unclear}
    are_sorted_alike = len(directions) == 1 and 0 not in directions.pop()
    has_flat_weights = len(source.shape) == 1 or len(target.shape) == 1
    return not (metric.cost_function == CITYBLOCK and are_sorted_alike and not has_flat_weights)


def _has_axes_of_one_length(nodes: Nodes) -> bool:
    sizes = {variable.size for variable in nodes.variables}
    return nodes.form is Form.AXES and len(nodes.variables) > 1 and len(sizes) == 1 and sizes.pop() > 1
