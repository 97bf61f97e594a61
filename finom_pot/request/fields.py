"""Reads the data of `w1_distance` as it comes: raw counts, labelled fields and samples, with or without nodes."""

import math
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.grid.cost import cost_of_axes
from finom_pot.grid.reading import by_axis
from finom_pot.inputs.arrays import is_pandas, library_of, masked_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.labels import are_places, coordinates_of, dimensions_of, is_labelled, with_dimensions_of
from finom_pot.inputs.style import Style
from finom_pot.request.misreading import reading_as_samples, reading_as_tables, warn_of_columns_as_axes
from finom_pot.request.request import Arrays, require_fit
from finom_pot.request.weights import read_weights

ORDINARY = 1e100  # masses and lengths within this factor of 1 can be multiplied freely


def _numbers(value: Any, name: str) -> Any:
    """With 0 for what is masked, or missing from a labelled object. Tensors stay as they are, for their gradients."""
    if value is None or (library_of(value) and not hasattr(value, "get_mask")):
        return value
    array = masked_array(value, name)
    array = array if type(array) is np.ndarray else np.ma.filled(array, 0)
    if is_labelled(value) and np.isnan(array).any():
        array = np.where(np.isnan(array), 0, array)
    if array.ndim == 0 or array.size == 0:
        raise BadValueError(f"`{name}` has shape {array.shape}. Give an array of weights, or None for uniform ones.")
    largest = array.max()
    if 0 < largest < math.inf and not 1 / ORDINARY < float(largest) < ORDINARY and array.min() > -1e-3 * largest:
        return np.ldexp(array, -np.frexp(largest)[1])  # only ratios count, and these would underflow or overflow
    return array


def _without_lone_labels(source: list[Any], target: list[Any], shapes: list[tuple[int, ...]]) -> None:
    """Drop the label of an axis that has one date or name on each side, since that only says which field this is."""
    if not len(source) == len(target) == len(shapes[0]) == len(shapes[-1]):
        return
    for k, pair in enumerate(zip(source, target, strict=True)):
        if shapes[0][k] == shapes[-1][k] == 1:
            held = [np.asarray(each[:]).item(0) for each in pair if each is not None]
            differ = len(held) == 2 and held[0] != held[1]
            if not all(are_places(each) for each in pair if each is not None):
                source[k], target[k] = pair if differ and len(source) == 1 else (np.zeros(1), np.zeros(1))
            elif differ and len(source) > 1:
                warn_caller(
                    f"Along axis {k}, `a` has the one label {held[0]} and `b` {held[1]}, and the gap between them is "
                    "added to the distance. If they only name the two inputs, pass a.squeeze() and b.squeeze()."
                )


def _require_places(coordinates: list[Any], name: str, other_reading: str) -> None:
    for k, labels in enumerate(coordinates):
        if labels is not None and np.asarray(labels[:1]).dtype.kind not in "biuf":
            if len(coordinates) == 1:
                masked_array(labels, f"{name}.{'index' if is_pandas(labels) else labels.name}")
            along = getattr(labels, "name", None) or k
            raise BadTypeError(
                f"The labels of `{name}` along axis {along!r} are no numbers, so mass cannot move along it. "
                + (other_reading or f"For a distance for each of them, select one at a time, as with {name}.sel().")
            )


