"""The mirrors of `ot.bregman.barycenter` and `ot.bregman.barycenter_debiased`."""

from typing import Any

import numpy as np

from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.options import Options, read_options
from finom_pot.frontend.parameters import read_reg
from finom_pot.frontend.reporting import shortfall
from finom_pot.frontend.request import read_setting
from finom_pot.frontend.stopping import run_barycenter
from finom_pot.frontend.weights import MASS_TOLERANCE, read_histograms, require_equal_mass
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import finite_array
from finom_pot.inputs.errors import quiet_arithmetic, warn_caller
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.barycenter import projections
from finom_pot.solvers.problem import History

_METHODS = ("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized", "auto")  # all run the one stable iteration
_BYTES_PER_CELL_AND_HISTOGRAM = 24


def _read_shares(weights: Any, count: int) -> FloatArray:
    if weights is None:
        return np.full(count, 1 / count)
    shares = finite_array(weights, "weights")
    if shares.shape != (count,):
        raise ValueError(f"`weights` has shape {shares.shape}, but `A` holds {count} histograms. Give one each.")
    if shares.min() < 0 or abs(shares.sum() - 1) > MASS_TOLERANCE:
        raise ValueError(
            f"`weights` must be shares, not negative and of sum 1, but the least is {shares.min():g} and they "
            f"sum to {shares.sum():.8g}. Normalise them, as in weights / weights.sum()."
        )
    return shares / shares.sum()


@quiet_arithmetic
def _average(A: Any, M: Any, reg: Any, weights: Any, method: Any, options: Options, *, debiased: bool) -> Any:
    is_stabilized = scalars.choice(method, "method", _METHODS) == "sinkhorn_stabilized"
    cost, style = read_setting(M, (A,), differentiable=False)
    geometry, reg = cost.geometry, read_reg(reg, cost.geometry)
    histograms = read_histograms(A, cost, SOURCE, "A")
    require_equal_mass({"A": histograms})
    shares = _read_shares(weights, len(histograms))
    size = _BYTES_PER_CELL_AND_HISTOGRAM * geometry.cell_count * len(histograms)
    require_memory(size, f"A barycenter of {len(histograms)} histograms at shape {geometry.shape}")
    options.warn_of_keywords(("tau",) if is_stabilized else ())

    masses = histograms.sum(axis=1, keepdims=True)
    history = History(options.stopping, mass=float(shares @ masses[:, 0]))
    within = Kernel(cost.within(TARGET), reg, options.threads) if debiased else None
    states = projections(Kernel(geometry, reg, options.threads), histograms / masses, shares, within)
    state, error = run_barycenter(states, history, debiased=debiased)
    if options.warn and not history.converged:
        warn_caller(shortfall(history, error, options.names, suggest_auto=False))
    is_flat = np.shape(A)[:-1] == (geometry.shape[SOURCE],) or np.ndim(A) == 1
    result = style((np.exp(state.log_b) * history.mass).reshape(-1 if is_flat else geometry.grids[TARGET].shape))
    if not options.log:
        return result
    log_u, log_v = style(np.stack(state.log_u, axis=-1) + np.log(history.mass)), style(np.stack(state.log_v, axis=-1))
    entries = {"err": list(style(np.array(history.errors))), "niter": history.last_step, "converged": history.converged}
    return result, entries | {"log_u": log_u, "log_v": log_v} | (
        {"logu": log_u, "logv": log_v} if is_stabilized else {}
    )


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

    An L1 barycenter is a median, not a morph: of two histograms, it stays near the one with more weight.

    Parameters
    ----------
    A : array of shape (n, k), or of the source grid's shape plus (k,)
        The histograms, of equal mass.
    M : GridCost, or a dense L1 cost between grids
        The barycenter lies on the target grid.
    weights : array of shape (k,), optional
        Shares that sum to 1. The default is equal ones.
    method : str
        Every name follows POT's "sinkhorn_log", iterate for iterate.
    reg, numItermax, stopThr, verbose, log, warn, n_threads
        As in `sinkhorn_w1_grid`. The error is POT's: how much the k plans disagree on the barycenter.

    Returns
    -------
    array of shape (m,), or of the target grid's shape where `A` was not flat

    Examples
    --------
    >>> import finom_pot as fp
    >>> ends = np.eye(5)[:, [0, 4]]
    >>> fp.barycenter_w1_grid(ends, fp.GridCost(range(5)), 0.1, weights=[0.7, 0.3]).round(3).tolist()
    [0.982, 0.018, 0.0, 0.0, 0.0]
    """
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    return _average(A, M, reg, weights, method, options, debiased=False)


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

    It lacks the blur that `reg` adds to `barycenter_w1_grid`, whose arguments it takes.

    Examples
    --------
    >>> import finom_pot as fp
    >>> twice = [[0.2, 0.2], [0.7, 0.7], [0.1, 0.1]]
    >>> fp.barycenter_debiased_w1_grid(twice, fp.GridCost(range(3)), 1.0).round(2).tolist()
    [0.2, 0.7, 0.1]
    """
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    return _average(A, M, reg, weights, method, options, debiased=True)
