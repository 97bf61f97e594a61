"""For each patched function of POT, a stand-in with its signature that serves a call or refuses it."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from ot.backend import get_backend
from ot.utils import OTResult

from finom_pot.api.barycenter import barycenter_debiased_w1_grid, barycenter_w1_grid
from finom_pot.api.exact import emd2_w1_grid, emd_w1_grid
from finom_pot.api.sinkhorn import sinkhorn2_w1_grid, sinkhorn_w1_grid
from finom_pot.api.solve import solve_w1_grid
from finom_pot.api.unbalanced import sinkhorn_unbalanced2_w1_grid, sinkhorn_unbalanced_w1_grid
from finom_pot.core.errors import UnsupportedError
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.inputs.arrays import real_array
from finom_pot.inputs.tracing import detached, needs_gradient
from finom_pot.request.cost import GridCost, read_cost
from finom_pot.request.parameters import read_reg

# The sizes at which POT's simplex and ours were measured to take about as long, with their checks.
_LEAST_POINTS = 200  # on each side
_MOST_DIMENSIONS = 20
_LEAST_FILLED_SHARE = 0.2  # of the points of a dense M: POT drops the empty ones, and we check every entry


def _cost_between(X: Any, Y: Any, metric: Any, reg: Any) -> GridCost:
    """Return the cost between two samples, or refuse one that we cannot serve, or that POT is quicker at."""
    on_a_line = real_array(X, "X", differentiable=True).shape[1:] == (1,)
    if not (isinstance(metric, str) and metric in ("cityblock", "euclidean", *["minkowski"] * on_a_line)):
        raise UnsupportedError(f"The metric {metric!r} is neither L1 nor Euclidean.")
    M = GridCost.from_points(X, Y, metric="cityblock" if on_a_line else metric)
    geometry = read_cost(M).geometry
    if isinstance(geometry, GridGeometry) and (on_a_line or geometry.cell_count <= max(M.size / 2, 2 * sum(M.shape))):
        return M
    if reg:
        raise UnsupportedError("The points are scattered, or their cost is not L1, so there is no linear-time kernel.")
    if M.size < _LEAST_POINTS**2 or geometry.ndim > _MOST_DIMENSIONS:
        raise UnsupportedError("POT is as quick between scattered points that are so few, or in so many dimensions.")
    return M


def _recognised(M: Any, a: Any, b: Any, reg: Any = None) -> GridCost:
    """Recognise `M`, as a Euclidean cost only where that is served and makes the call quicker."""
    count = max(getattr(M, "shape", ()), default=0)
    pays = count >= _LEAST_POINTS and not isinstance(M, GridCost) and not read_reg(reg)
    if pays:
        sides = (real_array(() if each is None else each, "a", differentiable=True) for each in (a, b))
        filled = math.sqrt(math.prod(np.count_nonzero(each) / each.size for each in sides if each.size))
        pays = filled >= max(_LEAST_FILLED_SHARE, _LEAST_POINTS / count)
    return GridCost._of(read_cost(M, with_euclidean=pays))


def _solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    reg: Any = None,
    c: Any = None,
    reg_type: Any = "KL",
    unbalanced: Any = None,
    unbalanced_type: Any = "KL",
    lazy: Any = False,
    batch_size: Any = None,
    method: Any = None,
    n_threads: Any = 1,
    max_iter: Any = None,
    plan_init: Any = None,
    rank: Any = 100,
    scaling: Any = 0.95,
    potentials_init: Any = None,
    X_init: Any = None,
    tol: Any = None,
    verbose: Any = False,
    grad: Any = "autodiff",
    random_state: Any = None,
    debias: Any = False,
    n_projections: Any = 50,
    projections: Any = None,
    scaler: Any = None,
) -> Any:
    if debias or scaler is not None:
        raise UnsupportedError("`debias` and `scaler` are POT's to apply.")
    reg = read_reg(reg)
    if method is not None and not reg:
        raise UnsupportedError(f"The method {method!r} is POT's own.")
    M = _cost_between(X_a, X_b, metric, reg)
    if not (reg or lazy):  # POT would make the matrix, so its forms of result hold
        M = GridCost._of(read_cost(M)._replace(was_dense=True))
    problem = a, b, reg, c, reg_type, unbalanced, unbalanced_type
    result = solve_w1_grid(M, *problem, method, n_threads, max_iter, plan_init, potentials_init, tol, verbose, grad)
    if reg and (lazy or method is not None):  # the keys of POT's lazy solver
        result.log.update(u=result.potential_a, v=result.potential_b, lazy_plan=result.lazy_plan)
    return _with_sparse_plan(result) if lazy and not reg else result


def _with_sparse_plan(result: Any) -> Any:
    """Reshape an exact result as POT's lazy solver gives it, with a sparse plan of the caller's library."""
    backend, plan, u = get_backend(result.potential_a), result.sparse_plan, result.potential_a
    rows, columns = (backend.from_numpy(each.astype(np.int64)) for each in (plan.row, plan.col))
    sparse = backend.coo_matrix(backend.from_numpy(plan.data, type_as=u), rows, columns, shape=plan.shape, type_as=u)
    return OTResult(
        result.potentials, result.value, result.value_linear, backend=backend, sparse_plan=sparse, status=result.status
    )


def _empirical(*, wants_plan: bool) -> Callable[..., Any]:
    def stand_in(
        X_s: Any,
        X_t: Any,
        reg: Any,
        a: Any = None,
        b: Any = None,
        metric: Any = "sqeuclidean",
        numIterMax: Any = 10000,
        stopThr: Any = 1e-9,
        isLazy: Any = False,
        batchSize: Any = 100,
        verbose: Any = False,
        log: Any = False,
        warn: Any = True,
        warmstart: Any = None,
        **kwargs: Any,
    ) -> Any:
        M = _cost_between(X_s, X_t, metric, reg)
        options = {"numItermax": numIterMax, "stopThr": stopThr, "verbose": verbose, "warn": warn}
        if isLazy:
            f, g, entries = _lazily(a, b, M, reg, warmstart, options)
            if wants_plan:
                return (f, g, entries) if log else (f, g)
            cost = entries["lazy_plan"].cost()
            return (cost, entries) if log else cost
        solver = sinkhorn_w1_grid if wants_plan else sinkhorn2_w1_grid
        answer = solver(a, b, M, reg, log=log, warmstart=warmstart, **options, **kwargs)
        found = answer[0] if log else answer
        found = found[:] if wants_plan else found
        return (found, answer[1]) if log else found

    return stand_in


def _lazily(a: Any, b: Any, M: GridCost, reg: Any, warmstart: Any, options: dict[str, Any]) -> tuple[Any, Any, Any]:
    """POT's lazy loop updates u first, which is what its usual one does on the transposed problem."""
    start = None if warmstart is None else tuple(warmstart)[::-1]
    plan, log = sinkhorn_w1_grid(b, a, M.T, reg, "sinkhorn_log", log=True, warmstart=start, **options)
    f, g = log["log_v"], log["log_u"]
    return f, g, log | {"u": f, "v": g, "log_u": f, "log_v": g, "lazy_plan": plan.T}


