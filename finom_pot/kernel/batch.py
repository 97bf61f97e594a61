"""Solves each pair of a stack by itself in C, on the geometry's own grids."""

from collections.abc import Sequence

from finom_pot.core.batch import Limits, Method, NativeGrid, solve_batch
from finom_pot.core.types import FloatArray
from finom_pot.grid.geometry import Geometry
from finom_pot.kernel.coupling import Coupling


def _native_grids(geometry: Geometry) -> list[NativeGrid]:
    grids: list[NativeGrid] | None = geometry.cache.get("batch")
    if grids is None:
        grids = geometry.cache["batch"] = [
            NativeGrid([grid.axes[k] for k in geometry.active_axes], None if grid.in_order else grid.cells())
            for grid in geometry.grids
        ]
    return grids


def solve_in_lanes(
    method: Method,
    geometry: Geometry,
    weights: Sequence[FloatArray],
    masses: Sequence[FloatArray],
    reg: float,
    limits: Limits,
    threads: int,
) -> tuple[Coupling, list[tuple[float, int]]]:
    """The plans, of the source's mass, and each pair's relative error and number of iterations."""
    grids = _native_grids(geometry)
    scalings, outcomes = solve_batch(method, grids, weights, masses, reg / geometry.scale, limits, threads)
    return Coupling(geometry, reg, scalings, threads), outcomes


def overwrite(plans: Coupling, pair: int, plan: Coupling) -> None:
    """Puts `plan` in the place of one of those that `solve_in_lanes` returned."""
    for stack, scaling in zip(plans.scalings, plan.scalings, strict=True):
        for rows, row in zip(stack.parts(), scaling.parts(), strict=True):
            rows[pair] = row
