"""Lists of points as the caller holds them, and the matching of their named columns between the two sides."""

from __future__ import annotations

import sys
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.inputs.arrays import is_pandas, library_of, masked_array
from finom_pot.inputs.geography import is_latitude, is_longitude
from finom_pot.inputs.labels import dimensions_of, is_xarray


class Points(NamedTuple):
    """Marks nodes as points, as against the axes of a grid: one array of shape (n, d), or d arrays of coordinates."""

    arrays: list[Any]

    def columns(self) -> list[Any]:
        """Return for each axis an object with its name and attributes, or [] if the points state none."""
        table = self.arrays[0]
        if len(self.arrays) > 1:
            return self.arrays
        if len(dimensions := dimensions_of(table)) != 2 or dimensions[1].labels is None:
            return []
        if is_xarray(table):
            return [SimpleNamespace(name=name, attrs=table.attrs) for name in dimensions[1].labels]
        return [table.iloc[:, k] for k in range(table.shape[1])] if is_pandas(table) else []

    def reordered(self, order: list[int]) -> Points:
        if len(self.arrays) > 1:
            return Points([self.arrays[k] for k in order])
        return Points([getattr(self.arrays[0], "iloc", self.arrays[0])[:, order]])


def joined(arrays: list[Any], name: str) -> Any:
    """Return `Points.arrays` as one array of shape (n, d). Row labels and gradients are kept."""
    if len(arrays) == 1:
        return arrays[0]
    if all(is_pandas(each) and each.ndim == 1 and hasattr(each, "index") for each in arrays):
        return sys.modules["pandas"].concat(arrays, axis=1)
    library = next(filter(None, map(library_of, arrays)), "")
    if library in ("torch", "jax"):
        module = sys.modules["torch" if library == "torch" else "jax.numpy"]
        return module.stack([(each if library_of(each) else module.asarray(each)).reshape(-1) for each in arrays], 1)
    return np.ma.stack([masked_array(each, name).ravel() for each in arrays], axis=1)


def _role(column: Any, on_sphere: bool) -> Any:
    """Return the name by which an axis is matched with the other side's, or None if it has none."""
    name = getattr(column, "name", None)
    if is_latitude(column) or (on_sphere and name in ("y", "Y")):
        return "latitude"
    if is_longitude(column) or (on_sphere and name in ("x", "X")):
        return "longitude"
    return name if isinstance(name, str) else None


def in_one_order(sides: list[Any], on_sphere: bool) -> list[Any]:
    """Reorder named columns of points, so that both sides have one order, and on the sphere the latitude is first.

    Each side is `Points`, or a list of axes. Those cannot move, since their order gives the weights their shape.
    """

    def roles(nodes: Any) -> list[Any]:
        return [_role(each, on_sphere) for each in (nodes.columns() if isinstance(nodes, Points) else nodes)]

    sides = sides.copy()
    for k, nodes in enumerate(sides):
        if on_sphere and len(own := roles(nodes)) == 2 and (own[0] == "longitude" or own[1] == "latitude"):
            if own[0] == own[1] or not isinstance(nodes, Points):
                raise BadValueError(
                    f'The nodes are {own}, but metric="great_circle" takes the latitude first and the longitude second.'
                )
            sides[k] = nodes.reordered([1, 0])
    movable = [k for k, nodes in enumerate(sides) if isinstance(nodes, Points)]
    if len(sides) == 1 or not movable:
        return sides
    own, theirs = roles(sides[movable[-1]]), roles(sides[1 - movable[-1]])
    if len(own) == len(theirs) and any(
        name and name != other and name in theirs for name, other in zip(own, theirs, strict=True)
    ):
        if None in own or not len(own) == len({*own}) == len({*own, *theirs}):
            raise BadValueError(f"The axes of the two sides are called {theirs} and {own}. Give both the same ones.")
        sides[movable[-1]] = sides[movable[-1]].reordered([own.index(name) for name in theirs])
    return sides
