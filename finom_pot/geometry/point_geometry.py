"""A cost function between the nodes of two sides."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from finom_pot.core.point_flow import FlowPoints
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.cost_functions import CITYBLOCK, CostFunction
from finom_pot.geometry.geometry import Fit, Geometry
from finom_pot.geometry.node_set import NodeSet, spans_of
from finom_pot.geometry.room import require_room_for_points


class PointGeometry(Geometry):
    """M[i, j] is `scale` times the cost function between node i of the source and node j of the target.

    Sides that share their nodes have one `NodeSet` object. `fit` is given if the nodes were recovered from a matrix.
    """

    def __init__(
        self,
        node_sets: tuple[NodeSet, NodeSet],
        cost_function: CostFunction = CITYBLOCK,
        scale: float = 1.0,
        fit: Fit | None = None,
    ) -> None:
        source, target = node_sets
        self.node_sets = node_sets
        self.cost_function = cost_function
        self.scale = scale
        self.fit = fit
        self.shape = source.size, target.size
        self.ndim = source.ndim
        self.cell_count = source.size + target.size
        self.spans = spans_of(source, target)  # the sides of the box around all nodes, before scaling
        self.periods = cost_function.periods(self.ndim)  # by axis, before scaling; inf where it does not wrap
        self.diameter = scale * cost_function.bound(self.spans)
        self.cache: dict[str, Any] = {}  # for what is built from the geometry alone, such as its graphs

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the cache."""
        return type(self), (self.node_sets, self.cost_function, self.scale, self.fit)

    def as_points(self) -> PointGeometry:
        return self

    def transposed(self) -> Self:
        source, target = self.node_sets
        return type(self)((target, source), self.cost_function, self.scale, self.fit)

    def costs(self, rows: IntArray, columns: IntArray) -> FloatArray:
        X = self.node_sets[SOURCE].points(rows)
        Y = self.node_sets[TARGET].points(columns)
        return self.scale * self.cost_function.costs(X, Y)

    def cost_slopes(self, side: int, own: IntArray, partners: IntArray) -> FloatArray:
        X = self.node_sets[side].points(own)
        Y = self.node_sets[1 - side].points(partners)
        return self.scale * self.cost_function.slopes(X, Y)

    def largest_cost(self) -> float:
        return self.scale * self.cost_function.largest(*self.node_sets)

    def has_same_nodes(self) -> bool:
        return self.node_sets[SOURCE].same_as(self.node_sets[TARGET])

    def common_mass_stays(self) -> bool:
        return self.cost_function.is_metric and self.has_same_nodes()

    def require_room(self, threads: int, trees: int) -> None:
        if "complete_graph" not in self.cache:  # once the graph is made, it checks with its exact number of nodes
            require_room_for_points(self.node_sets, self.cost_function, self.spans, threads, trees)

    def complete_graph(self, threads: int) -> FlowPoints:
        if "complete_graph" not in self.cache:
            source, target = self.node_sets
            X = self.cost_function.solver_points(source)
            Y = X if target is source else self.cost_function.solver_points(target)
            self.cache["complete_graph"] = FlowPoints(X, Y, self.cost_function.name, threads)
        return self.cache["complete_graph"]

    def box(self, weights: Sequence[FloatArray]) -> FloatArray:
        """Return, as (d, 2), the lowest and highest coordinates of the nodes that have mass in any histogram."""
        has_mass = [rows.reshape(-1, size).any(axis=0) for rows, size in zip(weights, self.shape, strict=True)]
        box = np.empty((self.ndim, 2))
        for k in range(self.ndim):
            by_side = [nodes.coordinate(k)[where] for nodes, where in zip(self.node_sets, has_mass, strict=True)]
            coordinates = np.concatenate(by_side)
            box[k] = coordinates.min(), coordinates.max()
        return box
