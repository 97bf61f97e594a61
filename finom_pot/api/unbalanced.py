"""The mirrors of `ot.sinkhorn_unbalanced` and `ot.sinkhorn_unbalanced2`."""

from typing import Any

from finom_pot.autodiff.rules import COST, OBJECTIVE, AnyRule
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point, warn_caller
from finom_pot.request.methods import UNBALANCED_METHODS
from finom_pot.request.mirrors import read_arrays
from finom_pot.request.options import Options, read_options
from finom_pot.request.parameters import read_is_entropy, read_penalties, refuse_reference
from finom_pot.request.request import Request
from finom_pot.request.terms import Terms
from finom_pot.request.warmstart import read_relative_warmstart
from finom_pot.request.weights import LAST
from finom_pot.results.logs import entropic_log
from finom_pot.results.plans import entropic_plan
from finom_pot.running.run import Run
from finom_pot.running.settings import settings_of

_COSTS = {"linear": COST, "total": OBJECTIVE}


def _read(a: Any, b: Any, M: Any, reg: Any, reg_m: Any, reg_type: Any, c: Any, threads: int) -> Request:
    reg = scalars.positive_number(reg, "reg")
    entropy = read_is_entropy(reg_type)
    refuse_reference(c, "ot.sinkhorn_unbalanced")
    penalties = read_penalties(reg_m, "reg_m", reg)
    arrays = read_arrays(a, b, M, reg, LAST)
    cure = ", or make a marginal penalty finite"
    terms = Terms(
        reg=reg, threads=threads, penalties=penalties, entropy=entropy or arrays.is_batch, if_masses_differ=cure
    )
    return arrays.request(terms)


def _transport(request: Request, reg_type: str, warmstart: Any, options: Options, rule: AnyRule | None) -> Any:
    """Return the value of a `rule`. Without one, return the plan, or as POT does for a batch, the costs."""
    if rule is None and request.is_batch:
        rule = COST
    if rule is None:
        request.require_untracked("a plan")
    starts = read_relative_warmstart(warmstart, request)
    run = Run(request, settings_of(options, starts=starts, may_stop_together=True))
    options.warn_of_keywords()
    if request.terms.entropy != read_is_entropy(reg_type):
        warn_caller('Reg_type not implemented yet. Use entropy. As in POT, a batch takes reg_type="entropy".')
    result = entropic_plan(run) if rule is None else run.value(rule)
    if not options.log:
        return result
    log = entropic_log(run, options.named.log_keys)
    if not request.is_batch:  # POT gives the costs in its log only for a single pair
        log["cost"] = result if rule is COST else run.value(COST)
        log["total_cost"] = result if rule is OBJECTIVE else run.value(OBJECTIVE)
    return result, log


@entry_point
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
    """The plan with relaxed marginals, for an L1 cost on a grid: `ot.sinkhorn_unbalanced` in linear time.

    Minimises `<P, M> + ε KL(P | R) + ρ₁ KL(P 1 | a) + ρ₂ KL(P' 1 | b)`.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights, of any total mass. None or empty means uniform. For a batch, give `b` a last axis of length k.
    M : GridCost, or array of shape (n, m)
        The cityblock (L1) cost between two meshes or grids. Every entry of a dense matrix is checked.
    reg : float
        The regularisation ε. It is a length, in the units of `M`: about how far the plan blurs each node's mass.
    reg_m : float, or a pair
        ρ₁ and ρ₂: the price of straying from each marginal, in the units of `M`. inf fixes that marginal.
    method : str
        "sinkhorn" makes the same iterates as in POT. "auto" takes tens of Newton steps, even for a large `reg_m`.
    reg_type : {"kl", "entropy"}
        The reference measure R is `outer(a, b)` for "kl", and all ones for "entropy". As in POT, a batch always takes
        "entropy".
    c : None
        It must be None. Use `reg_type` to choose the reference measure.
    warmstart : pair of arrays of shapes (n,) and (m,), optional
        The logarithms of the scalings to start from, such as `(log["logu"], log["logv"])`.
    numItermax : int
        The limit on iterations, or on the steps of "auto".
    stopThr : float
        Stop when the scalings change by less than this, and the plan's row sums are right to 10 times this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return POT's dictionary, with `log_u`, `log_v`, `converged` and `route` added.
    warn : bool
        Warn if the run stops before it converges. The default is True.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    plan : GridPlan, or array of shape (n, m) where `M` is dense
        A batch gives the k transport costs instead, as in POT.
    log : dict
        Only if `log` is true.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    sinkhorn_unbalanced2_w1_grid : The cost of this plan.
    solve_w1_grid : Exact transport between masses that differ.

    Examples
    --------
    >>> import finom_pot as fp
    >>> G = fp.sinkhorn_unbalanced_w1_grid([0.5, 0.3, 0.2], [0.2, 0.6, 1.2], fp.GridCost([0, 1, 3]), 0.5, 1.0)
    >>> round(float(G.sum()), 4)
    1.0935
    """
    warn = kwargs.get("warn", True)
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs, UNBALANCED_METHODS)
    request = _read(a, b, M, reg, reg_m, reg_type, c, options.threads)
    return _transport(request, reg_type, warmstart, options, None)


