"""The earth mover's distance (W1) on grids and between points, exact or by Sinkhorn: a plugin for POT."""

from finom_pot import core as _core
from finom_pot.api.barycenter import barycenter_debiased_w1_grid, barycenter_w1_grid
from finom_pot.api.batch import solve_batch_w1_grid
from finom_pot.api.distance import w1_distance, w2_distance
from finom_pot.api.divergence import sinkhorn_divergence_w1_grid
from finom_pot.api.exact import emd2_w1_grid, emd_w1_grid
from finom_pot.api.pairwise import pairwise_w1_grid
from finom_pot.api.plot import plot_transport
from finom_pot.api.samples import wasserstein_distance, wasserstein_distance_nd
from finom_pot.api.sinkhorn import sinkhorn2_w1_grid, sinkhorn_w1_grid
from finom_pot.api.solve import solve_w1_grid
from finom_pot.api.transport import Transport, transport
from finom_pot.api.unbalanced import sinkhorn_unbalanced2_w1_grid, sinkhorn_unbalanced_w1_grid
from finom_pot.core.machine.config import show_config
from finom_pot.patching.patch import patch_pot, unpatch_pot
from finom_pot.pickles import old_releases as _old_releases
from finom_pot.request.costs.grid_cost import GridCost
from finom_pot.results.grid_plan import GridPlan

__version__ = _core.VERSION

_old_releases.provide_old_names(GridCost)

__all__ = [
    "GridCost",
    "GridPlan",
    "Transport",
    "barycenter_debiased_w1_grid",
    "barycenter_w1_grid",
    "emd2_w1_grid",
    "emd_w1_grid",
    "pairwise_w1_grid",
    "patch_pot",
    "plot_transport",
    "show_config",
    "sinkhorn2_w1_grid",
    "sinkhorn_divergence_w1_grid",
    "sinkhorn_unbalanced2_w1_grid",
    "sinkhorn_unbalanced_w1_grid",
    "sinkhorn_w1_grid",
    "solve_batch_w1_grid",
    "solve_w1_grid",
    "transport",
    "unpatch_pot",
    "w1_distance",
    "w2_distance",
    "wasserstein_distance",
    "wasserstein_distance_nd",
]
