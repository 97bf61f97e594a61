"""Takes a side's nodes from the labels of its dimensions. An axis without labels has a spacing of 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.errors import BadTypeError, BadValueError, RefusalError
from finom_pot.inputs.arrays import require_real
from finom_pot.inputs.cf.calendars import TimeUnit
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.variable import Variable, plain_variable
from finom_pot.request.alignment.sides import Side
from finom_pot.request.misreading import AS_SAMPLES
from finom_pot.request.nodes.globe import place_on_globe
from finom_pot.request.nodes.nodes import Form, Nodes, Placement


@dataclass(frozen=True, kw_only=True)
class AxisLabels:
    """A side that lies on a grid, some of whose axes may still need nodes."""

    side: Side
    labels: tuple[Variable | None, ...]  # the labels of each axis along which mass moves


def placement_or_labels(side: Side, on_sphere: bool) -> Placement | AxisLabels:
    """Return a `Placement` if the side's labels settle all its nodes by themselves."""
    if not side.dimensions:
        return AxisLabels(side=side, labels=(None,) * len(side.moving))
    if on_sphere and (placement := place_on_globe(side)):
        return placement
    if any(dimension.is_stacked for dimension in side.dimensions):
        return _points_of_stacked(side)
    _object_to_auxiliary_coordinates(side)
    names = [name for name in side.names if name is not None]
    if on_sphere and names:
        raise BadValueError(
            f"`{side.argument}` has the dimensions {names}, and no coordinates that are known as a latitude and a "
            'longitude. Give them as x=(lat, lon), or rename them to "lat" and "lon".'
        )
    return AxisLabels(side=side, labels=tuple(each.levels[0] if each.levels else None for each in side.dimensions))


def _are_numbers(labels: Variable) -> bool:
    return labels.load().dtype.kind in "biuf"


def _are_places(labels: Variable) -> bool:
    """Whether labels say where something is, as against names or dates, which may only say which field it is."""
    return _are_numbers(labels) and not isinstance(labels.unit, TimeUnit)


def _refuse_or_warn(side: Side, refusal: RefusalError) -> None:
    """Object to labels that give no nodes. Users of a library that goes by position may well mean a spacing of 1."""
    if side.aligns_labels:
        raise refusal
    warn_caller(f"{refusal} As it is, that axis is read with a spacing of 1.")


def _points_of_stacked(side: Side) -> Placement:
    """Each level of a stacked dimension is one coordinate of its points."""
    if len(side.moving) > 1:
        position = next(axis for axis, each in zip(side.moving, side.dimensions, strict=True) if each.is_stacked)
        raise BadValueError(
            f"`{side.argument}` has a MultiIndex beside another axis. Spread it into a grid first, with .unstack(). Or "
            f"if mass moves only between the points of the MultiIndex, give axis={position}."
        )
    levels = side.dimensions[0].levels
    for level in levels:
        if not _are_places(level):
            raise BadTypeError(
                f"The MultiIndex of `{side.argument}` has the level {level.name!r}, which holds no numbers, so mass "
                f"cannot move along it. For a distance for each of its labels, pass {side.argument}.unstack("
                f"{level.name!r}) and axis=0."
            )
    nodes = Nodes(argument=f"{side.argument}.axes", form=Form.NAMED_COLUMNS, variables=levels)
    return Placement(nodes=nodes, moving=side.moving, is_flat=True)


def _object_to_auxiliary_coordinates(side: Side) -> None:
    """A dimension without labels of its own may have other coordinates along it, and those are probably its nodes."""
    assert side.weights is not None
    for axis, dimension in zip(side.moving, side.dimensions, strict=True):
        others = [each for each in side.weights.coordinates if each.is_attached and axis in each.axes]
        if others and not dimension.levels:
            refusal = BadValueError(
                f"`{side.argument}` has no coordinate named {dimension.name!r}, though {others[0].variable.name!r} "
                'lies along that dimension. For latitudes and longitudes, give metric="great_circle". Otherwise give '
                "the nodes as `x`, or in xarray make it the index with .swap_dims(), or pass a NumPy array for a "
                "spacing of 1."
            )
            _refuse_or_warn(side, refusal)
            return


# ---- Grids ----


def grid_of_one_side(found: AxisLabels, on_sphere: bool, other_reading: str) -> Nodes:
    """Return the grid of a side whose partner has nodes of another kind."""
    found, _ = _without_lone_names(found, found)
    return _grid(found.side, _numeric_labels(found, other_reading), on_sphere)


