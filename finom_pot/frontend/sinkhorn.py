"""The mirrors of `ot.sinkhorn` and `ot.sinkhorn2`."""

from functools import partial
from typing import Any

from finom_pot.autodiff.rules import COST
from finom_pot.frontend.gradients import differentiable
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import METHODS, in_step, read_method
from finom_pot.frontend.options import Options, read_options
from finom_pot.frontend.request import read_request
from finom_pot.frontend.warmstart import read_warmstart
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import quiet_arithmetic


@quiet_arithmetic
def _transport(a: Any, b: Any, M: Any, reg: Any, method: Any, warmstart: Any, options: Options, *, plan: bool) -> Any:
    chosen = read_method(method)
    if chosen is METHODS["sinkhorn_stabilized"] and "print_period" in options.keywords:
        period = scalars.positive_count(options.keywords["print_period"], "print_period")
        chosen = chosen._replace(solve=partial(in_step, period=period))
    request = read_request(a, b, M, reg, options.threads, differentiable=not plan, entropy=True)
    starts = read_warmstart(warmstart, request, request.problem.reg if chosen.in_cost_units else 1.0)
    options.warn_of_keywords(chosen.keywords)

    solution = chosen.solve(request.problem, options.stopping, starts)
    if options.warn or request.style.tracked:  # a gradient is that of the solution, so it assumes convergence
        chosen.warn(solution, options)
    result = request.plan(solution) if plan and not request.is_batch else differentiable(request, COST, solution)
    keys = ("u", "v") if request.is_batch and chosen is METHODS["sinkhorn_log"] else chosen.log_keys  # as in POT
    return (result, make_log(request, solution, keys)) if options.log else result


def sinkhorn_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The entropic transport plan for an L1 cost on a grid: `ot.sinkhorn`, in O(n + m) per iteration.

    Minimises `<P, M> + reg * sum(P * log(P))` over plans `P` with row sums `a` and column sums `b`.

    Parameters
    ----------
    a, b : arrays of shape (n,) and (m,), or of their grids' shapes
        Weights of equal total mass. Empty means uniform. One more, last axis on `b` makes a batch.
    M : GridCost, or a dense (n, m) L1 cost between grids
    reg : float
        The regularisation, in the units of `M`.
    method : str
        "sinkhorn" and "sinkhorn_log" follow POT iterate for iterate, and stay right at any `reg`. "auto"
        reaches the same solution by Newton's method, in tens of steps. POT's other names are accepted.
    numItermax : int
        The most iterations, or outer steps of "auto".
    stopThr : float
        Stop when the L2 norm of the column error, over the total mass, is below this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return POT's dictionary, with `log_u`, `log_v` and `converged` added.
    warn : bool
        Warn if the run stops before it converges.
    warmstart : pair of arrays, optional
        Log-scalings to start from, such as `(log["log_u"], log["log_v"])`.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    GridPlan, or an (n, m) array where `M` is dense
        For a batch, the transport cost of each histogram instead, as in POT.

    Examples
    --------
    >>> import finom_pot as fp
    >>> G = fp.sinkhorn_w1_grid([0.5, 0.5], [0.5, 0.5], fp.GridCost([0, 1]), 1.0)
    >>> G[:].round(4).tolist()
    [[0.3655, 0.1345], [0.1345, 0.3655]]
    """
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    return _transport(a, b, M, reg, method, warmstart, options, plan=True)


def sinkhorn2_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The transport cost `<P, M>` of the entropic plan: `ot.sinkhorn2`, in O(n + m) per iteration.

    Takes the arguments of `sinkhorn_w1_grid`. As in POT, `warn` is off by default: turn it on, or read
    `log["converged"]`. PyTorch gradients reach `a`, `b` and the nodes of a GridCost.

    Examples
    --------
    >>> import finom_pot as fp
    >>> cost = fp.sinkhorn2_w1_grid([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3]), 0.5)
    >>> round(float(cost), 6)
    1.202894
    """
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    return _transport(a, b, M, reg, method, warmstart, options, plan=False)
