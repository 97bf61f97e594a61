"""Stand-ins for POT's functions that take two samples. They have POT's signatures, and never make its matrix."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.api.sinkhorn import sinkhorn2_w1_grid, sinkhorn_w1_grid
from finom_pot.api.solve import solve_w1_grid
from finom_pot.core.errors import UnsupportedError
from finom_pot.core.machine.memory import require_memory
from finom_pot.inputs.arrays import real_array
from finom_pot.patching.declining import Arguments, reason_to_decline, shape_of
from finom_pot.patching.fidelity import with_pots_dtype
from finom_pot.request.costs.grid_cost import GridCost, read_cost
from finom_pot.request.parameters import read_reg

_SAMPLES = ("X_a", "X_b", "X_s", "X_t")


def require_served_samples(name: str, given: Arguments) -> None:
    """Refuse samples of another library than NumPy for the reasons that would decline NumPy's."""
    converted = {
        key: real_array(given[key], key, differentiable=True)
        for key in _SAMPLES
        if key in given and type(given[key]) is not np.ndarray
    }
    reason = reason_to_decline(name, {**given, **converted}) if converted else None
    if reason:
        raise UnsupportedError(reason)


def _cost_between(X: Any, Y: Any, metric: str) -> GridCost:
    is_l1 = shape_of(X)[1] == 1 and metric != "sqeuclidean"
    return GridCost.from_points(X, Y, metric="cityblock" if is_l1 else metric)


def solve_sample(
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
    """Stand in for `ot.solve_sample`."""
    reg = read_reg(reg)
    M = _cost_between(X_a, X_b, metric)
    if not reg and not lazy:  # POT would make the matrix, so its forms of result hold
        M = GridCost._of(replace(read_cost(M), was_dense=True))
    result = solve_w1_grid(
        M,
        a,
        b,
        reg,
        c=c,
        reg_type=reg_type,
        unbalanced=unbalanced,
        unbalanced_type=unbalanced_type,
        method=method,
        n_threads=n_threads,
        max_iter=max_iter,
        plan_init=plan_init,
        potentials_init=potentials_init,
        tol=tol,
        verbose=verbose,
        grad=grad,
    )
    if not reg:
        result = with_pots_dtype(result, b if lazy and a is None else a)
        return _with_sparse_plan(result) if lazy else result
    if lazy or method is not None:  # the keys of POT's lazy solver
        result.log.update(u=result.potential_a, v=result.potential_b, lazy_plan=result.lazy_plan)
    return result


def _with_sparse_plan(result: Any) -> Any:
    """Reshape an exact result as POT's lazy solver gives it, with a sparse plan of the caller's library."""
    import ot

    model = result.potential_a
    backend = ot.backend.get_backend(model)
    plan = result.sparse_plan
    masses = backend.from_numpy(plan.data, type_as=model)
    rows = backend.from_numpy(plan.row.astype(np.int64))
    columns = backend.from_numpy(plan.col.astype(np.int64))
    return ot.utils.OTResult(
        potentials=result.potentials,
        value=result.value,
        value_linear=result.value_linear,
        backend=backend,
        sparse_plan=backend.coo_matrix(masses, rows, columns, shape=plan.shape, type_as=model),
        status=result.status,
    )


def empirical_sinkhorn(*, wants_plan: bool) -> Callable[..., Any]:
    """Return the stand-in for `ot.bregman.empirical_sinkhorn`, or unless it `wants_plan`, for `empirical_sinkhorn2`."""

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
        M = _cost_between(X_s, X_t, metric)
        options = {"numItermax": numIterMax, "stopThr": stopThr, "verbose": verbose, "warn": warn}
        if isLazy:
            entries = _lazy_log(a, b, M, reg, warmstart, options)
            results = (entries["u"], entries["v"]) if wants_plan else (entries["lazy_plan"].cost(),)
            if log:
                return *results, entries
            return results if wants_plan else results[0]
        if not wants_plan:
            return sinkhorn2_w1_grid(a, b, M, reg, log=log, warmstart=warmstart, **options, **kwargs)
        require_memory(M.size * np.dtype(np.float32).itemsize, f"A dense plan of shape {M.shape}", "Give isLazy=True.")
        answer = sinkhorn_w1_grid(a, b, M, reg, log=log, warmstart=warmstart, **options, **kwargs)
        if log:
            plan, entries = answer
            return plan[:], entries
        return answer[:]

    return stand_in


def _lazy_log(a: Any, b: Any, M: GridCost, reg: Any, warmstart: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Solve as POT's lazy loop does. It updates u first, which is what the usual one does on the transposed problem."""
    start = None if warmstart is None else tuple(warmstart)[::-1]
    plan, log = sinkhorn_w1_grid(b, a, M.T, reg, "sinkhorn_log", log=True, warmstart=start, **options)
    f, g = log["log_v"], log["log_u"]
    return {**log, "u": f, "v": g, "log_u": f, "log_v": g, "lazy_plan": plan.T}
