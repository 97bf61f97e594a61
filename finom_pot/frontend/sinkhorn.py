"""The mirrors of `ot.sinkhorn` and `ot.sinkhorn2`."""

from dataclasses import replace
from typing import Any

from finom_pot.frontend.gradients import transport_costs
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import METHODS, read_method
from finom_pot.frontend.reporting import read_stopping
from finom_pot.frontend.request import read_keywords, read_request
from finom_pot.frontend.warmstart import read_warmstart
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import quiet_arithmetic


@quiet_arithmetic
def _transport(
    *,
    wants_plan: bool,
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    method: Any,
    numItermax: Any,
    stopThr: Any,
    verbose: Any,
    log: Any,
    warn: Any,
    warmstart: Any,
    kwargs: dict[str, Any],
) -> Any:
    chosen, stopping = read_method(method), read_stopping(numItermax, stopThr, verbose)
    log, warn = scalars.flag(log, "log"), scalars.flag(warn, "warn")
    if "print_period" in chosen.keywords and "print_period" in kwargs:
        chosen = replace(chosen, period=scalars.positive_count(kwargs["print_period"], "print_period"))
    request = read_request(a, b, M, reg, kwargs.get("n_threads"), differentiable=not wants_plan, entropy=True)
    starts = read_warmstart(warmstart, request, request.problems[0].reg if chosen.in_cost_units else 1.0)
    read_keywords(kwargs, chosen.keywords)

    solutions = chosen.solve(request.problems, starts, stopping)
    if warn or request.style.tracked:  # a gradient is that of the solution, so it assumes convergence
        chosen.warn(solutions)
    if wants_plan and not request.is_batch:
        result = request.plan(solutions[0].coupling)
    else:
        result = transport_costs(request, solutions)
    if not log:
        return result
    without_history = request.is_batch and chosen is METHODS["sinkhorn_log"]  # as in POT
    return result, make_log(request, solutions, ("u", "v") if without_history else chosen.log_keys)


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
    return _transport(wants_plan=True, **locals())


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
    return _transport(wants_plan=False, **locals())
