"""The C solver of batches for a geometry, and the replacement of some plans in a stack."""

from dataclasses import replace

from finom_pot.core.batch import BatchSolver
from finom_pot.core.types import IntArray
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.kernel.coupling import Coupling


def batch_solver_for(geometry: GridGeometry) -> BatchSolver:
    """Return the geometry's solver of batches, which is cached. It takes reg in the units of the nodes."""
    lanes: BatchSolver | None = geometry.cache.get("lanes")
    if lanes is None:
        axes = [[grid.axes[k] for k in geometry.active_axes] for grid in geometry.grids]
        cells = [None if grid.in_order else grid.cells() for grid in geometry.grids]
        lanes = geometry.cache["lanes"] = BatchSolver(axes, cells)
    return lanes


def spliced(plans: Coupling, pairs: IntArray, others: Coupling) -> Coupling:
    """Return the stack `plans` with `others` in the place of these `pairs`. It may write to `plans`."""
    u, v = (scaling.widened() for scaling in plans.scalings)
    for stack, scaling in zip((u, v), others.scalings, strict=True):
        for rows, new_rows in zip(stack.parts(), scaling.parts(), strict=True):
            rows[pairs] = new_rows
    return replace(plans, scalings=(u, v))
