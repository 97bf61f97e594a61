"""The mirrors of `ot.bregman.barycenter` and `ot.bregman.barycenter_debiased`."""

from typing import Any

import numpy as np

from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.reporting import read_stopping, warn_if_short
from finom_pot.frontend.request import read_keywords, read_reg, read_setting
from finom_pot.frontend.weights import MASS_TOLERANCE, read_histograms, require_equal_mass
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import finite_array
from finom_pot.inputs.errors import quiet_arithmetic
from finom_pot.solvers.barycenter import BarycenterProblem, barycenter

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
def _average(
    *,
    debiased: bool,
    A: Any,
    M: Any,
    reg: Any,
    weights: Any,
    method: Any,
    numItermax: Any,
    stopThr: Any,
    verbose: Any,
    log: Any,
    warn: Any,
    kwargs: dict[str, Any],
) -> Any:
    is_stabilized = scalars.choice(method, "method", _METHODS) == "sinkhorn_stabilized"
    stopping, threads = read_stopping(numItermax, stopThr, verbose), scalars.threads(kwargs.get("n_threads"))
    log, warn = scalars.flag(log, "log"), scalars.flag(warn, "warn")
    cost, style = read_setting(M, (A,), differentiable=False)
    geometry, reg = cost.geometry, read_reg(reg, cost.geometry)
    histograms = read_histograms(A, cost, SOURCE, "A")
    require_equal_mass({"A": histograms})
    shares = _read_shares(weights, len(histograms))
    size = _BYTES_PER_CELL_AND_HISTOGRAM * geometry.cell_count * len(histograms)
    require_memory(size, f"A barycenter of {len(histograms)} histograms at shape {geometry.shape}")
    read_keywords(kwargs, ("tau",) if is_stabilized else ())

    problem = BarycenterProblem(geometry, histograms, shares, reg, threads, cost.within(TARGET) if debiased else None)
    found = barycenter(problem, stopping)
    if warn:
        warn_if_short([found.history], lambda _: found.error, suggest_auto=False)
    is_flat = np.shape(A)[:-1] == (geometry.shape[SOURCE],) or np.ndim(A) == 1
    result = style(found.weights if is_flat else found.weights.reshape(geometry.grids[TARGET].shape))
    if not log:
        return result
    log_u, log_v = (style(np.stack(logs, axis=-1)) for logs in found.log_scalings)
    entries = {"err": list(style(np.array(found.history.errors))), "niter": found.history.last_step}
    entries |= {"logu": log_u, "logv": log_v} if is_stabilized else {}
    return result, entries | {"log_u": log_u, "log_v": log_v, "converged": found.history.converged}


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
    return _average(debiased=False, **locals())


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
    return _average(debiased=True, **locals())
