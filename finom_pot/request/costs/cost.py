"""The record of a cost that has been read and checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.records import record
from finom_pot.core.types import FloatArray
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.grid import FullGrid
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.geometry.node_set import NodeSet
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.inputs import tracing
from finom_pot.inputs.arrays import float_array, require_finite
from finom_pot.inputs.data import Array
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.variable import Dimension, plain_variable
from finom_pot.request.costs.geometries import make_geometry

_LEAST_BYTES_PER_CELL = 40  # the memory that any solver needs for each grid cell


@dataclass(frozen=True, kw_only=True, eq=False)
class TrackedNodes:
    """One of the caller's arrays of nodes that wants a gradient, or is traced."""

    side: int
    axis: int | None  # the coordinate that it holds, or None if it has all of them, with a row for each point
    is_grid_axis: bool  # whether the array is an axis of a grid, and has no entry for each point
    array: Array | None  # None in a request that must not keep the caller's arrays alive
    as_read: FloatArray | None  # the array's numbers when the cost was made; None if it is traced

    def gradient(self, geometry: PointGeometry, by_points: FloatArray) -> FloatArray:
        """Turn derivatives in the points, of shape (pairs, n, d), into a flat row for each pair in this array."""
        if self.axis is None:
            return by_points.reshape(len(by_points), -1)
        by_coordinate = by_points[..., self.axis]
        if not self.is_grid_axis:
            return by_coordinate
        on_grid = by_coordinate.reshape(-1, *geometry.node_sets[self.side].shape)
        return on_grid.sum(axis=tuple(1 + axis for axis in range(geometry.ndim) if axis != self.axis))

    def require_unmoved(self) -> None:
        if self.as_read is None:
            return
        if not np.array_equal(float_array(self.array, "M", differentiable=True), self.as_read):
            raise BadValueError(
                "The nodes of `M` have changed since it was made, as in an optimiser's step. "
                "Make the GridCost again for each step."
            )


@record
class Cost:
    """What the other layers need of `M`. Where nodes are traced, `geometry` has zeros in their place."""

    geometry: PointGeometry
    style: Style | None = None  # None where `M` has no say in the type of results
    tracked: tuple[TrackedNodes, ...] = ()
    # By side, the labels of the arrays that the nodes came in: one for each axis, or one for all points, or none.
    row_labels: tuple[tuple[Dimension, ...], tuple[Dimension, ...]] = ((), ())
    was_dense: bool = False  # the caller gave a matrix, and gets results in POT's dense forms
    arguments: tuple[str, str] = ("M", "M")  # by side, what messages call the nodes

    @property
    def is_traced(self) -> bool:
        return any(nodes.as_read is None for nodes in self.tracked)

    @property
    def has_coordinates(self) -> bool:
        """Whether the coordinates of the nodes are the caller's, and were not recovered from a matrix."""
        return self.geometry.fit is None

    def has_same_nodes(self) -> bool:
        return self.geometry.has_same_nodes()

    def weight_shapes(self, side: int) -> tuple[tuple[int, ...], ...]:
        return weight_shapes(self.geometry.node_sets[side])

    def still_tracked(self) -> Cost:
        """Return the cost with only the `tracked` nodes that want a gradient at present. Refuse any that moved."""
        for nodes in self.tracked:
            nodes.require_unmoved()
        return replace(self, tracked=tuple(nodes for nodes in self.tracked if tracing.is_tracked(nodes.array)))

    def inputs(self, batch_ndim: int) -> list[Array]:
        """Return the caller's tracked arrays, each flat on its last axis, behind so many axes for the batch."""
        return [each.array.reshape((1,) * batch_ndim + (-1,)) for each in self.tracked if each.array is not None]

    def without_inputs(self) -> Cost:
        return replace(self, style=None, tracked=tuple(replace(nodes, array=None) for nodes in self.tracked))

    def require_room(self) -> None:
        """Refuse a cost that is too large for any solver, before any weights are made or read."""
        geometry = self.geometry
        require_memory(_LEAST_BYTES_PER_CELL * geometry.cell_count, f"A problem of shape {geometry.shape}")
        if not isinstance(geometry, GridGeometry):  # only the exact solver between points takes it
            geometry.require_room(threads=1, trees=0)

    def transposed(self) -> Cost:
        return replace(
            self,
            geometry=self.geometry.transposed(),
            tracked=tuple(replace(nodes, side=1 - nodes.side) for nodes in self.tracked),
            row_labels=self.row_labels[::-1],
        )

    def nodes_as_labels(self, side: int, ndim: int) -> Sequence[Dimension]:
        """Return the labels that weights with `ndim` axes would have, if they were labelled by a side's nodes."""
        nodes, rows = self.geometry.node_sets[side], self.row_labels[side]
        names = [row.name for row in rows] if len(rows) == ndim else [None] * ndim
        if self.is_traced or not self.has_coordinates:
            return rows if len(rows) == ndim else []
        if isinstance(nodes, FullGrid) and nodes.ndim == ndim:
            return [Dimension(name=names[k], levels=(plain_variable(nodes.given_axis(k)),)) for k in range(ndim)]
        if ndim == 1:
            return [Dimension(levels=tuple(map(plain_variable, nodes.all_points().T)))]
        return []

    def moved(self, arrays: Sequence[FloatArray]) -> PointGeometry:
        """Return the geometry in which the `tracked` nodes have these flat coordinates."""
        geometry = self.geometry
        node_sets = list(geometry.node_sets)
        for side, old in enumerate(geometry.node_sets):
            own = [(nodes, array) for nodes, array in zip(self.tracked, arrays, strict=True) if nodes.side == side]
            if own:
                node_sets[side] = _moved_nodes(old, own, "xy"[side])
        source, target = node_sets
        return make_geometry(source, target, geometry.cost_function, scale=geometry.scale, fit=geometry.fit)


def weight_shapes(nodes: NodeSet) -> tuple[tuple[int, ...], ...]:
    """Return the shapes that one histogram may have: first the flat one, and last that of its grid."""
    return (nodes.size,), nodes.shape, nodes.block_shape or nodes.shape


def _moved_nodes(old: NodeSet, changes: Sequence[tuple[TrackedNodes, FloatArray]], argument: str) -> NodeSet:
    for _, array in changes:
        require_finite(array, argument)
    array_by_axis = {nodes.axis: array for nodes, array in changes}
    if None in array_by_axis:
        return node_set_of(array_by_axis[None].reshape(old.size, -1))
    if changes[0][0].is_grid_axis:
        assert isinstance(old, FullGrid)
        return FullGrid.from_axes([array_by_axis.get(k, old.given_axis(k)) for k in range(old.ndim)])
    return node_set_of(np.column_stack([array_by_axis.get(k, old.coordinate(k)) for k in range(old.ndim)]))
