"""Sinkhorn in linear time for L1 costs on meshes and grids: a plugin for POT."""

from finom_pot.core.config import show_config
from finom_pot.core.version import VERSION as __version__
from finom_pot.frontend.sinkhorn import sinkhorn2_w1_grid, sinkhorn_w1_grid
from finom_pot.grid.cost import GridCost
from finom_pot.grid.plan import GridPlan

__all__ = [
    "GridCost",
    "GridPlan",
    "show_config",
    "sinkhorn2_w1_grid",
    "sinkhorn_w1_grid",
]
