"""Finds each side's nodes for `w1_distance`: those that were given, or else its labels, or else a spacing of 1."""

import math
from typing import Any, Literal

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.geometry.lazy_matrix import is_array
from finom_pot.inputs.arrays import is_pandas, masked_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.geography import latitudes_and_longitudes
from finom_pot.inputs.labels import are_places, compare, coordinates_of, is_labelled, is_xarray
from finom_pot.request.alignment import require_same_order
from finom_pot.request.misreading import reading_as_samples
from finom_pot.request.point_lists import Points
from finom_pot.request.sides import Side


def find_nodes(sides: list[Side], x: Any, y: Any, on_sphere: bool, other_reading: str) -> tuple[list[Side], list[Any]]:
    """Return the sides, arranged to fit their nodes, and each one's axes or `Points`. The target's are None if shared.

    `other_reading` is the call to suggest in a refusal, if the weights look like something else.
    """
    source, target = sides
    if x is not None:
        if y is not None:
            (source, x), (target, y) = _as_given(source, x, "x"), _as_given(target, y, "y")
            return [source, target], [x, y]
        (source, own), (target, theirs) = (_as_given(side, x, "x", sides[1 - k]) for k, side in enumerate(sides))
        if source.is_flat or target.is_flat:
            _require_one_order(source, target)
        return [source, target], [theirs if source.value is None else own, None]
    if source.value is None and (y is not None or target.value is None):
        raise BadValueError("With `a` uniform, there are no source nodes. Give them as `x`.")
    found = [_of_labels(side, on_sphere) for side in (sides if y is None else sides[:1])]
    if y is not None:
        (source, x), (target, y) = found[0], _as_given(target, y, "y")
        if isinstance(x, list):
            _drop_lone_labels(x, x.copy(), [source.shape])
            x = _or_counting(_places(source, x, other_reading), source.shape, on_sphere)
        return [source, target], [x, y]
    if all(isinstance(nodes, list) for _, nodes in found):
        return sides, _of_axes(sides, [nodes for _, nodes in found], on_sphere, other_reading)
    for own, theirs in (found, found[::-1]):
        if isinstance(own[1], list) and not is_labelled(own[0].value):  # a plain array lies on the other side's points
            return _on_shared_points(sides, own[0], theirs[0]), [theirs[1], None]
    nodes = [
        _or_counting(_places(side, own, ""), side.shape, on_sphere) if isinstance(own, list) else own
        for side, own in found
    ]
    return [side for side, _ in found], nodes


# ---- Nodes that were given ----


def _as_given(side: Side, nodes: Any, name: str, sharing: Side | None = None) -> tuple[Side, Any]:
    """Tell points from axes. Points are an (n, d) array or table, a list of rows, or a tuple of coordinates.

    Uniform weights have no shape to tell by, so they go by that of a side `sharing` their nodes.
    """
    nodes, shape = opened(nodes, name), sharing.shape if sharing and side.value is None else side.shape
    if getattr(nodes, "nlevels", 1) > 1:
        nodes = nodes.to_frame()
    if len(getattr(nodes, "shape", ())) == 2 and nodes.shape[1] > 1:
        if is_pandas(nodes) and is_pandas(side.value) and side.value.ndim == 1:
            require_same_order(side.value, side.name, nodes.T, name)
        return side, Points([nodes])
    is_nested = isinstance(nodes, list | tuple) and nodes and all(map(is_array, nodes))
    reading = _reading_of_nested(nodes, shape, name) if is_nested else "axes"
    if reading == "coordinates":
        return side._replace(is_flat=True), Points([_as_coordinate(side, column, name) for column in nodes])
    return side, Points([nodes]) if reading == "rows" else nodes


def _reading_of_nested(nodes: Any, shape: tuple[int, ...], name: str) -> Literal["axes", "rows", "coordinates"]:
    """Say what the arrays in a list or tuple are, given the `shape` of the weights, which is () if they are uniform."""
    shapes = {tuple(each.shape) if hasattr(each, "shape") else masked_array(each, name).shape for each in nodes}
    if len(shapes) > 1 or math.prod(item_shape := shapes.pop()) < 2:
        return "axes"
    if len(item_shape) > 1:  # as np.meshgrid gives them, unless each is POT's column of shape (n, 1)
        return "coordinates" if len(nodes) > 1 and math.prod(item_shape[1:]) > 1 else "axes"
    is_list, are_plain = isinstance(nodes, list), all(isinstance(each, list | tuple) for each in nodes)
    may_be_rows = (is_list or are_plain) and not any(map(is_labelled, nodes))
    fits_rows, fits_coordinates = may_be_rows and shape == (len(nodes),), len(nodes) > 1 and shape == item_shape
    is_list_of_lists = is_list and are_plain  # which is how points are usually written out
    if (not shape and len(nodes) > 1) if is_list_of_lists else (fits_rows and fits_coordinates):
        raise BadValueError(
            f"`{name}` could be a list of points or of axes. Give points as np.array({name}), or axes as a tuple."
        )
    if is_list_of_lists and not shape:
        warn_caller(f"`{name}` is read as {item_shape[0]} nodes on a line. If it is one point, give np.array({name}).")
    if fits_rows:
        return "rows"
    return "coordinates" if fits_coordinates and not (is_list and may_be_rows) else "axes"