@functools.wraps(emd_w1_grid)
def _emd(a: Any, b: Any, M: Any, *args: Any, **kwargs: Any) -> Any:
    return emd_w1_grid(a, b, _recognised(M, a, b), *args, **kwargs)


@functools.wraps(solve_w1_grid)
def _solve(M: Any, a: Any = None, b: Any = None, reg: Any = None, *args: Any, **kwargs: Any) -> Any:
    with detached(kwargs.get("grad") == "detach"):
        cost = _recognised(M, a, b, reg)
    return solve_w1_grid(cost, a, b, reg, *args, **kwargs)


@functools.wraps(emd2_w1_grid)
def _emd2(a: Any, b: Any, M: Any, *args: Any, **kwargs: Any) -> Any:
    """POT's gradients sum to 0, so that a step along one keeps the mass."""
    a, b = (
        each - (each.mean() - each.mean().detach()) if needs_gradient(each) and each.numel() else each
        for each in (a, b)
    )
    return emd2_w1_grid(a, b, _recognised(M, a, b), *args, **kwargs)


# The stand-in for each patched function, by that function's path below `ot`.
STAND_INS: dict[str, Callable[..., Any]] = {
    "emd": _emd,
    "emd2": _emd2,
    "sinkhorn": sinkhorn_w1_grid,
    "sinkhorn2": sinkhorn2_w1_grid,
    "solve": _solve,
    "solve_sample": _solve_sample,
    "bregman.empirical_sinkhorn": _empirical(wants_plan=True),
    "bregman.empirical_sinkhorn2": _empirical(wants_plan=False),
    "sinkhorn_unbalanced": sinkhorn_unbalanced_w1_grid,
    "sinkhorn_unbalanced2": sinkhorn_unbalanced2_w1_grid,
    "bregman.barycenter": barycenter_w1_grid,
    "bregman.barycenter_debiased": barycenter_debiased_w1_grid,
}
