"""The mirrors of `ot.sinkhorn` and `ot.sinkhorn2`."""

from typing import Any

from finom_pot.autodiff.rules import COST
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.methods import METHODS
from finom_pot.request.mirrors import read_arrays
from finom_pot.request.options import Options, read_options
from finom_pot.request.terms import Terms
from finom_pot.request.warmstart import read_warmstart
from finom_pot.request.weights import LAST
from finom_pot.results.logs import entropic_log
from finom_pot.results.plans import entropic_plan
from finom_pot.running.run import Run
from finom_pot.running.settings import settings_of

_IF_MASSES_DIFFER = ", or use the unbalanced solver, sinkhorn_unbalanced_w1_grid"


def _transport(a: Any, b: Any, M: Any, reg: Any, warmstart: Any, options: Options, *, wants_plan: bool) -> Any:
    """Return the plan or the cost. As in POT, a batch always gives its costs."""
    reg = scalars.positive_number(reg, "reg")
    terms = Terms(reg=reg, threads=options.threads, entropy=True, if_masses_differ=_IF_MASSES_DIFFER)
    request = read_arrays(a, b, M, reg, LAST).request(terms)
    gives_plan = wants_plan and not request.is_batch
    if gives_plan:
        request.require_untracked("a plan")
    starts = read_warmstart(warmstart, request, reg if options.named.in_cost_units else 1.0)
    run = Run(request, settings_of(options, starts=starts, may_stop_together=True))
    options.warn_of_keywords()
    result = entropic_plan(run) if gives_plan else run.value(COST)
    if not options.log:
        return result
    if request.is_batch and options.named is METHODS["sinkhorn_log"]:
        return result, entropic_log(run, ("u", "v"))  # POT gives no other keys there
    return result, entropic_log(run, options.named.log_keys)


@entry_point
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

    Minimises `<P, M> + ε sum(P log P)` over plans `P` with row sums `a` and column sums `b`.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights of equal total mass. None or empty means uniform. For a batch, give `b` a last axis of length k.
    M : GridCost, or array of shape (n, m)
        The cityblock (L1) cost between two meshes or grids. Every entry of a dense matrix is checked.
    reg : float
        The regularisation ε. It is a length, in the units of `M`: about how far the plan blurs each node's mass.
    method : str
        "sinkhorn" and "sinkhorn_log" make the same iterates as in POT, but never overflow. "auto" reaches the same
        solution in tens of steps, even where those two need millions. POT's other names are accepted.
    numItermax : int
        The limit on iterations, or on the steps of "auto".
    stopThr : float
        Stop when the L2 norm of the error in the plan's column sums, divided by the total mass, is below this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return POT's dictionary, with `log_u`, `log_v`, `converged` and `route` added.
    warn : bool
        Warn if the run stops before it converges.
    warmstart : pair of arrays of shapes (n,) and (m,), optional
        The logarithms of the scalings to start from, such as `(log["log_u"], log["log_v"])`.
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
    sinkhorn2_w1_grid : The cost of this plan.
    emd_w1_grid : The exact plan, with no `reg` to choose.

    Examples
    --------
    >>> import finom_pot as fp
    >>> G = fp.sinkhorn_w1_grid([0.5, 0.5], [0.5, 0.5], fp.GridCost([0, 1]), 1.0)
    >>> G[:].round(4).tolist()
    [[0.3655, 0.1345], [0.1345, 0.3655]]
    """
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs)
    return _transport(a, b, M, reg, warmstart, options, wants_plan=True)


@entry_point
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
    warn: bool | None = None,
    warmstart: Any = None,
    **kwargs: Any,
) -> Any:
    """The transport cost of the entropic plan: `ot.sinkhorn2`, in O(n + m) per iteration.

    It is `<P, M>`, for the plan `P` between `a` and `b` that minimises `<P, M> + ε sum(P log P)`. PyTorch and JAX can
    differentiate it in the weights, and in the nodes of a GridCost.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights of equal total mass. None or empty means uniform. For a batch, give `b` a last axis of length k.
    M : GridCost, or array of shape (n, m)
        The cityblock (L1) cost between two meshes or grids. Every entry of a dense matrix is checked.
    reg : float
        The regularisation ε. It is a length, in the units of `M`: about how far the plan blurs each node's mass.
    method : str
        "sinkhorn" and "sinkhorn_log" make the same iterates as in POT, but never overflow. "auto" reaches the same
        solution in tens of steps, even where those two need millions. POT's other names are accepted.
    numItermax : int
        The limit on iterations, or on the steps of "auto".
    stopThr : float
        Stop when the L2 norm of the error in the plan's column sums, divided by the total mass, is below this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return POT's dictionary, with `log_u`, `log_v`, `converged` and `route` added.
    warn : bool, optional
        Whether to warn if the run stops before it converges. By default it does if the cost may be over 1 % off, or
        once its gradient is taken; but not with `stopThr=0`, which asks for a fixed number of iterations.
    warmstart : pair of arrays of shapes (n,) and (m,), optional
        The logarithms of the scalings to start from, such as `(log["log_u"], log["log_v"])`.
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
    sinkhorn_w1_grid : The plan.
    emd2_w1_grid : The exact cost, with no `reg` to choose.
    sinkhorn_divergence_w1_grid : A value that is 0 between equal inputs.

    Examples
    --------
    >>> import finom_pot as fp
    >>> a, b, M = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3])
    >>> round(float(fp.sinkhorn2_w1_grid(a, b, M, 0.5)), 6)
    1.202894
    """
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs)
    return _transport(a, b, M, reg, warmstart, options, wants_plan=False)
