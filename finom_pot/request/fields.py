"""Reads the data of `w1_distance` as it comes: raw counts, labelled fields, stacks of them, points and samples."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.geometry.cost_functions import GREAT_CIRCLE
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.containers import opened
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.geography import stated
from finom_pot.inputs.labels import Dimension, dimensions_of, is_labelled, is_xarray, with_dimensions_of
from finom_pot.inputs.style import Style
from finom_pot.inputs.units import unit_of
from finom_pot.request import misreading
from finom_pot.request.alignment import require_aligned
from finom_pot.request.cost import cost_of_nodes, read_nodes
from finom_pot.request.nodes import find_nodes
from finom_pot.request.parameters import read_rtol
from finom_pot.request.point_lists import Points
from finom_pot.request.reading import Cost, by_axis, read_metric
from finom_pot.request.request import Arrays, Request, make_request, require_fit
from finom_pot.request.sides import Side, read_sides
from finom_pot.request.terms import Terms
from finom_pot.request.weights import FIRST, Weights, find_batch, read_weights

_LARGEST_WEIGHT = 1e290  # a sum of larger weights could overflow
_ON_THE_SPHERE = ("latitude", "longitude"), ("degree", "degree")  # the names and the units of the axes


class Fields(NamedTuple):
    """Two sides and the cost between their nodes. The weights themselves are checked by `request`."""

    cost: Cost
    sides: tuple[Side, Side]
    style: Style
    is_mapped: bool  # `axis` or `dim` was given, so there is a distance for each slice
    if_negative: str  # the cure for a negative weight
    names: tuple[str, ...]  # of the geometry's axes; "" where unknown
    units: tuple[str, ...]  # of the geometry's axes; "" where unknown
    has_nodes: bool  # the nodes were given or came from labels, and do not merely count from 0
    are_points: bool  # the source's nodes came as rows of coordinates, even if these fill a grid

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the axes that are mapped over, as NumPy would broadcast them."""
        shapes = [tuple(side.array.shape[k] for k in side.others) for side in self.sides]
        try:
            return np.broadcast_shapes(*shapes)
        except ValueError:
            raise BadValueError(
                f"Besides the axes along which mass moves, `a` has shape {shapes[0]} and `b` {shapes[1]}, which do not "
                "broadcast. Give both as many slices, or one of them one."
            ) from None

    def request(self, terms: Terms) -> Request:
        """Return the request for a distance for each slice. No side may still be a DataArray."""
        source, target = (self._weights(side, k) for k, side in enumerate(self.sides))
        terms = terms._replace(takes_empty=self.is_mapped)
        return make_request(Arrays(self.cost, (source, target), self.style), terms, least_pairs=int(self.is_mapped))

    def _weights(self, side: Side, k: int) -> Weights:
        """Check one side's shape against its nodes, and lay it out as a row for each slice."""
        array, batch = side.array, tuple(side.array.shape[at] for at in side.others)
        if array is not None:
            array = _moving_axes_last(side)
            find_batch(tuple(array.shape[bool(batch) :]), self.cost, k, side.name, None)
            array = _within_range(array, bool(batch))
        weights = read_weights(array, self.cost, k, side.name, FIRST if batch else None)
        weights = weights._replace(if_negative=self.if_negative)
        if not self.is_mapped:
            return weights
        shape = *[1] * (max(len(self.batch_shape), 1) - len(batch)), *batch, -1
        tracked = None if weights.tracked is None else weights.tracked.reshape(shape)
        return weights._replace(rows=weights.rows.reshape(shape), tracked=tracked)


def _within_range(array: Any, is_batch: bool) -> Any:
    """Scale down each histogram whose sum could overflow. Only the ratios of its weights count."""
    if not (isinstance(array, np.ndarray) and array.itemsize >= 8 and _LARGEST_WEIGHT < array.max() < math.inf):
        return array
    return np.ldexp(array, -np.frexp(array.max(axis=tuple(range(is_batch, array.ndim)), keepdims=True))[1])


def _moving_axes_last(side: Side) -> Any:
    """Return a side's weights with all slices on one first axis, if it has any, and then in the nodes' order."""
    array, order = side.array, (*side.others, *side.moving)
    if order != tuple(sorted(order)):
        array = array.permute(order) if tracing.is_tensor(array) else array.transpose(order)
    shape = (math.prod(side.shape),) if side.is_flat else side.shape
    if side.others or side.is_flat:
        array = array.reshape((-1, *shape) if side.others else shape)
    if side.kept is None:
        return array
    if not tracing.is_traced(array) and (array[..., ~side.kept] != 0).any():
        raise BadValueError(f"`{side.name}` has mass where a latitude or longitude is missing. Mask those cells too.")
    return array[..., side.kept]


