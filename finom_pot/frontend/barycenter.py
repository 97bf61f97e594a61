"""The mirrors of `ot.bregman.barycenter` and `ot.bregman.barycenter_debiased`."""

from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.alignment import require_aligned, require_same_order
from finom_pot.frontend.options import Options, read_options
from finom_pot.frontend.parameters import fit_to_reg
from finom_pot.frontend.reporting import shortfall
from finom_pot.frontend.request import require_fit
from finom_pot.frontend.stopping import run_barycenter
from finom_pot.frontend.weights import checked_rows, mass_tolerance, read_histograms, require_equal_mass
from finom_pot.grid.cost import read_cost
from finom_pot.grid.reading import within
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.arrays import finite_array, real_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.errors import entry_point, warn_caller
from finom_pot.inputs.style import Style
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.barycenter import projections
from finom_pot.solvers.barycenter_dual import newton_barycenter, newton_fits_in_memory
from finom_pot.solvers.problem import History

_METHODS = ("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized", "auto")
_BYTES_PER_CELL_AND_HISTOGRAM = 24


def _read_shares(weights: Any, A: Any, count: int) -> FloatArray:
    if weights is None:
        return np.full(count, 1 / count)
    shares = finite_array(weights, "weights")
    if shares.shape != (count,):
        raise BadValueError(f"`weights` has shape {shares.shape}, but `A` holds {count} histograms. Give one each.")
    if shares.min() < 0 or abs(shares.sum() - 1) > mass_tolerance(weights, real_array(weights, "weights"), count):
        raise BadValueError(
            f"`weights` must be shares, not negative and of sum 1, but the least is {shares.min():g} and they "
            f"sum to {shares.sum():.8g}. Normalise them, as in weights / weights.sum()."
        )
    require_same_order(weights, "weights", A, "A")
    return shares / shares.sum()


def _average(A: Any, M: Any, reg: Any, weights: Any, method: Any, options: Options, *, debiased: bool) -> Any:
    method = scalars.choice(method, "method", _METHODS)
    is_stabilized = method == "sinkhorn_stabilized"
    cost, reg = require_fit(read_cost(M)), scalars.positive_number(reg, "reg")
    for name, array in (("A", A), *(("M", nodes.array) for nodes in cost.tracked)):
        tracing.require_untracked(array, name)
    for nodes in cost.tracked:
        nodes.require_unmoved()
    A = opened(A, "A")
    given, style = read_histograms(A, cost, SOURCE, "A"), Style.common(Style.of([A]), cost.style)
    require_aligned(cost, given)
    histograms, masses = checked_rows(given, given.rows)
    masses = masses[:, None]
    require_equal_mass((given, given), (masses, masses.T), "")
    on_one_grid = cost.geometry.grids[SOURCE].same_as(cost.geometry.grids[TARGET])  # or else any node may get mass
    geometry = fit_to_reg(cost.geometry, reg, [histograms] * 2 if on_one_grid else None)
    shares = _read_shares(weights, A, len(histograms))
    size = _BYTES_PER_CELL_AND_HISTOGRAM * geometry.cell_count * len(histograms)
    require_memory(size, f"A barycenter of {len(histograms)} histograms at shape {geometry.shape}")
    options.warn_of_keywords(("tau",) if is_stabilized else ())

    history = History(options.stopping, mass=float(shares @ masses[:, 0]))
    kernel = Kernel(geometry, reg, options.threads)
    if method == "auto" and not debiased and newton_fits_in_memory(geometry, len(shares)):
        state, error = newton_barycenter(kernel, histograms / masses, shares, history)
    else:
        own = Kernel(within(geometry, TARGET), reg, options.threads) if debiased else None
        state, error = run_barycenter(projections(kernel, histograms / masses, shares, own), history, debiased=debiased)
    if options.warn is not False and not history.converged:
        warn_caller(shortfall(history, error, options.names, suggest_auto=method != "auto" and not debiased))
    is_flat = np.shape(A)[:-1] == (geometry.shape[SOURCE],) or np.ndim(A) == 1
    result = style(
        (np.exp(state.log_b) * history.mass).reshape(
            -1 if is_flat else geometry.grids[TARGET].block_shape or geometry.grids[TARGET].shape
        )
    )
    if not options.log:
        return result
    log_u, log_v = style(np.stack(state.log_u, axis=-1) + np.log(history.mass)), style(np.stack(state.log_v, axis=-1))
    entries = {"err": list(style(np.array(history.errors))), "niter": history.last_step, "converged": history.converged}
    return result, entries | {"log_u": log_u, "log_v": log_v} | (
        {"logu": log_u, "logv": log_v} if is_stabilized else {}
    )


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
        Also return POT's dictionary, with `log_u`, `log_v` and `converged` added.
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
    >>> import finom_pot as fp
    >>> ends = np.eye(5)[:, [0, 4]]
    >>> fp.barycenter_w1_grid(ends, fp.GridCost(range(5)), 0.1, weights=[0.7, 0.3]).round(3).tolist()
    [0.982, 0.018, 0.0, 0.0, 0.0]
    """
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    return _average(A, M, reg, weights, method, options, debiased=False)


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
        Also return POT's dictionary, with `log_u`, `log_v` and `converged` added.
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
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    return _average(A, M, reg, weights, method, options, debiased=True)