def _as_coordinate(side: Side, column: Any, name: str) -> Any:
    """Check an array that holds one coordinate for each of a side's weights, and order its dimensions as theirs."""
    names = [each.name for each in side.dimensions()]
    if is_xarray(column) and {*column.dims} == {*names}:
        column = column.transpose(*names)
        held = getattr(side.value, "coords", {})
        for key, coordinate in getattr(column, "coords", {}).items():
            if key in held and coordinate.ndim and not coordinate.variable.broadcast_equals(held[key].variable):
                raise BadValueError(
                    f"`{side.name}` and `{name}` differ in the coordinate {key!r}. Give each side its own nodes, or "
                    f"pass {side.name}.to_numpy(), which is read by position."
                )
    if side.value is not None and (shape := tuple(np.shape(column))) != side.shape != (math.prod(shape),):
        raise BadValueError(
            f"`{side.name}` has shape {side.shape}, but the coordinates in `{name}` have shape {shape}."
        )
    return column


def _require_one_order(source: Side, target: Side) -> None:
    """Refuse two labelled arrays on one list of points, if their labels say that they do not lie on the same."""
    for own, theirs in zip(source.dimensions(), target.dimensions(), strict=False):
        if (
            len(source.moving) > 1
            and own.is_labelled
            and theirs.is_labelled
            and compare(own.labels, theirs.labels) != "equal"
        ):
            raise BadValueError(
                f"`a` and `b` have different labels along {own.name!r}, but the same nodes. Give each side its own, or "
                "align them first, as with b.reindex_like(a)."
            )


# ---- Nodes from labels ----


def _of_labels(side: Side, on_sphere: bool) -> tuple[Side, Any]:
    """Return a side's points, or a tuple of its latitudes and longitudes, or a list of each axis's labels or None."""
    if on_sphere and (found := latitudes_and_longitudes(side.value, side.name, side.moving)):
        return _on_the_globe(side, *found)
    labels = coordinates_of(side.value, side.name, side.moving)
    index = side.dimensions()[0].labels if len(labels) == 1 and labels[0] is not None else None
    if getattr(index, "nlevels", 1) == 1:
        if on_sphere and (names := [each.name for each in side.dimensions() if each.name is not None]):
            raise BadValueError(
                f"`{side.name}` has the dimensions {names}, and no coordinates that are known as a latitude and a "
                'longitude. Give them as x=(lat, lon), or rename them to "lat" and "lon".'
            )
        return side, labels
    points = index.to_frame(index=False).infer_objects()  # type: ignore[union-attr]
    if names := [name for name in points if not are_places(points[name])]:
        raise BadTypeError(
            f"The MultiIndex of `{side.name}` has the level {names[0]!r}, which holds no numbers, so mass cannot move "
            f"along it. For a distance for each of its labels, pass {side.name}.unstack({names[0]!r}) and axis=0."
        )
    return side._replace(is_flat=True), Points([points])


def _on_the_globe(side: Side, latitudes: Any, longitudes: Any) -> tuple[Side, Any]:
    """A regular mesh gives two axes, and any other one gives points. Points without coordinates are left out."""
    spanned = [[k for k, size in enumerate(each.shape) if size > 1] for each in (latitudes, longitudes)]
    if idle := [k for k, size in enumerate(side.shape) if size > 1 and k not in spanned[0] + spanned[1]]:
        names = [each.name for each in side.dimensions()]
        raise BadValueError(
            f"On the globe, mass cannot move along the dimension {names[idle[0]]!r} of `{side.name}`. For a distance "
            f"for each of its labels, give dim={tuple(name for k, name in enumerate(names) if k not in idle)}."
        )
    is_whole = not (np.isnan(latitudes).any() or np.isnan(longitudes).any())
    if is_whole and max(map(len, spanned)) == 1 and spanned[0] != spanned[1]:
        order = sorted(range(len(side.moving)), key=lambda k: k in spanned[1])
        moving = tuple(side.moving[k] for k in order)
        return side._replace(moving=moving, is_flat=True), (latitudes.ravel(), longitudes.ravel())
    points = np.stack([np.broadcast_to(each, side.shape).ravel() for each in (latitudes, longitudes)], axis=1)
    levels = max(getattr(each.labels, "nlevels", 1) for each in side.dimensions())
    if levels > 2 and len(np.unique(points, axis=0)) < len(points):
        raise BadValueError(
            f"The MultiIndex of `{side.name}` has more levels than a latitude and a longitude, and repeats its places. "
            "For a distance for each label of the other levels, unstack those, and give `axis`. Or sum over them."
        )
    kept = None if is_whole else ~np.isnan(points).any(axis=1)
    return side._replace(is_flat=True, kept=kept), Points([points if kept is None else points[kept]])


