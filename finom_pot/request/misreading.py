"""Spots inputs of `w1_distance` that probably mean something else than they are read as, and words the other call."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.geometry.cost_functions import GREAT_CIRCLE, Cityblock, CostFunction
from finom_pot.geometry.lazy_matrix import is_array
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import library_of, real_array
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.labels import Dimension, dimensions_of

_LONG = 8  # rows; a shorter array counts as a table only if its columns look like coordinates
_COUNTING_NAMES = "member(_id)?|ensemble|ens|realization|number|batch|sample|model|run|trial"


def _ascends_or_descends(values: Any) -> int:
    """Return 1 if the values strictly ascend, -1 if they strictly descend, and otherwise 0."""
    steps = np.diff(np.asarray(values, float))
    return 1 if (steps > 0).all() else -1 if (steps < 0).all() else 0


def _lists_a_grid(columns: Any) -> bool:
    """Whether the rows are distinct, and are all combinations of the columns' values."""
    counts = [len(np.unique(column)) for column in columns.T]
    return min(counts) > 1 and np.prod(counts, dtype=float) == len(columns) == len(np.unique(columns, axis=0))


def _weight_column(table: Any) -> int | None:
    """Return 0 or -1 if the other columns look like coordinates: a grid's cells, or a sorted mesh."""
    if table.shape[1] > 2:
        return next((k for k in (-1, 0) if _lists_a_grid(np.delete(table, k, axis=1))), None)
    is_sorted, sizes = [*map(_ascends_or_descends, table.T)], np.abs(table).mean(axis=0)
    if len(table) < _LONG:
        return next((-1 + k for k in (0, 1) if is_sorted[k] and sizes[k] > 10 * sizes[1 - k] > 0), None)
    return None if all(is_sorted) or not any(is_sorted) else -1 if is_sorted[0] else 0


def _reading_as_tables(a: Any, b: Any) -> str:
    """If both arrays look like tables with a row for each point, or their transposes, return the call for that."""
    if not all(each.ndim == 2 and min(each.shape) <= 4 and not tracing.is_traced(each) for each in (a, b)):
        return ""
    a, b = (real_array(each, "a", differentiable=True) for each in (a, b))
    is_tall = a.shape[1] <= a.shape[0]
    tables = (a, b) if is_tall else (a.T, b.T)
    width, rows = tables[0].shape[1], min(map(len, tables))
    if not (2 <= width == tables[1].shape[1] <= 4 and rows > width):
        return ""
    columns = {_weight_column(table) for table in tables}
    are_counts = width == 2 and all((each % 1 == 0).all() for each in tables)  # as np.histogram2d gives them
    if None in columns and (are_counts or not (is_tall and width < 4 and max(map(len, tables)) >= _LONG)):
        return ""
    first = columns == {0}
    weights, nodes = ("0", "1" if width == 2 else "1:") if first else ("-1", "0" if width == 2 else ":-1")
    parts = [f"{name}{'' if is_tall else '.T'}[:, {key}]" for key in (weights, nodes) for name in "ab"]
    kind = "nodes" if width == 2 else "points"
    as_tables = f"If they are tables of {kind} and weights, call w1_distance({', '.join(parts)}) on their NumPy arrays."
    return f"{as_tables} {reading_as_samples(2)}" if None in columns else as_tables


def _is_stack_of_histograms(array: Any) -> bool:
    """Whether each slice along the first axis sums to 1, as after a softmax, and the array is no square plan."""
    if len(array.shape) < 2 or len(array) < 2 or tracing.is_traced(array) or abs(float(array[0].sum()) - 1) > 1e-4:
        return False
    is_plan = len(array.shape) == 2 and abs(array.sum(0) - 1).max() < 1e-4
    return bool(abs(array.reshape(len(array), -1).sum(1) - 1).max() < 1e-4 and not is_plan)


def _rows_differ(array: Any) -> bool:
    return bool((array != array[:1]).any())


def of_bare_arrays(a: Any, b: Any) -> str:
    """If arrays without nodes or labels look like tables or batches, return the call for that, and otherwise ""."""
    if a is None or b is None:
        return ""
    shape = tuple(a.shape)
    if len(shape) == 4 and shape[0] > 1 and shape[1] == 1:
        return "If they are batches of images, call w1_distance(a, b, axis=(2, 3))."
    if (
        len(shape) > 1
        and all(map(_is_stack_of_histograms, map(tracing.detach, (a, b))))
        and (_rows_differ(a) or _rows_differ(b))
    ):
        axis = 1 if len(shape) == 2 else tuple(range(1, len(shape)))
        return f"If they are batches, with a histogram in each row, call w1_distance(a, b, axis={axis})."
    return _reading_as_tables(a, b)


