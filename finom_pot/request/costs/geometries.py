"""Chooses the type of geometry for the nodes of two sides, and refuses one that no solver can take."""

import math

from finom_pot.core.errors import BadValueError, UnsupportedError
from finom_pot.core.machine.config import MAX_AXES
from finom_pot.core.machine.memory import require_memory
from finom_pot.geometry.cost_functions import CITYBLOCK, CostFunction
from finom_pot.geometry.finding_grids import enclosing_grid
from finom_pot.geometry.geometry import Fit
from finom_pot.geometry.grid import Grid
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.geometry.node_set import NodeSet
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.solvers.route import most_grid_cells

_LEAST_EXTENT_TO_SQUARE = 1e-145


def make_geometry(
    source: NodeSet,
    target: NodeSet,
    cost_function: CostFunction,
    *,
    periods: tuple[float, ...] = (),
    scale: float = 1.0,
    fit: Fit | None = None,
) -> PointGeometry:
    """Return a `GridGeometry` if the cost is L1 and neither side is scattered, and otherwise a `PointGeometry`.

    Make each side from finite float64 arrays, with `FullGrid.from_axes(axes)` or `node_set_of(points)`, and give the
    same object twice if they share their nodes. `periods` is empty, or has inf for each axis that does not wrap.
    """
    require_as_many_axes(source, target)
    if isinstance(source, Grid) and source.ndim >= MAX_AXES:  # one axis is kept for the columns of a product
        raise BadValueError(f"The grid has {source.ndim} axes, and at most {MAX_AXES - 1} are supported.")
    cost_function.require_in_domain(source)
    cost_function.require_in_domain(target)
    if periods and min(periods) < math.inf:
        if cost_function.is_l1(source, target):  # as the Euclidean distance is on a line
            cost_function = CITYBLOCK
        cost_function = cost_function.with_periods(periods)

    geometry = _of_the_right_type(source, target, cost_function, scale, fit)
    if not isinstance(geometry, GridGeometry) and min(geometry.periods) < math.inf:
        raise UnsupportedError("`period` needs a grid, and these points are scattered. Round or bin their coordinates.")
    if max(geometry.shape) >= 2**62:
        require_memory(8 * max(geometry.shape), "One weight for each node")
    _require_costs_in_range(geometry)
    return geometry


def scaled_geometry(geometry: PointGeometry, factor: float) -> PointGeometry:
    """Return the geometry whose costs are a positive `factor` times as large."""
    scaled = type(geometry)(geometry.node_sets, geometry.cost_function, geometry.scale * factor, geometry.fit)
    _require_costs_in_range(scaled)
    return scaled


def require_as_many_axes(source: NodeSet, target: NodeSet) -> None:
    if source.ndim != target.ndim:
        raise BadValueError(
            f"The source grid has {source.ndim} axes and the target grid {target.ndim}. Give both as many."
        )


def _of_the_right_type(
    source: NodeSet, target: NodeSet, cost_function: CostFunction, scale: float, fit: Fit | None
) -> PointGeometry:
    if cost_function.is_l1(source, target):
        source_grid = _grid_unless_scattered(source)
        if source_grid is not None:
            target_grid = source_grid if target is source else _grid_unless_scattered(target)
            if target_grid is not None:
                return GridGeometry((source_grid, target_grid), cost_function, scale, fit)
    return PointGeometry((source, target), cost_function, scale, fit)


def _grid_unless_scattered(nodes: NodeSet) -> Grid | None:
    if isinstance(nodes, Grid):
        return nodes
    return enclosing_grid(nodes, most_grid_cells(nodes.size))


def _require_costs_in_range(geometry: PointGeometry) -> None:
    largest = max(geometry.diameter, geometry.scale * sum(geometry.spans))
    squares_vanish = geometry.cost_function.power == 2 and 0 < sum(geometry.spans) < _LEAST_EXTENT_TO_SQUARE
    if squares_vanish or not (geometry.scale > 1e-300 and math.isfinite(largest)):
        raise BadValueError("The costs between these nodes leave the range of float64. Use other units.")
