"""The debiased Sinkhorn divergence."""

from typing import Any

from finom_pot.autodiff.rules import DIVERGENCE
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.mirrors import read_arrays
from finom_pot.request.options import read_options
from finom_pot.request.terms import Terms
from finom_pot.request.weights import LAST
from finom_pot.results.logs import entropic_log
from finom_pot.running.run import Run
from finom_pot.running.settings import settings_of


@entry_point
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
    """The Sinkhorn divergence: smooth, 0 between equal inputs, and otherwise positive.

    It is `OT(a, b) - (OT(a, a) + OT(b, b)) / 2`, where OT is the least `<P, M> + ε KL(P | outer(a, b))`. The grids may
    differ. PyTorch and JAX can differentiate it in the weights, and in the nodes of a GridCost.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights of equal total mass. None or empty means uniform. For a batch, give `b` a last axis of length k.
    M : GridCost, or array of shape (n, m)
        The cityblock (L1) cost between two meshes or grids. Every entry of a dense matrix is checked.
    reg : float
        The regularisation ε. It is a length, in the units of `M`: about how far the plan blurs each node's mass.
    method : str
        How to solve the transport from `a` to `b`, as in `sinkhorn_w1_grid`.
    numItermax : int
        The limit on iterations, or on the steps of "auto".
    stopThr : float
        Stop when the L2 norm of the error in the plan's column sums, divided by the total mass, is below this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return the dictionary of that transport. Its `converged` covers all three problems.
    warn : bool
        Warn if the run stops before it converges.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    divergence : scalar, or array of shape (k,) for a batch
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
    solve_batch_w1_grid : With `debias=True`, the same for many pairs.
    w1_distance : Its limit as `reg` falls to 0.

    Examples
    --------
    >>> import finom_pot as fp
    >>> a, b, M = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3])
    >>> round(float(fp.sinkhorn_divergence_w1_grid(a, b, M, 0.5)), 6)
    0.844058
    """
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs)
    terms = Terms(reg=scalars.positive_number(reg, "reg"), threads=options.threads, debiased=True)
    request = read_arrays(a, b, M, terms.reg, LAST).request(terms)
    run = Run(request, settings_of(options))
    options.warn_of_keywords()
    if options.log:
        return run.value(DIVERGENCE), entropic_log(run, ("err", "niter"))
    return run.value(DIVERGENCE)
