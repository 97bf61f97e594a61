"""Reads the data of `w1_distance` as it comes: raw counts, labelled fields, stacks of them, and points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import SIDES, SOURCE, TARGET, AnyArray, IntArray
from finom_pot.geometry.cost_functions import GREAT_CIRCLE
from finom_pot.inputs import tracing
from finom_pot.inputs.data import Array, Chunked, Data
from finom_pot.inputs.errors import warn_caller
from finom_pot.inputs.reading import read
from finom_pot.inputs.result_style import FLOAT64, Style
from finom_pot.inputs.units import DEGREE, NO_UNIT, Unit, product
from finom_pot.inputs.variable import Variable
from finom_pot.request import misreading
from finom_pot.request.alignment.order import WeightLabels, require_aligned
from finom_pot.request.alignment.sides import Side, find_sides, in_order_of, without_unshared_lone_axes
from finom_pot.request.alignment.slices import Slices, pair_slices
from finom_pot.request.costs.cost import Cost
from finom_pot.request.costs.from_nodes import Metric, cost_between, matched, warn_of_cost
from finom_pot.request.distance_terms import read_distance_terms
from finom_pot.request.layout import ArrayOfAnyLibrary, Layout, arranged, within_range
from finom_pot.request.nodes.finding import find_nodes, space_evenly
from finom_pot.request.nodes.nodes import Nodes, Placement
from finom_pot.request.request import Request, make_request
from finom_pot.request.terms import Terms
from finom_pot.request.weights import Weights, uniform_weights


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """All of a request but the weights' numbers and the terms. Each chunk of a lazy array makes its request from it."""

    cost: Cost
    layouts: tuple[Layout | None, Layout | None]  # None for uniform weights
    style: Style
    is_mapped: bool  # there is a distance for each slice

    def request(self, weights: Sequence[Weights | None], terms: Terms, *, is_kept: bool = False) -> Request:
        """A request that `is_kept` may be asked for its gradient, so its weights stay at the scale that they have."""
        a, b = (each or uniform_weights(self.cost, side, "ab"[side]) for side, each in enumerate(weights))
        if terms.normalizes and not is_kept:
            a, b = within_range(a), within_range(b)
        if self.is_mapped:
            terms = replace(terms, takes_empty=True)
            ndim = max(a.rows.ndim, b.rows.ndim)
            a, b = (replace(each, rows=each.rows[(None,) * (ndim - each.rows.ndim)]) for each in (a, b))
        return make_request(self.cost, a, b, terms, self.style, least_pairs=int(self.is_mapped), is_kept=is_kept)

    def request_for_chunks(self, chunks: Sequence[AnyArray], terms: Terms) -> Request:
        """`chunks` has a part of the arranged weights of each side that is not uniform."""
        given = iter(chunks)
        weights = [None if layout is None else layout.weights(next(given)) for layout in self.layouts]
        return self.request(weights, terms)


