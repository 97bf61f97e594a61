"""The mirrors of `ot.bregman.barycenter` and `ot.bregman.barycenter_debiased`."""

from typing import Any

from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.methods import BARYCENTER_METHODS
from finom_pot.request.mirrors import read_barycenter
from finom_pot.request.options import Options, read_options
from finom_pot.request.terms import Terms
from finom_pot.results.barycenter import barycenter_log, barycenter_of
from finom_pot.running.run import Run
from finom_pot.running.settings import settings_of


def _average(A: Any, M: Any, reg: Any, weights: Any, options: Options, *, debiased: bool) -> Any:
    terms = Terms(reg=scalars.positive_number(reg, "reg"), threads=options.threads, debiased=debiased)
    run = Run(read_barycenter(A, M, weights, terms), settings_of(options))
    options.warn_of_keywords()
    if options.log:
        return barycenter_of(run), barycenter_log(run, options.named.log_keys)
    return barycenter_of(run)


@entry_point
def barycenter_w1_grid(
    A: Any,
    M: Any,
    reg: float,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """The entropic barycenter for an L1 cost on a grid: `ot.bregman.barycenter` in linear time.

    Minimises `sum(w[k] OT(A[..., k], b))` over `b`, where OT is the entropic value. The result is a median, and not a
    shape halfway between: of two histograms, it stays near the one with more weight.

    Parameters
    ----------
    A : array_like of shape (n, k), or of the source grid's shape plus (k,)
        The histograms, of equal mass.
    M : GridCost, or array of shape (n, m)
        The cityblock (L1) cost between two meshes or grids. The barycenter lies on the second, the target.
    reg : float
        The regularisation ε, a length in the units of `M`.
    weights : array_like of shape (k,), optional
        The share w of each histogram. They must sum to 1, and are equal by default.
    method : str
        Each of POT's names makes the same iterates as its "sinkhorn_log". "auto" reaches the same solution by Newton's
        method, in tens of steps at any `reg`.
    numItermax : int
        The limit on iterations.
    stopThr : float
        Stop when the k plans disagree on the barycenter by less than this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return POT's dictionary, with `log_u`, `log_v`, `converged` and `route` added.
    warn : bool
        Warn if the run stops before it converges.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    barycenter : array of shape (m,), or of the target grid's shape where `A` was not flat
        It has the same total mass as each histogram.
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
    barycenter_debiased_w1_grid : The barycenter without the blur that `reg` adds.

    Examples
    --------
    >>> import numpy as np, finom_pot as fp
    >>> ends = np.eye(5)[:, [0, 4]]
    >>> fp.barycenter_w1_grid(ends, fp.GridCost(range(5)), 0.1, weights=[0.7, 0.3]).round(3).tolist()
    [0.982, 0.018, 0.0, 0.0, 0.0]
    """
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs, BARYCENTER_METHODS)
    return _average(A, M, reg, weights, options, debiased=False)


@entry_point
def barycenter_debiased_w1_grid(
    A: Any,
    M: Any,
    reg: float,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """The barycenter of the Sinkhorn divergence: `ot.bregman.barycenter_debiased` in linear time.

    Minimises `sum(w[k] OT(A[..., k], b)) - OT(b, b) / 2` over `b`, where OT is the entropic value. The last term takes
    away the blur that `reg` adds.

    Parameters
    ----------
    A : array_like of shape (n, k), or of the source grid's shape plus (k,)
        The histograms, of equal mass.
    M : GridCost, or array of shape (n, m)
        The cityblock (L1) cost between two meshes or grids. The barycenter lies on the second, the target.
    reg : float
        The regularisation ε, a length in the units of `M`.
    weights : array_like of shape (k,), optional
        The share w of each histogram. They must sum to 1, and are equal by default.
    method : str
        Each of POT's names makes the same iterates as its "sinkhorn_log". Here "auto" does so too.
    numItermax : int
        The limit on iterations.
    stopThr : float
        Stop when the k plans disagree on the barycenter by less than this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return POT's dictionary, with `log_u`, `log_v`, `converged` and `route` added.
    warn : bool
        Warn if the run stops before it converges.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    barycenter : array of shape (m,), or of the target grid's shape where `A` was not flat
        It has the same total mass as each histogram.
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
    barycenter_w1_grid : The plain barycenter, which is quicker but blurred.

    Examples
    --------
    >>> import finom_pot as fp
    >>> twice = [[0.2, 0.2], [0.7, 0.7], [0.1, 0.1]]
    >>> fp.barycenter_debiased_w1_grid(twice, fp.GridCost(range(3)), 1.0).round(2).tolist()
    [0.2, 0.7, 0.1]
    """
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs, BARYCENTER_METHODS)
    return _average(A, M, reg, weights, options, debiased=True)
