"""The debiased Sinkhorn divergence."""

from typing import Any

from finom_pot.autodiff.rules import DIVERGENCE
from finom_pot.core.types import SIDES
from finom_pot.frontend.gradients import differentiable
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import read_method
from finom_pot.frontend.options import read_options
from finom_pot.frontend.reporting import warn_if_value_is_noise
from finom_pot.frontend.request import read_request
from finom_pot.inputs.errors import quiet_arithmetic
from finom_pot.solvers.divergence import divergence
from finom_pot.solvers.problem import Solution


@quiet_arithmetic
def sinkhorn_divergence_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "auto",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """`OT(a, b) - (OT(a, a) + OT(b, b)) / 2`, where OT is the KL-regularised value of `solve_w1_grid`.

    Unlike the value itself, it is 0 for equal inputs and positive otherwise, so it makes a good loss. The
    grids may differ. PyTorch gradients reach `a`, `b` and the nodes of a GridCost.

    Takes the arguments of `sinkhorn_w1_grid`, with `method="auto"` as the default. `log` describes the
    transport from `a` to `b`, and its `converged` covers all three problems.

    Examples
    --------
    >>> import finom_pot as fp
    >>> M = fp.GridCost([0, 1, 3])
    >>> round(float(fp.sinkhorn_divergence_w1_grid([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], M, 0.5)), 6)
    0.844058
    """
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    chosen, request = read_method(method), read_request(a, b, M, reg, options.threads, differentiable=True)
    options.warn_of_keywords()
    warn_if_value_is_noise(request.problem)

    within = [request.cost.within(side) for side in SIDES]
    found = divergence(request.problem, within, lambda problem, starts: chosen.solve(problem, options.stopping, starts))
    weakest = min(found.cross, *found.own, key=lambda solution: solution.converged)
    if options.warn or request.style.tracked:
        chosen.warn(weakest, options)
    value = differentiable(request, DIVERGENCE, found)
    plans = Solution(request.problem, found.cross.coupling.times(request.problem.mass_unit), found.cross.histories)
    return (value, make_log(request, plans, ("err", "niter")) | {"converged": weakest.converged}) if log else value