@entry_point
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
    """The cost of the plan with relaxed marginals: `ot.sinkhorn_unbalanced2` in linear time.

    The plan minimises `<P, M> + ε KL(P | R) + ρ₁ KL(P 1 | a) + ρ₂ KL(P' 1 | b)`. PyTorch and JAX can
    differentiate the result in the weights, and in the nodes of a GridCost.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights, of any total mass. None or empty means uniform. For a batch, give `b` a last axis of length k.
    M : GridCost, or array of shape (n, m)
        The cityblock (L1) cost between two meshes or grids. Every entry of a dense matrix is checked.
    reg : float
        The regularisation ε. It is a length, in the units of `M`: about how far the plan blurs each node's mass.
    reg_m : float, or a pair
        ρ₁ and ρ₂: the price of straying from each marginal, in the units of `M`. inf fixes that marginal.
    method : str
        "sinkhorn" makes the same iterates as in POT. "auto" takes tens of Newton steps, even for a large `reg_m`.
    reg_type : {"kl", "entropy"}
        The reference measure R is `outer(a, b)` for "kl", and all ones for "entropy". As in POT, a batch always takes
        "entropy".
    c : None
        It must be None. Use `reg_type` to choose the reference measure.
    warmstart : pair of arrays of shapes (n,) and (m,), optional
        The logarithms of the scalings to start from, such as `(log["logu"], log["logv"])`.
    returnCost : {"linear", "total"}
        "linear" gives `<P, M>`. "total" gives the whole objective, including the mass terms of its divergences.
    numItermax : int
        The limit on iterations, or on the steps of "auto".
    stopThr : float
        Stop when the scalings change by less than this, and the plan's row sums are right to 10 times this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return POT's dictionary, with `log_u`, `log_v`, `converged` and `route` added.
    warn : bool
        Warn if the run stops before it converges. The default is True.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    cost : scalar, or array of shape (k,) for a batch
        Its unit is that of `M`, times that of the weights.
    log : dict
        Only if `log` is true.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    sinkhorn_unbalanced_w1_grid : The plan.
    solve_w1_grid : Exact transport between masses that differ.

    Examples
    --------
    >>> import finom_pot as fp
    >>> M = fp.GridCost([0, 1, 3])
    >>> round(float(fp.sinkhorn_unbalanced2_w1_grid([0.5, 0.3, 0.2], [0.2, 0.6, 1.2], M, 0.5, 1.0)), 4)
    0.2907
    """
    warn = kwargs.get("warn", True)
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs, UNBALANCED_METHODS)
    request = _read(a, b, M, reg, reg_m, reg_type, c, options.threads)
    return _transport(request, reg_type, warmstart, options, _COSTS[scalars.choice(returnCost, "returnCost", _COSTS)])
