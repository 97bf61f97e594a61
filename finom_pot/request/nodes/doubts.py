"""Warns where what the nodes say about themselves shows that their plain numbers may give a wrong distance."""

import math
from collections.abc import Sequence

import numpy as np

from finom_pot.core.types import FloatArray
from finom_pot.inputs.cf.attributes import are_one_projection
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.units import DEGREE, DEGREES_IN
from finom_pot.inputs.variable import NO_DESCRIPTION, Role, Variable
from finom_pot.request.nodes.columns import axis_keys, names_of
from finom_pot.request.nodes.nodes import Form, Nodes

_ROUNDING_OF_A_TURN = 1e-4  # the degrees by which a stored full turn may differ from 360


def warn_of_nodes(
    source: Nodes,
    target: Nodes,
    *,
    spans: Sequence[float],
    periods: Sequence[float],
    on_sphere: bool,
    is_metric_given: bool,
    is_squared: bool,
) -> None:
    """`spans` has the extent of each axis over both sides, and `periods` its period, which is inf if it has none."""
    sides = [source] if target is source else [source, target]
    if not on_sphere and all(each.description is NO_DESCRIPTION for nodes in sides for each in nodes.variables):
        return
    if any(each.is_traced for nodes in sides for each in nodes.variables):
        return
    _warn_of_units(sides, spans, on_sphere)
    if on_sphere:
        for nodes in sides:
            _warn_of_radians(nodes)
            _warn_of_repeated_meridian(nodes, axis=1)
        return

    _warn_of_two_projections(sides)
    _warn_of_transposed_axes(source, target)
    if not is_metric_given and any(map(_are_latitudes_and_longitudes, sides)):
        _warn_of_flat_map(is_squared)
    for axis, period in enumerate(periods):
        variables = [nodes.by_axis[axis] for nodes in sides]
        is_longitude = any(each.role is Role.LONGITUDE for each in variables)
        if period == math.inf and any(each.description.wraps for each in variables):
            warn_caller(f"The axis of `{variables[0].argument}` is circular, but is read as a line. Give its `period`.")
        if is_longitude and period == math.inf and source.form is not Form.ROWS and target.form is not Form.ROWS:
            _warn_of_two_origins(variables, axis, len(periods))
        if is_longitude and period == 360:
            for nodes in sides:
                _warn_of_repeated_meridian(nodes, axis)


def _values(variable: Variable) -> FloatArray:
    return np.asarray(variable.load(), np.float64)


def warn_unless_in_degrees(coordinates: Sequence[Variable]) -> None:
    """Latitudes and longitudes are read as degrees, whatever unit they state."""
    if others := {each.unit.symbol for each in coordinates} - {"", DEGREE.symbol}:
        warn_caller(f"The nodes are in {max(others)!r}, but are read as degrees. Convert them.")


def _warn_of_units(sides: Sequence[Nodes], spans: Sequence[float], on_sphere: bool) -> None:
    units = {each.unit.symbol for nodes in sides for each, span in zip(nodes.by_axis, spans, strict=True) if span}
    units.discard("")
    if on_sphere:
        warn_unless_in_degrees([each for nodes in sides for each in nodes.variables])
    elif len(units) > 1:
        warn_caller(
            f"The nodes are in {' and '.join(map(repr, sorted(units)))}, but their plain numbers are added into one "
            "distance. Convert them to one unit, or if this is meant, give the nodes as plain arrays. If mass moves "
            "along only some axes, name those in w1_distance, with `dim`."
        )


def _warn_of_radians(nodes: Nodes) -> None:
    """Some models, such as MPAS, store radians and state no unit."""
    if any(each.role is None or each.unit for each in nodes.by_axis):
        return
    latitudes, longitudes = (np.abs(_values(each)) for each in nodes.by_axis)
    if latitudes.max() <= math.pi / 2 + 1e-6 and 0 < longitudes.max() <= 2 * math.pi + 1e-6:
        warn_caller(
            f"The nodes {names_of(nodes)} state no unit, and are read as degrees, though they are small enough to be "
            'radians. If they are, convert them with np.rad2deg. If not, give them the attribute units="degree", or '
            "pass a plain array with the latitude first."
        )


def _warn_of_flat_map(is_squared: bool) -> None:
    if is_squared:
        warn_caller(
            "The nodes are latitudes and longitudes, but W2 treats them as a flat map. Project them first, as to UTM "
            "for a region. If a flat map is meant, give the nodes as plain arrays."
        )
    else:
        warn_caller(
            "The nodes are latitudes and longitudes, but no metric is given, so they are treated as a flat map. For "
            'distances on the globe, give metric="great_circle". If a flat map is meant, give any other metric.'
        )


def _are_latitudes_and_longitudes(nodes: Nodes) -> bool:
    roles = {each.role for each in nodes.variables if not each.unit or each.unit.symbol in DEGREES_IN}
    return Role.LATITUDE in roles and Role.LONGITUDE in roles


def _warn_of_repeated_meridian(nodes: Nodes, axis: int) -> None:
    """A field that was made cyclic for a picture has its first column again at its end. Points may repeat freely."""
    if nodes.form is Form.AXES:
        is_cyclic = float(np.ptp(_values(nodes.variables[axis]))) >= 360 - _ROUNDING_OF_A_TURN
    elif nodes.form is Form.COORDINATES and nodes.variables[axis].ndim == 2:
        longitudes = _values(nodes.variables[axis])
        turns = longitudes[-1] - longitudes[0], longitudes[:, -1] - longitudes[:, 0]
        is_cyclic = any((np.abs(turn) >= 360 - _ROUNDING_OF_A_TURN).all() for turn in turns)
    else:
        return
    if is_cyclic:
        warn_caller(
            f"The longitudes of `{nodes.argument}` go a full turn, so a meridian has two columns, and the mass of both "
            "is counted. If one repeats the other, drop it. If not, add it to the other first."
        )


def _warn_of_two_origins(longitudes: Sequence[Variable], axis: int, ndim: int) -> None:
    western, *_, eastern = sorted((_values(each) for each in (longitudes[0], longitudes[-1])), key=np.min)
    if western.min() < 0 <= eastern.min() and western.max() <= 180 < eastern.max():
        periods = tuple(360 if each == axis else None for each in range(ndim))
        warn_caller(
            f"One side's longitudes run from {western.min():g} to {western.max():g} and the other's from "
            f"{eastern.min():g} to {eastern.max():g}, so one place counts as 360 degrees away from itself. Give "
            f'metric="great_circle", or let that axis wrap, with period={periods}.'
        )


def _warn_of_two_projections(sides: Sequence[Nodes]) -> None:
    projections = [each.description.projection for nodes in sides for each in nodes.variables]
    stated = [each for each in projections if each is not None]
    for other in stated[1:]:
        if other is not stated[0] and not are_one_projection(stated[0], other):
            warn_caller(
                f"The nodes are in two map projections, {stated[0].name!r} and {other.name!r}, but their plain numbers "
                "are compared. Put both in one projection first, as with b.rio.reproject_match(a)."
            )
            return


def _warn_of_transposed_axes(source: Nodes, target: Nodes) -> None:
    own, theirs = axis_keys(source, on_sphere=False), axis_keys(target, on_sphere=False)
    if None not in own and own != theirs and set(own) == set(theirs):
        warn_caller(
            f"The axes of the two sides are called {names_of(source)} and {names_of(target)}, but they are paired by "
            "position. Give both in the same order."
        )
