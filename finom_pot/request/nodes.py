"""Finds each side's nodes for `w1_distance`: those that were given, or else its labels, or else a spacing of 1."""

import sys
from typing import Any

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.grid.cost import Points
from finom_pot.grid.lazy_matrix import is_array
from finom_pot.inputs.arrays import is_pandas, library_of, masked_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.geography import is_longitude, latitudes_and_longitudes
from finom_pot.inputs.labels import are_places, coordinates_of, is_labelled, is_xarray
from finom_pot.inputs.units import in_one_unit, unit_of
from finom_pot.request.misreading import reading_as_samples
from finom_pot.request.sides import Side


def find_nodes(sides: list[Side], x: Any, y: Any, on_sphere: bool, other_reading: str) -> tuple[list[Side], list[Any]]:
    """Return the sides, arranged to fit their nodes, and each one's axes or `Points`. The target's are None if shared.

    `other_reading` is the call to suggest in a refusal, if the weights look like something else.
    """
    source, target = sides
    if x is not None:
        source, x = _as_given(source, x, "x", on_sphere)
        target, y = (
            (target._replace(is_flat=source.is_flat), None) if y is None else _as_given(target, y, "y", on_sphere)
        )
        return [source, target], [x, in_order_of(x, y)]
    if source.value is None and (y is not None or target.value is None):
        raise BadValueError("With `a` uniform, there are no source nodes. Give them as `x`.")
    found = [_of_labels(side, on_sphere) for side in (sides if y is None else sides[:1])]
    if y is not None:
        (source, x), (target, y) = found[0], _as_given(target, y, "y", on_sphere)
        if isinstance(x, list):
            _drop_lone_labels(x, x.copy(), [source.shape])
            x = _or_counting(_places(source, x, other_reading), source.shape, on_sphere)
        return [source, target], [x, in_order_of(x, y)]
    if all(isinstance(nodes, list) for _, nodes in found):
        return sides, _of_axes(sides, [nodes for _, nodes in found], on_sphere, other_reading)
    for own, theirs in (found, found[::-1]):
        if isinstance(own[1], list) and not is_labelled(own[0].value):  # a plain array lies on the other side's points
            return _on_shared_points(sides, own[0], theirs[0]), [theirs[1], None]
    nodes = [
        _or_counting(_places(side, own, ""), side.shape, on_sphere) if isinstance(own, list) else own
        for side, own in found
    ]
    return [side for side, _ in found], [nodes[SOURCE], in_order_of(*nodes)]


# ---- Nodes that were given ----


def _as_given(side: Side, nodes: Any, name: str, on_sphere: bool) -> tuple[Side, Any]:
    """Tell points from axes. Points are an (n, d) array or table, a list of rows, or a coordinate for each weight."""
    nodes = opened(nodes, name)
    if getattr(nodes, "nlevels", 1) > 1:
        nodes = nodes.to_frame()
    if len(getattr(nodes, "shape", ())) == 2 and nodes.shape[1] > 1:
        return side, Points(latitude_first(nodes) if on_sphere else nodes)
    if not (isinstance(nodes, list | tuple) and len(nodes) > 1 and all(map(is_array, nodes))):
        return side, nodes
    shapes = {tuple(getattr(each, "shape", None) or np.shape(each)) for each in nodes}
    are_rows = isinstance(nodes, list) and len(shapes) == 1 and np.ndim(nodes[0]) == 1 < len(nodes[0])
    if are_rows and side.value is None and all(isinstance(row, list | tuple) for row in nodes):
        raise BadValueError(
            f"`{name}` could be a list of points or of axes. Give points as np.array({name}), or axes as a tuple."
        )
    if are_rows and side.shape == (len(nodes),):
        return side, Points(nodes)
    if len(shapes) == 1 and np.prod(min(shapes)) > 1 and (min(shapes) == side.shape or np.prod(min(shapes)[1:]) > 1):
        is_swapped = on_sphere and is_longitude(nodes[0])
        return side._replace(is_flat=True), Points(_joined(side, nodes[::-1] if is_swapped else nodes, name))
    return side, nodes


