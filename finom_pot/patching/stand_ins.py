"""For each patched function of POT, a stand-in with its signature that serves a call or refuses it."""

import functools
from collections.abc import Callable
from typing import Any

from finom_pot.api.barycenter import barycenter_debiased_w1_grid, barycenter_w1_grid
from finom_pot.api.exact import emd2_w1_grid, emd_w1_grid
from finom_pot.api.sinkhorn import sinkhorn2_w1_grid, sinkhorn_w1_grid
from finom_pot.api.solve import solve_w1_grid
from finom_pot.api.unbalanced import sinkhorn_unbalanced2_w1_grid, sinkhorn_unbalanced_w1_grid
from finom_pot.inputs.tracing import needs_gradient
from finom_pot.patching import samples
from finom_pot.patching.fidelity import with_pots_dtype
from finom_pot.request.costs.grid_cost import GridCost


def _with_centred_gradient(weights: Any) -> Any:
    """Return the same weights, with a gradient that sums to 0. A step along it keeps the mass."""
    if not needs_gradient(weights) or not weights.numel():
        return weights
    mean = weights.mean()
    return weights - (mean - mean.detach())


@functools.wraps(emd2_w1_grid)
def _emd2(a: Any, b: Any, *args: Any, **kwargs: Any) -> Any:
    """Stand in for `ot.emd2`, whose gradients are centred."""
    return emd2_w1_grid(_with_centred_gradient(a), _with_centred_gradient(b), *args, **kwargs)


@functools.wraps(solve_w1_grid)
def _solve(M: Any, a: Any = None, *args: Any, **kwargs: Any) -> Any:
    """Stand in for `ot.solve`. POT cannot take a GridCost, so it has no say in the dtype of that result."""
    result = solve_w1_grid(M, a, *args, **kwargs)
    return result if isinstance(M, GridCost) else with_pots_dtype(result, a)


# The stand-in for each patched function, by that function's path below `ot`.
STAND_INS: dict[str, Callable[..., Any]] = {
    "emd": emd_w1_grid,
    "emd2": _emd2,
    "sinkhorn": sinkhorn_w1_grid,
    "sinkhorn2": sinkhorn2_w1_grid,
    "solve": _solve,
    "solve_sample": samples.solve_sample,
    "bregman.empirical_sinkhorn": samples.empirical_sinkhorn(wants_plan=True),
    "bregman.empirical_sinkhorn2": samples.empirical_sinkhorn(wants_plan=False),
    "sinkhorn_unbalanced": sinkhorn_unbalanced_w1_grid,
    "sinkhorn_unbalanced2": sinkhorn_unbalanced2_w1_grid,
    "bregman.barycenter": barycenter_w1_grid,
    "bregman.barycenter_debiased": barycenter_debiased_w1_grid,
}