@dataclass(frozen=True, kw_only=True)
class Fields:
    """Two sides whose shapes and labels fit their nodes. Their numbers may not have been loaded yet."""

    comparison: Comparison
    sides: tuple[Side, Side]  # with their moving axes in the order of the nodes
    source_nodes: Nodes
    slices: Slices | None  # None if mass moves along all axes, so that there is one distance
    unit: Unit  # the unit of the nodes
    has_nodes: bool  # the nodes were given or came from labels, and do not merely count from 0

    @property
    def cost(self) -> Cost:
        return self.comparison.cost

    @property
    def on_sphere(self) -> bool:
        return self.cost.geometry.cost_function == GREAT_CIRCLE

    @property
    def power(self) -> int:
        """The p of the distance."""
        return self.cost.geometry.cost_function.power

    def read_terms(self, **options: Any) -> Terms:
        """Read the keywords of `read_distance_terms`. Weights that count as they are should be in one unit."""
        terms = read_distance_terms(self.power, self.unit, **options)
        a, b = (NO_UNIT if side.weights is None else side.weights.unit for side in self.sides)
        if not terms.normalizes and a.is_stated and b.is_stated and a.symbol != b.symbol:
            warn_caller(
                f"`a` is in {a.symbol!r} and `b` in {b.symbol!r}, but with normalize=False their plain numbers are "
                "compared. Convert them to one unit."
            )
        return terms

    def distance_unit(self, terms: Terms) -> Unit:
        """Between weights as they are, W1 is a mass times a length, and W2 has a unit that we do not write."""
        if terms.normalizes:
            return self.unit
        units = {side.weights.unit.symbol for side in self.sides if side.weights is not None}
        return product(Unit(units.pop()), self.unit) if len(units) == 1 and self.power == 1 else NO_UNIT

    def flat_indices(self, side: int) -> tuple[IntArray, int]:
        """Return for each node of a side the flat index of its weight in one slice, and the size of such a slice."""
        layout, moving = self.comparison.layouts[side], self.sides[side].moving
        if layout is None:
            return np.arange(self.cost.geometry.shape[side]), self.cost.geometry.shape[side]
        size = math.prod(layout.moving_shape)
        ranks = np.argsort(np.argsort(moving))
        stored_shape = np.array(layout.moving_shape)[np.argsort(moving)]
        indices = np.arange(size).reshape(stored_shape).transpose(ranks).ravel()
        return (indices if layout.kept is None else indices[layout.kept]), size

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return () if self.slices is None else self.slices.shape

    def request(self, terms: Terms, *, is_kept: bool = False) -> Request:
        """Load both sides, and return the request for all their slices."""
        return self.comparison.request([self._weights(side) for side in SIDES], terms, is_kept=is_kept)

    def lazy_weights(self) -> tuple[Chunked, list[Array]] | None:
        """If a side is lazy, return it, and the arranged weights of each side that is not uniform."""
        selected = {side: self._selected(side) for side in SIDES if self.sides[side].weights is not None}
        chunked = {side: found for side, data in selected.items() if (found := data.chunked()) is not None}
        if not chunked:
            return None
        arrays = [chunked[side].array if side in chunked else data.load() for side, data in selected.items()]
        return next(iter(chunked.values())), list(map(self._arranged, selected, arrays))

    def _weights(self, side: int) -> Weights | None:
        variable, layout = self.sides[side].weights, self.comparison.layouts[side]
        if variable is None or layout is None:
            return None
        values = None if variable.is_traced else self._arranged(side, self._selected(side).load())
        tracked = None if variable.tracked is None else self._arranged(side, variable.tracked)
        return layout.weights(values, tracked)

    def _selected(self, side: int) -> Data:
        """Return a side's slices that are paired, in the order of the result. A tensor has no labels to select by."""
        variable = self.sides[side].weights
        assert variable is not None
        data = variable.data
        if self.slices is not None:
            selection = self.slices.selections[side]
            for axis, positions in zip(selection.axes, selection.positions, strict=True):
                if axis is not None and positions is not None:
                    data = data.take(positions, axis)
        return data

    def _arranged(self, side: int, array: ArrayOfAnyLibrary) -> ArrayOfAnyLibrary:
        result_axes = () if self.slices is None else self.slices.selections[side].axes
        return arranged(array, result_axes, self.sides[side].moving)


