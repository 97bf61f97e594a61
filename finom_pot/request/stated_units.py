"""Warns where the nodes' own units and names show that their numbers cannot be compared."""

import math
from collections.abc import Sequence
from typing import Any

from finom_pot.geometry.cost_functions import GREAT_CIRCLE
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.geography import is_longitude
from finom_pot.inputs.units import unit_of


def warn_of_stated_units(geometry: PointGeometry, given: Sequence[tuple[int | None, Any]]) -> None:
    """`given` has the axis (None for whole points) and the caller's array, for each array of nodes."""
    units = {unit_of(array) for axis, array in given if axis is None or geometry.spans[axis]} - {""}
    if len(units) > 1:
        warn_caller(
            f"The nodes are in {' and '.join(map(repr, sorted(units)))}, but their plain numbers are added into one "
            "distance. Convert them to one unit, or if this is meant, give the nodes as plain arrays. If mass moves "
            "along only some axes, name those in w1_distance, with `dim`."
        )
    if geometry.cost_function == GREAT_CIRCLE:
        if units - {"degree"}:
            warn_caller(f"The nodes are in {max(units - {'degree'})!r}, but are read as degrees. Convert them.")
        return
    for axis in {axis for axis, array in given if axis is not None and is_longitude(array)}:
        x, y = sorted((nodes.lowest[axis], nodes.highest[axis]) for nodes in geometry.node_sets)
        if geometry.periods[axis] == math.inf and x[0] < 0 <= y[0] and x[-1] <= 180 < y[-1]:
            warn_caller(
                f"One side's longitudes run from {x[0]:g} to {x[-1]:g} and the other's from {y[0]:g} to {y[-1]:g}, so "
                'one place counts as 360 degrees away from itself. Give metric="great_circle", or let that axis wrap, '
                f"with period={tuple(360 if k == axis else None for k in range(geometry.ndim))}."
            )
