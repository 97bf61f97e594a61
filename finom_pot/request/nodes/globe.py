"""Places a labelled field on the globe, by the latitudes and longitudes among its coordinates.

A regular mesh has one latitude for each row and one longitude for each column, and gives the two axes of a grid. A
curvilinear or unstructured mesh has both for every cell, and gives one point for each.
"""

from dataclasses import replace

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import FloatArray
from finom_pot.inputs.arrays import require_real
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.units import DEGREE, DEGREES_IN
from finom_pot.inputs.variable import Coordinate, Role, Variable
from finom_pot.request.alignment.sides import Side
from finom_pot.request.nodes.nodes import Form, Nodes, Placement

_PLAIN_NAMES = ("lat", "latitude", "lon", "longitude")  # these outrank names that are derived, such as lat_weights


def place_on_globe(side: Side) -> Placement | None:
    """Return None if the side does not have both a latitude and a longitude."""
    if side.weights is None:
        return None
    latitude = _find_coordinate(side.weights, Role.LATITUDE)
    longitude = _find_coordinate(side.weights, Role.LONGITUDE)
    if latitude is None or longitude is None:
        return None

    # 1. Lay both out along the moving axes, with length 1 on each axis that they do not vary along.
    latitudes = _along_moving_axes(latitude, side, side.weights.ndim)
    longitudes = _along_moving_axes(longitude, side, side.weights.ndim)
    latitude_axes = [axis for axis, size in enumerate(latitudes.shape) if size > 1]
    longitude_axes = [axis for axis, size in enumerate(longitudes.shape) if size > 1]
    _require_all_axes_on_globe(side, latitude_axes + longitude_axes)

    # 2. A regular mesh gives two axes. The weights are transposed, if need be, so that the latitude comes first.
    has_place = np.broadcast_to(~np.isnan(latitudes) & ~np.isnan(longitudes), side.shape)
    is_regular = len(latitude_axes) <= 1 and len(longitude_axes) <= 1 and latitude_axes != longitude_axes
    if is_regular and has_place.all():
        order = sorted(range(len(side.moving)), key=lambda axis: axis in longitude_axes)
        axes = _in_degrees(latitude, latitudes.ravel()), _in_degrees(longitude, longitudes.ravel())
        nodes = Nodes(argument=f"{side.argument}.axes", form=Form.AXES, variables=axes)
        return Placement(nodes=nodes, moving=tuple(side.moving[axis] for axis in order), is_flat=True)

    # 3. Any other mesh gives a point for each cell. Cells without coordinates, as over land, are left out.
    latitudes, longitudes = np.broadcast_to(latitudes, side.shape), np.broadcast_to(longitudes, side.shape)
    _require_distinct_places(side, latitudes, longitudes)
    kept = None
    if not has_place.all():
        latitudes, longitudes, kept = latitudes[has_place], longitudes[has_place], has_place.ravel()
    coordinates = _in_degrees(latitude, latitudes), _in_degrees(longitude, longitudes)
    nodes = Nodes(argument=f"{side.argument}.axes", form=Form.COORDINATES, variables=coordinates)
    return Placement(nodes=nodes, moving=side.moving, is_flat=True, kept=kept)


def _find_coordinate(field: Variable, role: Role) -> Coordinate | None:
    """Of several, prefer one that the field lists, then one that attributes vouch for, then one with a plain name."""
    candidates = [each for each in field.all_coordinates() if each.variable.role is role]
    if not candidates:
        return None

    def rank(coordinate: Coordinate) -> tuple[bool, int, bool]:
        return coordinate.is_listed, coordinate.variable.description.evidence, coordinate.variable.name in _PLAIN_NAMES

    best, *others = sorted(candidates, key=rank, reverse=True)
    tied = [other for other in others if rank(other) == rank(best)]
    if tied:
        names = ", ".join(repr(each.variable.name) for each in (best, *tied))
        raise BadValueError(
            f"`{field.argument}` has several coordinates of one kind: {names}. Drop the others, or give the nodes "
            "as `x`."
        )
    finer = [other for other in others if other.is_attached and len(other.axes) > len(best.axes)]
    if finer:
        warn_caller(
            f"The {role.value} of `{field.argument}` is read from {best.variable.name!r}, though "
            f"{finer[0].variable.name!r} varies along more axes. Drop the one that is not meant."
        )
    return best


def _along_moving_axes(coordinate: Coordinate, side: Side, ndim: int) -> FloatArray:
    """Return a coordinate's values, in a shape that broadcasts to the side's. NaN marks a gap."""
    values = coordinate.variable.load()
    require_real(values, coordinate.variable.argument)
    values = np.ma.filled(values.astype(np.float64), np.nan)

    lacking = [axis for axis in range(ndim) if axis not in coordinate.axes]
    values = values.reshape(values.shape + (1,) * len(lacking))
    values = values.transpose(np.argsort([*coordinate.axes, *lacking]))  # it now has the field's axes, in their order
    values = np.moveaxis(values, side.moving, range(-len(side.moving), 0))

    slices = values.reshape(-1, *values.shape[-len(side.moving) :])
    if not np.array_equal(slices, np.broadcast_to(slices[0], slices.shape), equal_nan=True):
        raise BadValueError(
            f"The coordinate {coordinate.variable.name!r} of `{side.argument}` varies along an axis on which mass does "
            "not move. Add that axis to `dim`, or compare one slice at a time."
        )
    return slices[0]


def _in_degrees(coordinate: Coordinate, values: FloatArray) -> Variable:
    """Return values of a coordinate as nodes. A unit that is no known angle stays, and is warned of later."""
    description = coordinate.variable.description
    if description.unit.symbol in DEGREES_IN:
        values = values * DEGREES_IN[description.unit.symbol]
        description = replace(description, unit=DEGREE)
    return Variable(argument=coordinate.variable.argument, data=InMemory(values), description=description)


def _require_all_axes_on_globe(side: Side, axes_on_globe: list[int]) -> None:
    others = [axis for axis, size in enumerate(side.shape) if size > 1 and axis not in axes_on_globe]
    if others:
        names = tuple(name for axis, name in enumerate(side.names) if axis not in others)
        raise BadValueError(
            f"On the globe, mass cannot move along the dimension {side.names[others[0]]!r} of `{side.argument}`. For a "
            f"distance for each of its labels, give dim={names}."
        )


def _require_distinct_places(side: Side, latitudes: FloatArray, longitudes: FloatArray) -> None:
    """Refuse a stacked dimension that has a further level, such as time, along which mass would move for free."""
    if all(len(dimension.levels) <= 2 for dimension in side.dimensions):
        return
    points = np.column_stack([latitudes.ravel(), longitudes.ravel()])
    if len(np.unique(points, axis=0)) < len(points):
        raise BadValueError(
            f"The MultiIndex of `{side.argument}` has more levels than a latitude and a longitude, and repeats its "
            "places. For a distance for each label of the other levels, unstack those, and give `axis`. Or sum over "
            "them."
        )