def _joined(side: Side, columns: Any, name: str) -> Any:
    """Join a coordinate for each weight, on each axis, into points. Labels and gradients are kept."""
    columns, dims = in_one_unit(columns), [each.name for each in side.dimensions()]
    if len(units := {*map(unit_of, columns)} - {""}) > 1:
        warn_caller(f"`{name}` is in {sorted(units)}, but its plain numbers are added into one distance. Use one unit.")
    if all(is_pandas(each) and hasattr(each, "index") for each in columns):
        return sys.modules["pandas"].concat(columns, axis=1)
    columns = [each.transpose(*dims) if is_xarray(each) and {*each.dims} == {*dims} else each for each in columns]
    if side.value is not None and (shape := tuple(np.shape(columns[0]))) != side.shape != (np.prod(shape),):
        raise BadValueError(
            f"`{side.name}` has shape {side.shape}, but the coordinates in `{name}` have shape {shape}."
        )
    library = next(filter(None, map(library_of, columns)), "")
    if library in ("torch", "jax"):
        module = sys.modules["torch" if library == "torch" else "jax.numpy"]
        return module.stack([(each if library_of(each) else module.asarray(each)).reshape(-1) for each in columns], 1)
    return np.ma.stack([masked_array(each, name).ravel() for each in columns], axis=1)


def latitude_first(points: Any) -> Any:
    """Swap the columns of a table whose first one is called a longitude."""
    is_swapped = is_pandas(points) and points.shape[1:] == (2,) and is_longitude(points.iloc[:, 0])
    return points.iloc[:, ::-1] if is_swapped else points


def in_order_of(x: Any, y: Any) -> Any:
    """Return the target's nodes, with a table's columns in the order that the source's table has them."""
    if not all(
        isinstance(each, Points) and hasattr(each.array, "columns") and is_pandas(each.array) for each in (x, y)
    ):
        return y
    names = x.array.columns
    return Points(y.array[names]) if names.is_unique and {*names} == {*y.array.columns} else y


# ---- Nodes from labels ----


def _of_labels(side: Side, on_sphere: bool) -> tuple[Side, Any]:
    """Return a side's points, or a tuple of its latitudes and longitudes, or a list of each axis's labels or None."""
    if on_sphere and (found := latitudes_and_longitudes(side.value, side.name, side.moving)):
        return _on_the_globe(side, *found)
    labels = coordinates_of(side.value, side.name, side.moving)
    index = side.dimensions()[0].labels if len(labels) == 1 and labels[0] is not None else None
    if getattr(index, "nlevels", 1) == 1:
        return side, labels
    points = index.to_frame(index=False).infer_objects()  # type: ignore[union-attr]
    if names := [name for name in points if not are_places(points[name])]:
        raise BadTypeError(
            f"The MultiIndex of `{side.name}` has the level {names[0]!r}, which holds no numbers, so mass cannot move "
            f"along it. For a distance for each of its labels, pass {side.name}.unstack({names[0]!r}) and axis=0."
        )
    return side._replace(is_flat=True), Points(points)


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
    kept = None if is_whole else ~np.isnan(points).any(axis=1)
    return side._replace(is_flat=True, kept=kept), Points(points if kept is None else points[kept])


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
    if len(wordy) == len(labels):
        masked_array(first, f"{side.name}.{'index' if is_pandas(first) else first.name}")
    rest = {side.moving[k]: each.name for k, each in enumerate(side.dimensions()) if k not in wordy}
    call = f"axis={tuple(rest)}" if None in rest.values() else f"dim={tuple(rest.values())}"
    raise BadTypeError(
        f"The labels of `{side.name}` along axis {getattr(first, 'name', None) or wordy[0]!r} are no numbers, so mass "
        f"cannot move along it. {other_reading} For a distance for each of those labels, give {call}."
    )


def _or_counting(axes: list[Any], shape: tuple[int, ...], on_sphere: bool) -> tuple[Any, ...]:
    if on_sphere and any(nodes is None for nodes in axes):
        raise BadValueError(
            'metric="great_circle" needs latitudes and longitudes. Give them as x=(lat, lon), in degrees.'
        )
    return tuple(np.arange(float(size)) if nodes is None else nodes for nodes, size in zip(axes, shape, strict=True))
