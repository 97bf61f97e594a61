"""A plan's mass on the nodes and edges of the union grid, which has the coordinates of both sides on each axis.

Arrays over the union grid's nodes are flat, in C order.
"""

import numpy as np

from finom_pot.core.flow import FlowGrid
from finom_pot.core.laplacian import conductances
from finom_pot.core.types import SIDES, FloatArray, IntArray
from finom_pot.core.wide import Wide
from finom_pot.kernel.coupling import Coupling

_EXPONENT_OF_ZERO = -1e300  # below the separate exponent of any positive number


def nodes_of(union: FlowGrid, side: int) -> IntArray:
    """Return the node of the union grid on which each point of one side lies."""
    nodes = union.nodes[side]
    if nodes is None:
        return np.arange(union.size)
    return nodes


def sum_at_nodes(union: FlowGrid, side: int, values: FloatArray) -> FloatArray:
    """Sum the values of one side's points at each node. Points share a node where an axis repeats a coordinate."""
    return np.asarray(np.bincount(nodes_of(union, side), values, union.size), np.float64)


def _wide_sum_at_nodes(union: FlowGrid, side: int, values: Wide) -> Wide:
    nodes = nodes_of(union, side)
    mantissa, exponent = values.parts()
    exponent = np.where(mantissa > 0, exponent, _EXPONENT_OF_ZERO)
    largest_exponent = np.full(union.size, _EXPONENT_OF_ZERO)
    np.maximum.at(largest_exponent, nodes, exponent)
    terms = Wide(mantissa, exponent - largest_exponent[nodes]).value()
    return Wide(sum_at_nodes(union, side, terms), largest_exponent)


def plan_conductances(union: FlowGrid, plan: Coupling) -> FloatArray:
    """Return for each edge the mass that the plan moves across it, times how many edges that mass travels.

    The result is (axes, *shape), over the geometry's `active_axes` alone.
    """
    geometry = plan.geometry
    axes = [union.axes[k] for k in geometry.active_axes]
    scalings = [_wide_sum_at_nodes(union, side, plan.scalings[side]) for side in SIDES]
    return conductances(axes, plan.reg / geometry.scale, scalings)
