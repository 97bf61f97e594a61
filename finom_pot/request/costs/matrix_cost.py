"""The record of a dense matrix that exact transport takes as it is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from finom_pot.core.records import record
from finom_pot.core.types import FloatArray
from finom_pot.geometry.geometry import Geometry
from finom_pot.geometry.matrix_geometry import MatrixGeometry
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.geometry.recognition.closeness import is_within_rounding
from finom_pot.inputs.data import Array
from finom_pot.inputs.result_style import Style
from finom_pot.inputs.variable import Dimension
from finom_pot.request.costs.cost import Cost, weight_shapes


@record
class MatrixCost:
    """A dense matrix, with the interface of a `Cost`. Where it is traced, `geometry` has zeros in its place."""

    was_dense: ClassVar[bool] = True
    has_coordinates: ClassVar[bool] = False
    arguments: ClassVar[tuple[str, str]] = ("M", "M")

    geometry: MatrixGeometry
    style: Style | None
    row_labels: tuple[tuple[Dimension, ...], tuple[Dimension, ...]]
    pair_labels: Dimension | None  # of the first axis of a stack
    array: Array | None = None  # the caller's matrix, if it wants a gradient or is traced
    is_traced: bool = False
    # Nodes that explain the matrix nearly to its rounding. They are solved in its place if the weights allow that.
    recovered: PointGeometry | None = None

    def require_room(self) -> None:
        self.geometry.require_room(threads=1, trees=0)

    def has_same_nodes(self) -> bool:
        if self.recovered is not None:
            return self.recovered.has_same_nodes()
        return not self.is_traced and self.geometry.has_same_nodes()

    def weight_shapes(self, side: int) -> tuple[tuple[int, ...], ...]:
        if self.recovered is not None:
            return weight_shapes(self.recovered.node_sets[side])
        return ((self.geometry.shape[side],),)

    def nodes_as_labels(self, side: int, ndim: int) -> Sequence[Dimension]:
        return self.row_labels[side] if len(self.row_labels[side]) == ndim else []

    def inputs(self, batch_ndim: int) -> list[Array]:
        if self.array is None:
            return []
        n, m = self.geometry.shape
        return [self.array.reshape((1,) * (batch_ndim - 1) + (-1, n * m))]

    def without_inputs(self) -> MatrixCost:
        return replace(self, style=None, array=None)

    def with_own_entries(self) -> MatrixCost:
        """Return a cost that the caller cannot change, for a backward pass or a compiled program to read later."""
        if self.is_traced:
            return self
        return replace(self, geometry=MatrixGeometry(self.geometry.M.copy(order="K")))

    def moved(self, arrays: Sequence[FloatArray]) -> MatrixGeometry:
        """Return the geometry with these flat entries, or the same one if the matrix is not among the `inputs`."""
        if not arrays:
            return self.geometry
        (entries,) = arrays
        return MatrixGeometry(entries.reshape(self.geometry.M.shape))

    def quickest_geometry(self, geometry: Geometry, weights: Sequence[FloatArray], penalty: float) -> Geometry:
        """Return the recovered nodes if they give the values of these weights to rounding, and otherwise `geometry`."""
        nodes = self.recovered
        if nodes is None or not is_within_rounding(nodes, 0.0, weights, penalty):
            return geometry
        return type(nodes)(nodes.node_sets, nodes.cost_function)  # without a fit, since nothing is left to doubt


AnyCost = Cost | MatrixCost
