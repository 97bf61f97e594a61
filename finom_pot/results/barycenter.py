"""Has a barycenter solved, and gives it and its log POT's shapes."""

from typing import Any

import numpy as np

from finom_pot.core.types import SOURCE, TARGET
from finom_pot.inputs.errors import warn_caller
from finom_pot.request.options import Options
from finom_pot.request.request import Request
from finom_pot.results.progress import ErrorTable
from finom_pot.results.warnings import shortfall
from finom_pot.solvers.solve import solve_barycenter


def barycenter_result(request: Request, options: Options) -> Any:
    problem, style, given = request.problem(), request.style, request.weights[SOURCE].shape
    stopping = options.stopping._replace(watch=ErrorTable() if options.verbose else None)
    found, history, route = solve_barycenter(problem, stopping, options.named.method)
    if options.warn is not False and not history.converged:
        warn_caller(shortfall(history, found.error, options, suggest_auto=not problem.debiased))
    grid, is_flat = problem.geometry.as_grid().grids[TARGET], given[:-1] in ((), (problem.geometry.shape[SOURCE],))
    result = style((np.exp(found.log_b) * history.mass).reshape(-1 if is_flat else grid.block_shape or grid.shape))
    if not options.log:
        return result
    logs = style(np.stack(found.log_u, axis=-1) + np.log(history.mass)), style(np.stack(found.log_v, axis=-1))
    entries = {"err": list(style(np.array(history.errors))), "niter": history.last_step, "converged": history.converged}
    entries.update(zip(("log_u", "log_v", *options.named.log_keys), logs * 2, strict=False), route=route.name)
    return result, entries
