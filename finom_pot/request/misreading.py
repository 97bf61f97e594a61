"""Spots inputs of `w1_distance` that probably mean something else than they are read as, and words the other call."""

from typing import Any

import numpy as np

from finom_pot.grid.lazy_matrix import is_array
from finom_pot.inputs.errors import warn_caller

_LONG = 8  # rows; a shorter array counts as a table only if its columns look like coordinates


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


def reading_as_tables(a: Any, b: Any) -> str:
    """If both arrays look like tables with a row for each point, or their transposes, return the call for that."""
    if not all(isinstance(each, np.ndarray) and each.ndim == 2 for each in (a, b)):
        return ""
    is_tall = a.shape[1] <= a.shape[0]
    tables = (a, b) if is_tall else (a.T, b.T)
    width, rows = tables[0].shape[1], min(map(len, tables))
    if not (2 <= width == tables[1].shape[1] <= 4 and rows > width):
        return ""
    columns = {_weight_column(table) for table in tables}
    if None in columns and not (is_tall and width < 4 and max(map(len, tables)) >= _LONG):
        return ""
    first = columns == {0}
    weights, nodes = ("0", "1" if width == 2 else "1:") if first else ("-1", "0" if width == 2 else ":-1")
    parts = [f"{name}{'' if is_tall else '.T'}[:, {key}]" for key in (weights, nodes) for name in "ab"]
    if width == 2:
        return f"If they are tables of nodes and weights, call w1_distance({', '.join(parts)}) on their NumPy arrays."
    return (
        f"If they are tables of points and weights, call emd2_w1_grid({parts[0]}, {parts[1]}, "
        f"GridCost.from_points({parts[2]}, {parts[3]})), with the weights scaled to mass 1."
    )


def reading_as_samples(ndim: int) -> str:
    if ndim == 1:
        return "If `a` and `b` are samples and not weights, call w1_distance(None, None, a, b)."
    return "If their rows are samples, call scipy.stats.wasserstein_distance_nd(a, b)." * (ndim == 2)


def warn_of_columns_as_axes(weights: list[Any], nodes: list[Any]) -> None:
    """Uniform weights on axes of equal length may be meant as the columns of a list of points.

    Both readings give one distance if each axis is sorted, in the same direction on both sides.
    """
    suspects = [
        axes
        for own, axes in zip(weights, nodes, strict=True)
        if own is None and isinstance(axes, list | tuple) and len(axes) > 1 and all(map(is_array, axes))
        if len({len(each) for each in axes}) == 1 < len(axes[0])
    ]
    directions = {tuple(_ascends_or_descends(np.ravel(each)) for each in axes) for axes in suspects}
    if len(directions) > 1 or any(0 in each for each in directions):
        warn_caller(
            "The arrays in `x` and `y` are read as the axes of a grid, with mass on every combination of their values. "
            "If they are the coordinates of points, call emd2_w1_grid([], [], GridCost.from_points(np.column_stack(x), "
            "np.column_stack(y))). If the grid is meant, give its weights, as np.ones(shape)."
        )
