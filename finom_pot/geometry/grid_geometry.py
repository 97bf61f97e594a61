"""The L1 cost between two grids, which is a sum over the axes."""

from __future__ import annotations

import math

import numpy as np

from finom_pot.core.flow import FlowGrid
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.geometry import union
from finom_pot.geometry.cost_functions import CITYBLOCK, CostFunction
from finom_pot.geometry.geometry import Fit
from finom_pot.geometry.grid import Grid
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.inputs.errors import warn_caller


class GridGeometry(PointGeometry):
    """Nodes on grids, under a cost function that `is_l1` there.

    The kernel exp(-M / reg) is then a product over the axes, and exact transport can follow the lines of one grid.
    """

    def __init__(
        self,
        grids: tuple[Grid, Grid],
        cost_function: CostFunction = CITYBLOCK,
        scale: float = 1.0,
        fit: Fit | None = None,
    ) -> None:
        super().__init__(grids, cost_function, scale, fit)
        source, target = grids
        self.grids = grids  # the `node_sets`, known to be grids
        self.cell_count = math.prod(source.cell_shape) + math.prod(target.cell_shape)
        self.wraps = min(self.periods) < math.inf
        # Solvers skip an axis on which both grids have one and the same coordinate, but need at least one axis.
        self.active_axes = [
            k for k, span in enumerate(self.spans) if span or source.cell_shape[k] > 1 or target.cell_shape[k] > 1
        ] or [0]

    def as_grid(self) -> GridGeometry:
        return self

    def union_grid(self) -> FlowGrid:
        """Return the graph of the grid that has the coordinates of both sides, which is cached."""
        if "union_grid" not in self.cache:
            self.cache["union_grid"] = union.make_grid(self.grids, self.periods)
        return self.cache["union_grid"]

    def union_size(self) -> int:
        """Count the nodes of the union grid without making it, as if no axis wrapped."""
        return union.count_nodes(self.grids)

    def within(self, side: int) -> GridGeometry:
        """Return the geometry from one side's grid to itself. Warn where a dense matrix did not settle that."""
        if self.fit and self._has_axis_without_overlap():
            warn_caller(
                "This needs the distances within a grid, and a dense `M` does not fix them where the two grids "
                "do not overlap. Unless they are 1D meshes, the result may be off. Pass GridCost(x, y) instead."
            )
        if self.grids[SOURCE] is self.grids[TARGET]:
            return self
        return GridGeometry((self.grids[side], self.grids[side]), self.cost_function, self.scale, self.fit)

    def clipped(self, box: FloatArray) -> GridGeometry:
        """Return the geometry in which every node outside a box, of shape (d, 2), is moved onto it."""
        source, target = (grid.with_axes(tuple(map(np.clip, grid.axes, *box.T))) for grid in self.grids)
        return GridGeometry((source, target), self.cost_function, self.scale, self.fit)

    def _has_axis_without_overlap(self) -> bool:
        """Whether one grid lies wholly beyond the other on some axis. M then holds only sums of distances along it."""
        if self.shape == (1, 1):
            return False
        source, target = self.grids
        return any(
            span > 0 and min(source.highest[k], target.highest[k]) <= max(source.lowest[k], target.lowest[k])
            for k, span in enumerate(self.spans)
        )
