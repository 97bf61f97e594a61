"""The geometry as batches see it, and the stacks of plans that they return."""

from finom_pot.core.batch import NativeGrids
from finom_pot.grid.geometry import Geometry
from finom_pot.kernel.coupling import Coupling


def lanes_for(geometry: Geometry) -> NativeGrids:
    """Return the geometry's solver of batches, which is cached. It takes reg in the units of the nodes."""
    lanes: NativeGrids | None = geometry.cache.get("lanes")
    if lanes is None:
        axes = [[grid.axes[k] for k in geometry.active_axes] for grid in geometry.grids]
        cells = [None if grid.in_order else grid.cells() for grid in geometry.grids]
        lanes = geometry.cache["lanes"] = NativeGrids(axes, cells)
    return lanes


def overwrite(plans: Coupling, pair: int, plan: Coupling) -> None:
    """Replace one pair's plan in a stack that the solver of batches returned."""
    for stack, scaling in zip(plans.scalings, plan.scalings, strict=True):
        for rows, row in zip(stack.parts(), scaling.parts(), strict=True):
            rows[pair] = row