def read_fields(
    a: Any,
    b: Any,
    x: Any,
    y: Any,
    metric: Metric,
    *,
    period: Any = None,
    spacing: Any = None,
    axis: Any = None,
    dim: Any = None,
) -> Fields:
    """Read the arguments of `w1_distance`, and warn if they are probably meant in another way."""
    if spacing is not None and (x is not None or y is not None):
        raise BadValueError("`spacing` stands in place of `x` and `y`. Give either it or them.")
    has_given_nodes = x is not None or spacing is not None
    is_mapped = axis is not None or dim is not None

    # 1. Align the two sides: find the axes along which mass moves, and pair the slices along the others.
    source, target = find_sides(_read_weights(a, "a", is_mapped), _read_weights(b, "b", is_mapped), axis=axis, dim=dim)
    if not is_mapped and y is None:
        source, target = without_unshared_lone_axes(source, target)
        may_be_two_meshes = metric.on_sphere and not has_given_nodes and set(source.names) != set(target.names)
        if source.dimensions and target.dimensions and not may_be_two_meshes:
            target = in_order_of(source, target)
    is_bare = (
        not has_given_nodes and y is None and not is_mapped and not misreading.has_labelled_columns(source, target)
    )
    other_reading = misreading.other_reading_of_arrays(source.weights, target.weights) if is_bare else ""

    # 2. Find their nodes, and the cost between those.
    if spacing is None:
        placements = find_nodes(source, target, x, y, on_sphere=metric.on_sphere, other_reading=other_reading)
    else:
        placements = space_evenly(source, target, spacing)
    nodes = matched(placements[SOURCE].nodes, placements[TARGET].nodes, metric)
    axis_names = () if nodes[SOURCE].are_points else source.names or target.names
    cost = cost_between(*nodes, metric, period=period, axis_names=axis_names)
    cost.require_room()

    # 3. Check the weights' labels and shapes against the nodes.
    source_labels = _labels_to_check(source, placements[SOURCE], are_nodes_given=has_given_nodes)
    target_labels = _labels_to_check(target, placements[TARGET], are_nodes_given=has_given_nodes or y is not None)
    require_aligned(cost, source_labels, target_labels)
    sides = replace(source, moving=placements[SOURCE].moving), replace(target, moving=placements[TARGET].moving)
    advice = other_reading
    if is_bare and not advice and cost.geometry.ndim < 3:
        advice = misreading.AS_SAMPLES
    layouts = [lay_out(sides[side], side, placements[side], cost, advice) for side in SIDES]
    slices = pair_slices(source, target) if is_mapped else None

    # 4. Warn where the input may be meant in another way.
    warn_of_cost(*nodes, cost, metric)
    if not has_given_nodes:
        misreading.warn_of_weights_without_nodes(source, target, other_reading, is_mapped=is_mapped)
    elif x is not None and not (is_mapped or cost.tracked):
        misreading.warn_of_given_nodes(source, target, x, y, nodes, metric)

    style = _result_style(sides, cost, is_mapped)
    return Fields(
        comparison=Comparison(cost=cost, layouts=(layouts[SOURCE], layouts[TARGET]), style=style, is_mapped=is_mapped),
        sides=sides,
        source_nodes=nodes[SOURCE],
        slices=slices,
        unit=DEGREE if metric.on_sphere else common_unit(nodes[SOURCE]),
        has_nodes=has_given_nodes
        or metric.on_sphere
        or any(each.is_labelled for side in sides for each in side.dimensions),
    )


def _read_weights(value: Any, argument: str, is_mapped: bool) -> Variable | None:
    """A single field is loaded at once. A stack may be lazy, or only some of its slices may be needed."""
    if value is None:
        return None
    variable = read(value, argument)
    return variable if is_mapped else variable.in_memory()


def _labels_to_check(side: Side, placement: Placement, *, are_nodes_given: bool) -> WeightLabels:
    """Labels that were read as points are the nodes. Those of a mesh that is read as one list were checked already."""
    if placement.is_flat and (not are_nodes_given or len(side.moving) > 1):
        return WeightLabels(argument=side.argument)
    return WeightLabels(argument=side.argument, dimensions=side.dimensions)


def lay_out(side: Side, number: int, placement: Placement, cost: Cost, other_reading: str = "") -> Layout | None:
    """Return how a side's weights lie on the nodes of the cost, or None if they are uniform."""
    if side.weights is None:
        return None
    layout = Layout(
        argument=side.argument,
        side=number,
        moving_shape=side.shape,
        is_flat=placement.is_flat,
        kept=placement.kept,
        is_nan_missing=side.weights.is_nan_missing,
        stored_epsilon=side.weights.stored_epsilon,
        other_reading=other_reading,
    )
    layout.require_fit(cost)
    return layout


def _result_style(sides: Sequence[Side], cost: Cost, is_mapped: bool) -> Style:
    variables = [side.weights for side in sides if side.weights is not None]
    if not (is_mapped and any(side.matches_names for side in sides)):
        return Style.joined([*(each.style for each in variables), cost.style]) or FLOAT64
    # The result is a DataArray, which holds NumPy's floats.
    if cost.tracked or any(each.tracked is not None for each in variables):
        tracing.refuse_gradient("through a DataArray", "Pass its numbers as a tensor, with `axis`.")
    return FLOAT64


def common_unit(nodes: Nodes) -> Unit:
    symbols = {variable.unit.symbol for variable in nodes.variables}
    return nodes.variables[0].unit if len(symbols) == 1 else NO_UNIT
