"""The dictionary that `log=True` returns."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from finom_pot.core.types import SOURCE, TARGET
from finom_pot.frontend.gradients import objectives, transport_costs
from finom_pot.frontend.request import Request
from finom_pot.solvers.problem import Solution
from finom_pot.solvers.values import relative_log_scalings


def _errors(solutions: Sequence[Solution]) -> list[float]:
    """Of problems that were solved apart, only the last errors can be combined."""
    histories = [solution.history for solution in solutions]
    if all(history is histories[0] for history in histories):
        return histories[0].errors
    return [math.hypot(*(history.errors[-1] for history in histories))]


def make_log(request: Request, solutions: Sequence[Solution], keys: Sequence[str]) -> dict[str, Any]:
    """POT's `keys`, and the three that every log has."""
    style, reg = request.style, solutions[0].problem.reg
    u, v = ([solution.coupling.scalings[side] for solution in solutions] for side in (SOURCE, TARGET))
    log_u, log_v = (request.stacked([scaling.log() for scaling in side]) for side in (u, v))
    last_step = max(solution.history.last_step for solution in solutions)
    relative = functools.cache(lambda: list(map(relative_log_scalings, solutions)))
    entries: dict[str, Callable[[], Any]] = {
        "err": lambda: list(style(np.array(_errors(solutions)))),
        "niter": lambda: last_step,
        "n_iter": lambda: last_step,
        "u": lambda: style(request.stacked([scaling.value() for scaling in u])),
        "v": lambda: style(request.stacked([scaling.value() for scaling in v])),
        "logu": lambda: style(request.stacked([logs[SOURCE] for logs in relative()])),
        "logv": lambda: style(request.stacked([logs[TARGET] for logs in relative()])),
        "alpha": lambda: style(reg * log_u),
        "beta": lambda: style(reg * log_v),
        "warmstart": lambda: (style(reg * log_u), style(reg * log_v)),
        "cost": lambda: transport_costs(request, solutions),
        "total_cost": lambda: objectives(request, solutions),
    }
    converged = all(solution.history.converged for solution in solutions)
    return {key: entries[key]() for key in keys} | {
        "log_u": style(log_u),
        "log_v": style(log_v),
        "converged": converged,
    }
