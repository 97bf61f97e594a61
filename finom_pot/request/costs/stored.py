"""Turns the record of a cost into the plain data that a GridCost is pickled as, and back."""

from typing import Any

import numpy as np

from finom_pot.geometry.cost_functions import COST_FUNCTIONS
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.geometry import Fit
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.node_set import NodeSet
from finom_pot.inputs.cf.attributes import describe
from finom_pot.inputs.data import InMemory
from finom_pot.inputs.reading import style_of_library
from finom_pot.inputs.unknown import numpy_array
from finom_pot.inputs.variable import Dimension, Variable
from finom_pot.pickles.format import (
    FORMAT,
    StoredCost,
    StoredFit,
    StoredLabels,
    StoredLevel,
    StoredSide,
    StoredStyle,
    StoredTrackedNodes,
)
from finom_pot.request.costs.cost import Cost, TrackedNodes
from finom_pot.request.costs.geometries import make_geometry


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
            StoredTrackedNodes(
                side=nodes.side,
                axis=nodes.axis,
                is_grid_axis=nodes.is_grid_axis,
                array=nodes.array,
                as_read=nodes.as_read,
            )
            for nodes in cost.tracked
        ],
        labels=[[_stored_labels(each) for each in side] for side in cost.row_labels],
        attributes=attributes,
    )


def restored_cost(stored: StoredCost) -> Cost:
    sides = [_restored_side(side) for side in stored["sides"]]
    geometry = make_geometry(
        sides[0],
        sides[-1],
        COST_FUNCTIONS[stored["metric"]],
        scale=stored["scale"],
        fit=None if stored["fit"] is None else Fit(**stored["fit"]),
        periods=tuple(stored["periods"]),
    )
    source_labels, target_labels = stored["labels"]
    return Cost(
        geometry=geometry,
        style=None if stored["style"] is None else style_of_library(**stored["style"]),
        tracked=tuple(TrackedNodes(**nodes) for nodes in stored["tracked"]),
        row_labels=(tuple(map(_restored_labels, source_labels)), tuple(map(_restored_labels, target_labels))),
    )


def _stored_labels(dimension: Dimension) -> StoredLabels:
    levels = [StoredLevel(name=level.name, labels=np.asarray(level.load())) for level in dimension.levels]
    return StoredLabels(name=dimension.name, levels=levels)


def _restored_labels(stored: StoredLabels) -> Dimension:
    levels = [
        Variable(argument="M", data=InMemory(numpy_array(level["labels"])), description=describe(level["name"]))
        for level in stored["levels"]
    ]
    return Dimension(name=stored["name"], levels=tuple(levels))


def _stored_side(nodes: NodeSet) -> StoredSide:
    if isinstance(nodes, FullGrid):
        return StoredSide(axes=[nodes.given_axis(k) for k in range(nodes.ndim)])
    return StoredSide(points=nodes.all_points())


def _restored_side(side: StoredSide) -> NodeSet:
    """The arrays are converted, since a loader may give them as memory maps or in another machine's byte order."""
    if "points" in side:
        return node_set_of(np.asarray(side["points"], np.float64))
    return FullGrid.from_axes([np.asarray(axis, np.float64) for axis in side["axes"]])