def _on_shared_points(sides: list[Side], plain: Side, labelled: Side) -> list[Side]:
    """Arrange a plain array as the labelled one was arranged, since it has the same axes in the same order."""
    before = sides[labelled.name == "b"]
    if plain.value is not None:
        _require_one_shape(sides, "")
        plain = plain._replace(moving=tuple(plain.moving[before.moving.index(k)] for k in labelled.moving))
    plain = plain._replace(is_flat=True, kept=labelled.kept)
    return [labelled, plain] if labelled.name == "a" else [plain, labelled]


def _require_one_shape(sides: list[Side], other_reading: str) -> None:
    shapes = [side.shape for side in sides if side.value is not None]
    if shapes[0] != shapes[-1]:
        raise BadValueError(
            f"`a` has shape {shapes[0]} and `b` {shapes[1]}, so they lie on different grids. Give their nodes as "
            f"`x` and `y`. {other_reading or reading_as_samples(len(shapes[0]))}"
        )


def _of_axes(sides: list[Side], labels: list[list[Any]], on_sphere: bool, other_reading: str) -> list[Any]:
    """Return both sides' axes. An axis that has labels on one side only lies there on both."""
    shapes = [side.shape for side in sides if side.value is not None]
    _drop_lone_labels(labels[SOURCE], labels[TARGET] or labels[SOURCE].copy(), shapes)
    source, target = (_places(side, own, other_reading) for side, own in zip(sides, labels, strict=True))
    if len(source) == len(target) and all(each is not None for each in (*source, *target)):
        return [tuple(source), tuple(target)]
    _require_one_shape(sides, other_reading)
    pairs = list(zip(source or target, target or source, strict=True))
    x = _or_counting([theirs if own is None else own for own, theirs in pairs], shapes[0], on_sphere)
    is_shared = all(own is None or theirs is None for own, theirs in pairs)
    return [x, None if is_shared else tuple(x[k] if own is None else own for k, (_, own) in enumerate(pairs))]


def _drop_lone_labels(source: list[Any], target: list[Any], shapes: list[tuple[int, ...]]) -> None:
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


def _places(side: Side, labels: list[Any], other_reading: str) -> list[Any]:
    """Return the labels, if all are numbers."""
    wordy = [k for k, each in enumerate(labels) if each is not None and np.asarray(each[:1]).dtype.kind not in "biuf"]
    if not wordy:
        return labels
    first = labels[wordy[0]]
    if len(wordy) == len(labels) and side.moving != (1,):
        masked_array(first, f"{side.name}.{'index' if is_pandas(first) else first.name}")
    if is_pandas(side.value) and side.moving[wordy[0]] == 1 and not other_reading:
        other_reading = "If its columns hold points and weights, pass the column of weights, and the others as `x`."
    rest = {side.moving[k]: each.name for k, each in enumerate(side.dimensions()) if k not in wordy}
    call = f"axis={tuple(rest)}" if None in rest.values() else f"dim={tuple(rest.values())}"
    cure = f"For a distance for each of those labels, give {call}." if rest else "Give its nodes as `x`."
    raise BadTypeError(
        f"The labels of `{side.name}` along axis {getattr(first, 'name', None) or wordy[0]!r} are no numbers, so mass "
        f"cannot move along it. {other_reading} {cure}"
    )


def _or_counting(axes: list[Any], shape: tuple[int, ...], on_sphere: bool) -> tuple[Any, ...]:
    if on_sphere and any(nodes is None for nodes in axes):
        raise BadValueError(
            'metric="great_circle" needs latitudes and longitudes. Give them as x=(lat, lon), in degrees.'
        )
    return tuple(np.arange(float(size)) if nodes is None else nodes for nodes, size in zip(axes, shape, strict=True))
