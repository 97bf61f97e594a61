"""The mirrors of `ot.sinkhorn_unbalanced` and `ot.sinkhorn_unbalanced2`."""

from dataclasses import replace
from typing import Any

from finom_pot.frontend.gradients import objectives, transport_costs
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import UNBALANCED_METHODS, read_method
from finom_pot.frontend.reporting import read_stopping
from finom_pot.frontend.request import read_keywords, read_penalties, read_request, refuse_reference
from finom_pot.frontend.warmstart import read_relative_warmstart
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import quiet_arithmetic, warn_caller

_COSTS = {"linear": transport_costs, "total": objectives}


@quiet_arithmetic
def _transport(
    *,
    wants_plan: bool,
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    reg_m: Any,
    method: Any,
    reg_type: Any,
    c: Any,
    warmstart: Any,
    numItermax: Any,
    stopThr: Any,
    verbose: Any,
    log: Any,
    kwargs: dict[str, Any],
    returnCost: Any = "linear",
) -> Any:
    chosen, stopping = read_method(method, UNBALANCED_METHODS), read_stopping(numItermax, stopThr, verbose)
    log, warn = scalars.flag(log, "log"), scalars.flag(kwargs.get("warn", True), "warn")
    entropy = scalars.choice(reg_type, "reg_type", ("kl", "entropy")) == "entropy"
    costs = _COSTS[scalars.choice(returnCost, "returnCost", _COSTS)]
    refuse_reference(c, "ot.sinkhorn_unbalanced")
    penalties = read_penalties(reg_m, "reg_m")
    request = read_request(
        a,
        b,
        M,
        reg,
        kwargs.get("n_threads"),
        differentiable=not wants_plan,
        penalties=penalties,
        entropy=entropy,
    )
    if request.is_batch:
        request = replace(request, problems=[replace(problem, entropy=True) for problem in request.problems])
    starts = read_relative_warmstart(warmstart, request)
    read_keywords(kwargs, ("warn", *chosen.keywords))
    if request.is_batch and not entropy:
        warn_caller('Reg_type not implemented yet. Use entropy. As in POT, a batch takes reg_type="entropy".')

    solutions = chosen.solve(request.problems, starts, stopping)
    if warn or request.style.tracked:
        chosen.warn(solutions)
    result = request.plan(solutions[0].coupling) if wants_plan and not request.is_batch else costs(request, solutions)
    keys = ("err", "logu", "logv") if request.is_batch else chosen.log_keys  # as in POT
    return (result, make_log(request, solutions, keys)) if log else result


def sinkhorn_unbalanced_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The plan with soft marginals, for an L1 cost on a grid: `ot.sinkhorn_unbalanced` in linear time.

    Minimises `<P, M> + reg KL(P | c) + reg_m[0] KL(P 1 | a) + reg_m[1] KL(Pᵀ 1 | b)`.

    Parameters
    ----------
    a, b, M, reg, numItermax, verbose, log, n_threads
        As in `sinkhorn_w1_grid`, but the masses may differ.
    reg_m : float, or a pair
        The price of straying from each marginal, in the units of `M`. inf fixes that marginal.
    method : str
        "sinkhorn" follows POT iterate for iterate. "auto" takes tens of Newton steps, also for a large `reg_m`.
    reg_type : "kl" or "entropy"
        Whether `c` is `outer(a, b)` or all ones.
    c : None
        No other reference measure is served.
    warmstart : pair of arrays, optional
        Such as `(log["logu"], log["logv"])`.
    stopThr : float
        Stop when the scalings change by less than this, and the marginals bear that out.
    warn : bool
        Warn if the run stops before it converges. The default is True.

    Returns
    -------
    GridPlan, or an (n, m) array where `M` is dense
        For a batch, the transport cost of each histogram instead, as in POT.

    Examples
    --------
    >>> import finom_pot as fp
    >>> G = fp.sinkhorn_unbalanced_w1_grid([0.5, 0.3, 0.2], [0.2, 0.6, 1.2], fp.GridCost([0, 1, 3]), 0.5, 1.0)
    >>> round(float(G.sum()), 4)
    1.0935
    """
    return _transport(wants_plan=True, **locals())


def sinkhorn_unbalanced2_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    returnCost: str = "linear",
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The cost of the plan with soft marginals: `ot.sinkhorn_unbalanced2` in linear time.

    Takes the arguments of `sinkhorn_unbalanced_w1_grid`. `returnCost` is "linear" for `<P, M>`, or "total"
    for the whole objective, with the mass terms of its divergences. Both have PyTorch gradients.

    Examples
    --------
    >>> import finom_pot as fp
    >>> M = fp.GridCost([0, 1, 3])
    >>> round(float(fp.sinkhorn_unbalanced2_w1_grid([0.5, 0.3, 0.2], [0.2, 0.6, 1.2], M, 0.5, 1.0)), 4)
    0.2907
    """
    return _transport(wants_plan=False, **locals())
