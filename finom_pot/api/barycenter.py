"""The mirrors of `ot.bregman.barycenter` and `ot.bregman.barycenter_debiased`."""

from typing import Any

from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.methods import BARYCENTER_METHODS
from finom_pot.request.options import Options, read_options
from finom_pot.request.stacks import read_barycenter
from finom_pot.request.terms import Terms
from finom_pot.results.barycenter import barycenter_result


def _average(A: Any, M: Any, reg: Any, weights: Any, options: Options, *, debiased: bool) -> Any:
    terms = Terms(scalars.positive_number(reg, "reg"), options.threads, debiased=debiased)
    result = barycenter_result(read_barycenter(A, M, weights, terms), options)
    options.warn_of_keywords()
    return result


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

    Minimises `sum(w[k] OT(A[..., k], b))` over `b`, where OT is the entropic value. An L1 barycenter is a median, not
    a morph: of two histograms, it stays near the one with more weight.

    Parameters
    ----------
    A : array_like of shape (n, k), or of the source grid's shape plus (k,)
        The histograms, of equal mass.
    M : GridCost, or array of shape (n, m)
        The L1 cost. The barycenter lies on its target grid.
    reg : float
        The regularisation ε, a length in the units of `M`.
    weights : array_like of shape (k,), optional
        The shares w, which sum to 1. The default is equal ones.
    method : str
        POT's names all follow its "sinkhorn_log", iterate for iterate. "auto" reaches the same solution by
        Newton's method, in tens of steps at any `reg`; for the debiased barycenter it is one more such name.
    numItermax : int
        The most iterations.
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
        Of the histograms' mass.
    log : dict
        Only if `log` is true.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, what was found and the cure.
    MemoryError
        At once, with the size, if the problem cannot fit in this machine.

    See Also
    --------
    barycenter_debiased_w1_grid : Without the blur that `reg` adds.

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
        The L1 cost. The barycenter lies on its target grid.
    reg : float
        The regularisation ε, a length in the units of `M`.
    weights : array_like of shape (k,), optional
        The shares w, which sum to 1. The default is equal ones.
    method : str
        POT's names all follow its "sinkhorn_log", iterate for iterate. "auto" reaches the same solution by
        Newton's method, in tens of steps at any `reg`; for the debiased barycenter it is one more such name.
    numItermax : int
        The most iterations.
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
        Of the histograms' mass.
    log : dict
        Only if `log` is true.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, what was found and the cure.
    MemoryError
        At once, with the size, if the problem cannot fit in this machine.

    See Also
    --------
    barycenter_w1_grid : The plain one, which is quicker.

    Examples
    --------
    >>> import finom_pot as fp
    >>> twice = [[0.2, 0.2], [0.7, 0.7], [0.1, 0.1]]
    >>> fp.barycenter_debiased_w1_grid(twice, fp.GridCost(range(3)), 1.0).round(2).tolist()
    [0.2, 0.7, 0.1]
    """
    options = read_options(method, numItermax, stopThr, verbose, log, warn, kwargs, BARYCENTER_METHODS)
    return _average(A, M, reg, weights, options, debiased=True)
