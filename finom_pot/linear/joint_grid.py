"""The grid that holds the nodes of both sides, on whose edges `edge_system.py` follows a plan's mass."""

import math
from collections.abc import Mapping

import numpy as np

from finom_pot.core.flow import merge_axes
from finom_pot.core.laplacian import MOST_EDGES, conductances
from finom_pot.core.machine.system import machine_bytes
from finom_pot.core.types import SIDES, FloatArray, IntArray
from finom_pot.core.wide import Wide
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.kernel.coupling import Coupling

_MOST_GROWTH = 4  # joint nodes for each cell of both sides; enough for two interleaved grids of three axes
_BYTES_PER_NODE, _BYTES_PER_EDGE = 150, 80  # that one plan's system and its factors take


class JointGrid:
    """The tensor product of the merged active axes. Arrays over its nodes are flat, in C order.

    `merged` holds what `merge_axes` returns for each active axis. Side s has its points at the nodes `nodes[s]`.
    """

    def __init__(self, geometry: GridGeometry, merged: Mapping[int, tuple[FloatArray, IntArray, IntArray]]) -> None:
        self.axes = [nodes for nodes, *_ in merged.values()]
        self.size = stride = math.prod(nodes.size for nodes in self.axes)
        self.growth = self.size / max(math.prod(grid.cell_shape) for grid in geometry.grids)  # over the larger side
        offsets = [[np.zeros(1, np.int64)] * geometry.ndim for _ in SIDES]
        for k, (nodes, *places) in merged.items():
            stride //= nodes.size
            for side in SIDES:
                offsets[side][k] = places[side] * stride
        self.nodes = [grid.locate(own) for grid, own in zip(geometry.grids, offsets, strict=True)]

    def sums(self, side: int, values: FloatArray) -> FloatArray:
        """Sum the values of one side's points at each node."""
        return np.asarray(np.bincount(self.nodes[side], values, self.size), np.float64)

    def _wide_sums(self, side: int, values: Wide) -> Wide:
        """Sum wide values at each node. Points share a node where an axis repeats a coordinate."""
        (mantissa, exponent), nodes = values.parts(), self.nodes[side]
        exponent, top = np.where(mantissa > 0, exponent, -1e300), np.full(self.size, -1e300)
        np.maximum.at(top, nodes, exponent)
        return Wide(self.sums(side, Wide(mantissa, exponent - top[nodes]).value()), top)

    def conductances(self, plan: Coupling) -> FloatArray:
        """Return the plan's conductances, as (axes, *shape): how much mass crosses each edge, times how far it goes."""
        scalings = [self._wide_sums(side, plan.scalings[side]) for side in SIDES]
        return conductances(self.axes, plan.reg / plan.geometry.scale, scalings)


def joint_grid_if_affordable(geometry: GridGeometry, plans: int) -> JointGrid | None:
    """Return the joint grid, unless the systems of this many plans on it would take too much time or memory."""
    source, target = geometry.grids
    merged = {k: merge_axes(source.axes[k], target.axes[k]) for k in geometry.active_axes}
    size = math.prod(nodes.size for nodes, *_ in merged.values())
    edges = size * len(merged)
    fits = edges <= MOST_EDGES and 2 * plans * (_BYTES_PER_NODE * size + _BYTES_PER_EDGE * edges) <= machine_bytes()
    return JointGrid(geometry, merged) if fits and size <= _MOST_GROWTH * geometry.cell_count else None
