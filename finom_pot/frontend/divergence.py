"""The debiased Sinkhorn divergence."""

from typing import Any

from finom_pot.core.types import SIDES
from finom_pot.frontend.gradients import differentiable
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import read_method
from finom_pot.frontend.reporting import read_stopping, warn_if_value_is_noise
from finom_pot.frontend.request import read_keywords, read_request
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import quiet_arithmetic
from finom_pot.solvers.divergence import divergences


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
    chosen, stopping = read_method(method), read_stopping(numItermax, stopThr, verbose)
    log, warn = scalars.flag(log, "log"), scalars.flag(warn, "warn")
    request = read_request(a, b, M, reg, kwargs.get("n_threads"), differentiable=True)
    read_keywords(kwargs)
    warn_if_value_is_noise(request.problems[0])

    within = [request.cost.within(side) for side in SIDES]
    results = divergences(
        request.problems, within, lambda problem, start: chosen.solve([problem], [start], stopping)[0]
    )
    # For each histogram, a problem that did not converge if there is one.
    weakest = [min((each.cross, *each.own), key=lambda solution: solution.history.converged) for each in results]
    if warn or request.style.tracked:
        chosen.warn(weakest)
    value = differentiable(request, [each.value for each in results], lambda k, nodes: results[k].gradient(nodes))
    if not log:
        return value
    converged = all(solution.history.converged for solution in weakest)
    return value, make_log(request, [each.plan for each in results], ("err", "niter")) | {"converged": converged}
