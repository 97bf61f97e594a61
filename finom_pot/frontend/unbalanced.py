"""The mirrors of `ot.sinkhorn_unbalanced` and `ot.sinkhorn_unbalanced2`."""

from dataclasses import replace
from typing import Any

from finom_pot.autodiff.rules import COST, OBJECTIVE, Rule
from finom_pot.frontend.gradients import differentiable
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import UNBALANCED_METHODS, read_method
from finom_pot.frontend.options import Options, read_options
from finom_pot.frontend.parameters import read_penalties, refuse_reference
from finom_pot.frontend.reporting import warn_if_value_is_noise
from finom_pot.frontend.request import Request, read_request
from finom_pot.frontend.warmstart import read_relative_warmstart
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import quiet_arithmetic, warn_caller

_COSTS = {"linear": COST, "total": OBJECTIVE}


@quiet_arithmetic
def _read(a: Any, b: Any, M: Any, reg: Any, reg_m: Any, reg_type: Any, c: Any, threads: int, *, plan: bool) -> Request:
    entropy = scalars.choice(reg_type, "reg_type", ("kl", "entropy")) == "entropy"
    refuse_reference(c, "ot.sinkhorn_unbalanced")
    penalties = read_penalties(reg_m, "reg_m")
    return read_request(a, b, M, reg, threads, differentiable=not plan, penalties=penalties, entropy=entropy)


@quiet_arithmetic
def _transport(given: Request, method: Any, warmstart: Any, options: Options, rule: Rule | None) -> Any:
    """Without a `rule`, the plan."""
    chosen = read_method(method, UNBALANCED_METHODS)
    request = given._replace(problem=replace(given.problem, entropy=True)) if given.is_batch else given
    starts = read_relative_warmstart(warmstart, request)
    options.warn_of_keywords(("warn", *chosen.keywords))
    if request.problem.entropy != given.problem.entropy:
        warn_caller('Reg_type not implemented yet. Use entropy. As in POT, a batch takes reg_type="entropy".')
    if rule is OBJECTIVE or options.log:
        warn_if_value_is_noise(request.problem)

    solution = chosen.solve(request.problem, options.stopping, starts)
    if options.warn or request.style.tracked:
        chosen.warn(solution, options)
    result = differentiable(request, rule or COST, solution) if rule or request.is_batch else request.plan(solution)
    keys = ("err", "logu", "logv") if request.is_batch else chosen.log_keys  # as in POT
    return (result, make_log(request, solution, keys)) if options.log else result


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
    options = read_options(
        numItermax, stopThr, verbose=verbose, log=log, warn=kwargs.get("warn", True), keywords=kwargs
    )
    request = _read(a, b, M, reg, reg_m, reg_type, c, options.threads, plan=True)
    return _transport(request, method, warmstart, options, None)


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
    options = read_options(
        numItermax, stopThr, verbose=verbose, log=log, warn=kwargs.get("warn", True), keywords=kwargs
    )
    request = _read(a, b, M, reg, reg_m, reg_type, c, options.threads, plan=False)
    return _transport(request, method, warmstart, options, _COSTS[scalars.choice(returnCost, "returnCost", _COSTS)])
