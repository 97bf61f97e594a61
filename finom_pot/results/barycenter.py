"""A barycenter and its log, in POT's shapes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from finom_pot.core.types import SOURCE, TARGET
from finom_pot.running.run import Run


def barycenter_of(run: Run) -> Any:
    """Return the barycenter: flat if the histograms were, and otherwise in the shape of its grid."""
    request, solution = run.request, run.barycenter
    geometry = solution.problem.geometry.as_grid()
    masses = np.exp(solution.barycenter.log_b) * solution.history.mass
    histogram_shape = request.weights[SOURCE].shape[:-1]
    if histogram_shape in ((), (geometry.shape[SOURCE],)):
        return request.style(masses)
    grid = geometry.grids[TARGET]
    return request.style(masses.reshape(grid.block_shape or grid.shape))


def barycenter_log(run: Run, keys: Sequence[str]) -> dict[str, Any]:
    """`keys` are the names that POT's method has for the logarithms of the two scalings, if it has any."""
    style, solution = run.request.style, run.barycenter
    history = solution.history
    log_u = style(np.stack(solution.barycenter.log_u, axis=-1) + np.log(history.mass))
    log_v = style(np.stack(solution.barycenter.log_v, axis=-1))
    return {
        "err": list(style(np.array(history.errors))),
        "niter": history.last_step,
        "converged": history.converged,
        "log_u": log_u,
        "log_v": log_v,
        **dict(zip(keys, (log_u, log_v), strict=False)),
        "route": solution.route.name,
    }
