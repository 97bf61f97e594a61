"""Turns the record of a cost into the plain data that a GridCost is pickled as, and back."""

from typing import Any

import numpy as np

from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.geometry import Fit
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.node_set import NodeSet
from finom_pot.inputs.labels import Dimension, index_of_rows
from finom_pot.inputs.style import Style
from finom_pot.pickles.format import (
    FORMAT,
    StoredCost,
    StoredFit,
    StoredSide,
    StoredStyle,
    StoredTrackedNodes,
    stored_labels,
)
from finom_pot.request.geometries import make_geometry
from finom_pot.request.reading import Cost, Nodes, read_metric


def stored_cost(cost: Cost, attributes: dict[str, Any]) -> StoredCost:
    geometry = cost.geometry
    source, target = geometry.node_sets
    fit = None
    if geometry.fit is not None:
        fit = StoredFit(
            largest_gap=geometry.fit.largest_gap,
            small_entry=geometry.fit.small_entry,
            excess=geometry.fit.excess,
            has_zero_diagonal=geometry.fit.has_zero_diagonal,
            bias=geometry.fit.bias,
        )
    style = None
    if cost.style is not None:
        style = StoredStyle(library=cost.style.library, like=cost.style.like)
    return StoredCost(
        format=FORMAT,
        sides=[_stored_side(source)] if target is source else [_stored_side(source), _stored_side(target)],
        metric=geometry.cost_function.name,
        periods=list(geometry.periods),
        scale=geometry.scale,
        fit=fit,
        style=style,
        tracked=[
            StoredTrackedNodes(side=nodes.side, axis=nodes.axis, array=nodes.array, as_read=nodes.as_read)
            for nodes in cost.tracked
        ],
        labels=[[stored_labels(each.name, each.labels) for each in side] for side in cost.labels],
        attributes=attributes,
    )


def restored_cost(stored: StoredCost) -> Cost:
    sides = [_restored_side(side) for side in stored["sides"]]
    geometry = make_geometry(
        sides[0],
        sides[-1],
        read_metric(stored["metric"]),
        scale=stored["scale"],
        fit=None if stored["fit"] is None else Fit(**stored["fit"]),
        periods=tuple(stored["periods"]),
    )
    return Cost(
        geometry=geometry,
        style=None if stored["style"] is None else Style(**stored["style"]),
        tracked=tuple(Nodes(**nodes) for nodes in stored["tracked"]),
        labels=tuple(
            tuple(Dimension(each["name"], index_of_rows(each["rows"], each["level_names"])) for each in side)
            for side in stored["labels"]
        ),
    )


def _stored_side(nodes: NodeSet) -> StoredSide:
    if isinstance(nodes, FullGrid):
        return StoredSide(axes=[nodes.given_axis(k) for k in range(nodes.ndim)])
    return StoredSide(points=nodes.all_points())


def _restored_side(side: StoredSide) -> NodeSet:
    """The arrays are converted, since a loader may give them as memory maps or in another machine's byte order."""
    if "points" in side:
        return node_set_of(np.asarray(side["points"], np.float64))
    return FullGrid.from_axes([np.asarray(axis, np.float64) for axis in side["axes"]])