def reading_as_samples(ndim: int) -> str:
    return "If `a` and `b` are samples and not weights, call wasserstein_distance_nd(a, b)." * (ndim < 3)


def are_in_scipys_order(a: Any, b: Any, x: Any, y: Any) -> bool:
    """Whether `x` and `y` look like weights of mass 1, while `a` and `b` do not."""

    def is_histogram(values: Any) -> bool:
        if library_of(values) and values.ndim == 1 and not tracing.is_traced(values):
            values = real_array(values, "x", differentiable=True)
        is_flat = isinstance(values, list | np.ndarray) and len(values) > 1 and np.ndim(values[0]) == 0
        return is_flat and abs(np.add.reduce(values) - 1) < 1e-6 and np.min(values) > 0

    return a is not None and b is not None and all(map(is_histogram, (x, y))) and not all(map(is_histogram, (a, b)))


def warn_of_listed_labels(a: Any, b: Any) -> None:
    """A list of labelled arrays is stacked by position, so its labels would be lost."""
    for value, name in ((a, "a"), (b, "b")):
        first = value[0] if isinstance(value, list | tuple) and value else None
        if any(each.is_labelled for each in dimensions_of(first)):
            warn_caller(
                f"`{name}` is a list, so the labels of its arrays are ignored, and the spacing is 1. Join them first, "
                "with xarray.concat or pandas.concat, or give the nodes as `x`."
            )


def warn_of_slices(dimensions: Sequence[Dimension], shape: tuple[int, ...]) -> None:
    """A dimension that counts members or samples, or a time beside two more axes, is rarely a direction of space."""
    names = [each.name for each, size in zip(dimensions, shape, strict=False) if size > 1]
    counting = [name for name in names if re.fullmatch(_COUNTING_NAMES + "|time|step" * (len(names) > 2), str(name))]
    if counting and len(counting) < len(names) and None not in names and len(dimensions) == len(shape):
        warn_caller(
            f"Mass moves along {counting[0]!r} too, as if that were a direction of space. For a distance for each of "
            f"its labels, give dim={tuple(name for name in names if name not in counting)}. If this is meant, name all "
            "in `dim`."
        )


def warn_of_given_nodes(weights: list[Any], x: Any, y: Any, cost_function: CostFunction) -> None:
    """Warn of SciPy's order of arguments, and of uniform weights on axes that may be the columns of a list of points.

    Under "cityblock", both readings of two uniform sides give one distance if each axis is sorted the same way in both.
    """
    if are_in_scipys_order(weights[0], weights[1], x, y):
        warn_caller(
            "`a` and `b` are read as weights, and `x` and `y` as their nodes, though those sum to 1. If the samples "
            "come first, as in SciPy, call wasserstein_distance_nd(a, b, x, y). If not, give the nodes as (x,) and "
            "(y,)."
        )
    if y is None and any(each is not None for each in weights):  # whose shape settles it
        return
    nodes = x, x if y is None else y
    suspects = [
        axes
        for own, axes in zip(weights, nodes, strict=True)
        if own is None and isinstance(axes, list | tuple) and len(axes) > 1 and all(map(is_array, axes))
        if len({len(each) for each in axes}) == 1 < len(axes[0]) == np.size(axes[0])
    ]
    directions = {tuple(_ascends_or_descends(np.ravel(each)) for each in axes) for axes in suspects}
    is_harmless = isinstance(cost_function, Cityblock) and len(directions) == 1 and 0 not in min(directions)
    if suspects and not (
        is_harmless and (len(suspects) == 2 or all(len(getattr(each, "shape", ())) != 1 for each in weights))
    ):
        order = ", with the latitude first" if cost_function == GREAT_CIRCLE else ""
        warn_caller(
            "The arrays in `x` and `y` are read as the axes of a grid, with mass on every combination of their values. "
            "If they are the coordinates of points, call w1_distance(None, None, np.column_stack(x), "
            f"np.column_stack(y)){order}. If the grid is meant, "
            "give its weights, as np.ones(shape)."
        )