def _nodes(values: tuple[Any, Any], arrays: list[Any], x: Any, y: Any, other_reading: str) -> tuple[Any, Any]:
    """Those that were given, or else the labels, or else a spacing of 1."""
    for name, nodes, weights in (("x", x, arrays[SOURCE]), ("y", y, arrays[TARGET])):
        rows = nodes if weights is None and isinstance(nodes, list) else ()
        if len(rows) > 1 and all(isinstance(row, list | tuple) and len(row) == len(rows[0]) > 1 for row in rows):
            raise BadValueError(
                f"`{name}` could be a list of points or of axes. Give axes as a tuple, and points to "
                "emd2_w1_grid([], [], GridCost.from_points(X, Y))."
            )
    if x is not None:
        return x, y
    if arrays[SOURCE] is None and (y is not None or arrays[TARGET] is None):
        raise BadValueError("With `a` uniform, there are no source nodes. Give them as `x`.")
    source, target = (
        coordinates_of(value, name) or [None] * len(getattr(array, "shape", ()))
        for value, array, name in zip(values, arrays, "ab", strict=True)
    )
    shapes = [tuple(array.shape) for array in arrays if array is not None]
    _without_lone_labels(source, source.copy() if y is not None or not target else target, shapes)
    _require_places(source, "a", other_reading)
    if y is not None:
        return _or_counting(source, arrays[SOURCE].shape), y
    _require_places(target, "b", other_reading)
    if len(source) == len(target) and all(labels is not None for labels in (*source, *target)):
        return tuple(source), tuple(target)
    if shapes[0] != shapes[-1]:
        raise BadValueError(
            f"`a` has shape {shapes[0]} and `b` {shapes[1]}, so they lie on different grids. Give their nodes as "
            f"`x` and `y`. {other_reading or reading_as_samples(len(shapes[0]))}"
        )
    # An axis that has labels on one side only lies there on both.
    pairs = list(zip(source or target, target or source, strict=True))
    x = _or_counting([theirs if own is None else own for own, theirs in pairs], shapes[0])
    is_shared = all(own is None or theirs is None for own, theirs in pairs)
    return x, None if is_shared else tuple(x[k] if own is None else own for k, (_, own) in enumerate(pairs))


def _or_counting(axes: list[Any], shape: tuple[int, ...]) -> tuple[Any, ...]:
    return tuple(np.arange(float(size)) if nodes is None else nodes for nodes, size in zip(axes, shape, strict=True))


def read_fields(a: Any, b: Any, x: Any, y: Any, period: Any) -> Arrays:
    """Read the arguments of `w1_distance`, and warn if they are probably meant in another way."""
    a, b = opened(a, "a"), opened(b, "b")
    values = a, with_dimensions_of(a, b) if y is None else b
    arrays = [_numbers(values[SOURCE], "a"), _numbers(values[TARGET], "b")]
    dimensions = [*map(dimensions_of, values)]
    is_bare = x is None and y is None and not any(each.is_place for own in dimensions for each in own[1:])
    as_tables = reading_as_tables(*arrays) if is_bare else ""
    nodes = _nodes(values, arrays, x, y, as_tables)
    names = ("x", "x" if y is None else "y") if x is not None else ("a.axes", "b.axes" if y is None else "y")
    cost = cost_of_axes(*nodes, by_axis(period, dimensions[SOURCE] or dimensions[TARGET]), names)
    cost = require_fit(cost._replace(names=(f"`{names[SOURCE]}`", f"`{names[TARGET]}`")))
    if not 1 / ORDINARY < (cost.geometry.diameter or 1) < ORDINARY:  # mass times distance could leave float64's range
        arrays = [each / each.sum() if type(each) is np.ndarray and each.sum() > 0 else each for each in arrays]

    if_negative = f"Clip it at 0. {as_tables} {reading_as_samples(cost.geometry.ndim) * is_bare}".strip()
    source, target = (
        read_weights(arrays[side], cost, side, name)._replace(dimensions=dimensions[side], if_negative=if_negative)
        for side, name in enumerate("ab")
    )
    if as_tables and min(each.rows.min() for each in (source, target)) >= 0:  # or else the refusal says it
        warn_caller(
            f"`a` and `b` are read as images of shape {source.shape}. {as_tables} If they are images, give `x`."
        )
    if not cost.tracked:
        warn_of_columns_as_axes(arrays, [x, x if y is None else y])
    return Arrays(cost, (source, target), Style.common(Style.of(values), cost.style))