def grids_of_both_sides(
    source: AxisLabels, target: AxisLabels, on_sphere: bool, other_reading: str
) -> tuple[Nodes, Nodes]:
    """An axis that has labels on only one side lies there on both."""
    if source.side.weights is None or target.side.weights is None:
        nodes = grid_of_one_side(target if source.side.weights is None else source, on_sphere, other_reading)
        return nodes, nodes

    source, target = _without_lone_names(source, target)
    own, theirs = _numeric_labels(source, other_reading), _numeric_labels(target, other_reading)
    if len(own) != len(theirs) or None in own or None in theirs:
        require_one_shape(source.side, target.side, other_reading)
    pairs = list(zip(own, theirs, strict=True))
    source_grid = _grid(source.side, [first or second for first, second in pairs], on_sphere)
    if all(first is None or second is None for first, second in pairs):
        return source_grid, source_grid
    return source_grid, _grid(target.side, [second or first for first, second in pairs], on_sphere)


def require_one_shape(source: Side, target: Side, other_reading: str = "") -> None:
    if source.shape == target.shape:
        return
    if not other_reading and len(source.shape) < 3:
        other_reading = AS_SAMPLES
    raise BadValueError(
        f"`a` has shape {source.shape} and `b` {target.shape}, so they lie on different grids. Give their nodes as "
        f"`x` and `y`. {other_reading}"
    )


def _grid(side: Side, labels: Sequence[Variable | None], on_sphere: bool) -> Nodes:
    if on_sphere and None in labels:
        raise BadValueError(
            'metric="great_circle" needs latitudes and longitudes. Give them as x=(lat, lon), in degrees.'
        )
    axes = [own or plain_variable(np.arange(float(size))) for own, size in zip(labels, side.shape, strict=True)]
    return Nodes(argument=f"{side.argument}.axes", form=Form.AXES, variables=tuple(axes))


def _without_lone_names(source: AxisLabels, target: AxisLabels) -> tuple[AxisLabels, AxisLabels]:
    """Where an axis has one date or name on each side, that only says which field this is, so it adds no distance."""
    if len(source.labels) != len(target.labels):
        return source, target
    own, theirs = list(source.labels), list(target.labels)
    for axis, sizes in enumerate(zip(source.side.shape, target.side.shape, strict=True)):
        labels = [each for each in (own[axis], theirs[axis]) if each is not None]
        if sizes != (1, 1) or not labels:
            continue
        first, last = labels[0].load().item(0), labels[-1].load().item(0)
        differ = first != last or labels[0].unit != labels[-1].unit
        if all(map(_are_places, labels)):
            if first != last and len(own) > 1:
                warn_caller(
                    f"Along axis {axis}, `a` has the one label {first} and `b` {last}, and the gap between them is "
                    "added to the distance. If they only name the two inputs, pass a.squeeze() and b.squeeze()."
                )
        elif len(own) > 1 or not differ:  # on a line there is nothing else to measure, so the labels stay
            own[axis] = theirs[axis] = plain_variable(np.zeros(1))
    return replace(source, labels=tuple(own)), replace(target, labels=tuple(theirs))


def _numeric_labels(found: AxisLabels, other_reading: str) -> list[Variable | None]:
    """Return the labels of each axis. Object to those that are no numbers, such as names and dates."""
    side = found.side
    unusable = {axis: each for axis, each in enumerate(found.labels) if each is not None and not _are_numbers(each)}
    if not unusable:
        return list(found.labels)

    axis, labels = next(iter(unusable.items()))
    are_columns = side.moving[axis] == 1 and labels.name is None
    if len(found.labels) == len(unusable) and not are_columns and side.aligns_labels:
        require_real(labels.load(), labels.argument)  # its error says how to turn dates or intervals into numbers
    if are_columns and not other_reading:
        other_reading = "If its columns hold points and weights, pass the column of weights, and the others as `x`."
    rest = {side.moving[k]: name for k, name in enumerate(side.names) if k not in unusable}
    if not rest:
        advice = "Give its nodes as `x`."
    elif None in rest.values():
        advice = f"For a distance for each of those labels, give axis={tuple(rest)}."
    else:
        advice = f"For a distance for each of those labels, give dim={tuple(rest.values())}."
    refusal = BadTypeError(
        f"The labels of `{side.argument}` along axis {labels.name or side.moving[axis]!r} are no numbers, "
        f"so mass cannot move along it. {other_reading} {advice}"
    )
    _refuse_or_warn(side, refusal)
    return [None if k in unusable else each for k, each in enumerate(found.labels)]