def read_distance_terms(rtol: Any, n_threads: Any) -> Terms:
    return Terms(0.0, scalars.threads(n_threads), rtol=read_rtol(rtol), checks_masses=False)


def _describe(nodes: Any, ndim: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return for each axis a name to show, and its unit."""
    axes = (nodes.columns() or nodes.arrays * ndim) if isinstance(nodes, Points) else nodes
    names = [getattr(each, "name", None) for each in axes]
    shown = (
        stated(each).get("long_name", name) if name is not None else "" for each, name in zip(axes, names, strict=True)
    )
    return tuple(each if isinstance(each, str) else "" for each in shown), tuple(map(unit_of, axes))


def read_fields(
    a: Any, b: Any, x: Any, y: Any, *, metric: Any = "cityblock", period: Any = None, axis: Any = None, dim: Any = None
) -> Fields:
    """Read the arguments of `w1_distance`, and warn if they are probably meant in another way."""
    # 1. Find each side's numbers, and the axes along which its mass moves.
    on_sphere, is_mapped = read_metric(metric) == GREAT_CIRCLE, axis is not None or dim is not None
    a, b = (opened(each, name, may_stay_lazy=is_mapped and is_xarray(each)) for each, name in ((a, "a"), (b, "b")))
    if y is None and not is_mapped and not (on_sphere and x is None and _are_other_meshes(a, b)):
        b = with_dimensions_of(a, b)
    sides = read_sides(a, b, axis, dim)
    weights = [side.array for side in sides]
    has_places = any(each.is_place for value in (a, b) for each in dimensions_of(value)[1:])
    is_bare = x is None and y is None and not (is_mapped or has_places)
    other_reading = misreading.of_bare_arrays(*weights) if is_bare else ""

    # 2. Find the nodes, read the cost between them, and check the weights' labels against them.
    sides, nodes = find_nodes(sides, x, y, on_sphere, other_reading)
    nodes = read_nodes(nodes[SOURCE], nodes[TARGET], metric)
    dimensions = sides[SOURCE].dimensions() or sides[TARGET].dimensions()
    if are_points := isinstance(nodes[SOURCE], Points):
        dimensions = tuple(Dimension(getattr(each, "name", None), None) for each in nodes[SOURCE].columns())
    names = ("x", "x" if y is None else "y") if x is not None else ("a.axes", "b.axes" if y is None else "y")
    cost = cost_of_nodes(nodes, by_axis(period, dimensions) if dimensions else period, metric, names)
    cost = require_fit(cost._replace(names=(f"`{names[SOURCE]}`", f"`{names[TARGET]}`")))
    _require_aligned(cost, sides, were_given=(x is not None, x is not None or y is not None))

    # 3. Warn of other readings. A negative weight is refused later, with the other reading as its cure.
    if other_reading and not any(np.any(each < 0) for each in weights if isinstance(each, np.ndarray)):
        warn_caller(f"`a` and `b` are read as images of shape {sides[0].shape}. {other_reading} If not, give `x`.")
    if x is None:
        misreading.warn_of_listed_labels(a, b)
        misreading.warn_of_slices(() if is_mapped else dimensions, sides[SOURCE].shape)
    elif not (is_mapped or cost.tracked):
        misreading.warn_of_given_nodes(weights, x, y, cost.geometry.cost_function)
    cure = other_reading or misreading.reading_as_samples(cost.geometry.ndim) * is_bare

    shown, units = _ON_THE_SPHERE if on_sphere else _describe(nodes[SOURCE], cost.geometry.ndim)
    return Fields(
        cost,
        (sides[SOURCE], sides[TARGET]),
        Style.common(Style.of((a, b)), cost.style),
        is_mapped,
        if_negative=f"Clip it at 0. {cure}".strip(),
        names=shown,
        units=units,
        has_nodes=x is not None or on_sphere or any(each.is_labelled for side in sides for each in side.dimensions()),
        are_points=are_points,
    )


def _are_other_meshes(a: Any, b: Any) -> bool:
    """Whether two labelled arrays call their dimensions differently, as the meshes of two models do."""
    return is_labelled(a) and {each.name for each in dimensions_of(a)} != {each.name for each in dimensions_of(b)}


def _require_aligned(cost: Cost, sides: list[Side], were_given: tuple[bool, bool]) -> None:
    """Check the labels of the moving axes against the nodes, except where they have been read as points."""
    labels = [
        () if side.is_flat and (not given or len(side.moving) > 1) else side.dimensions()
        for side, given in zip(sides, were_given, strict=True)
    ]
    if any(labels):
        require_aligned(
            cost, *(Weights(side.name, np.empty(0), dimensions=own) for side, own in zip(sides, labels, strict=True))
        )
