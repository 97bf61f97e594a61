"""The transport costs between many histograms on one geometry."""

from concurrent.futures import Executor
from typing import Any

from finom_pot.core.errors import BadTypeError
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.methods import METHODS, UNBALANCED_METHODS
from finom_pot.request.mirrors import read_all_pairs
from finom_pot.request.options import read_options
from finom_pot.request.terms import read_terms
from finom_pot.results.logs import pairwise_log
from finom_pot.results.values import pairwise_rule
from finom_pot.running.run import Run
from finom_pot.running.settings import settings_of


@entry_point
def pairwise_w1_grid(
    A: Any,
    M: Any,
    reg: float | None = None,
    B: Any = None,
    executor: Executor | None = None,
    method: str = "auto",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    log: bool = False,
    warn: bool = True,
    progress: bool = False,
    *,
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    debias: bool = False,
    rtol: float = 0,
    **kwargs: Any,
) -> Any:
    """The transport cost `<P, M>` between each histogram of `A` and each of `B`.

    Without `reg` these are the exact distances. Within one stack on one grid, that matrix is symmetric with a zero
    diagonal, as SciPy's clustering and scikit-learn's `metric="precomputed"` need. PyTorch and JAX can differentiate
    it, in memory that grows with the number of pairs.

    Parameters
    ----------
    A : array_like of shape (n, p), or of the source grid's shape plus (p,)
        Histograms, of equal mass unless `unbalanced` is given.
    M : GridCost, or array of shape (n, m)
        The cost, as in `solve_w1_grid`.
    reg : float, optional
        The regularisation, a length in the units of `M`. None or 0 asks for exact transport.
    B : array_like of shape (m, q), or of the target grid's shape plus (q,), optional
        The histograms to compare with. The default is `A`, and if both sides share their nodes, each pair is then
        solved only once.
    executor : concurrent.futures.Executor, optional
        Where to send blocks of pairs, such as Dask's `client.get_executor()`. By default, this machine solves them.
        The result has the same bits either way, and can be differentiated.
    method : str
        As in `sinkhorn_w1_grid`. Without `reg` it has no effect, and nor have `numItermax` and `stopThr`.
    numItermax : int
        The limit on iterations, or on the steps of "auto".
    stopThr : float
        Stop when the L2 norm of the error in the plan's column sums, divided by the total mass, is below this.
    log : bool
        Also return a dictionary. `converged` is for all pairs together, `unconverged` lists the pairs (i, j) that
        stopped short, and `route` names the solver.
    warn : bool
        Warn if the run stops before it converges.
    progress : bool
        Show a progress bar. It needs tqdm.
    unbalanced : float, optional
        A marginal penalty in the units of `M`, as in `solve_w1_grid`. Masses may then differ, and a histogram may be
        empty. The result is then the `value` of `solve_w1_grid`, which includes the penalties.
    unbalanced_type : {"KL", "TV"}
        "KL" needs `reg`. "TV" is exact, and creating or destroying a unit of mass then costs `unbalanced`.
    debias : bool
        With `reg`, give the Sinkhorn divergences, which are 0 between equal histograms.
    rtol : float
        With 0, exact transport reaches the optimum. Otherwise it may stop once it has proved that its value is at most
        1 + `rtol` times the optimum. That saves much time on large problems, except under "cityblock" on a grid.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores. With an executor, it is the number for each block of
        pairs, and the default is 1.

    Returns
    -------
    costs : array of shape (p, q)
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
    w1_distance : One pair.
    solve_batch_w1_grid : Histogram k against histogram k.

    Examples
    --------
    >>> import numpy as np, finom_pot as fp
    >>> fp.pairwise_w1_grid(np.eye(3), fp.GridCost([0, 1, 3])).tolist()
    [[0.0, 1.0, 3.0], [1.0, 0.0, 2.0], [3.0, 2.0, 0.0]]
    """
    if not (executor is None or callable(getattr(executor, "submit", None))) or hasattr(executor, "get_executor"):
        raise BadTypeError(
            f"`executor` must be a concurrent.futures.Executor, but is a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    if executor is not None and kwargs.get("n_threads") is None:
        kwargs["n_threads"] = 1
    methods = METHODS if unbalanced is None else UNBALANCED_METHODS
    options = read_options(method, numItermax, stopThr, False, log, warn, kwargs, methods)
    progress = scalars.flag(progress, "progress")
    terms = read_terms(reg, options.threads, "kl", unbalanced, unbalanced_type, debias, rtol)
    request = read_all_pairs(A, B, M, terms)
    rule = pairwise_rule(terms)
    run = Run(request, settings_of(options, only_value=rule, executor=executor, progress=progress), is_table=True)
    options.warn_of_keywords()
    if options.log:
        return run.value(rule), pairwise_log(run)
    return run.value(rule)
