"""The dictionary that `log=True` returns."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from finom_pot.autodiff.rules import COST, OBJECTIVE
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.frontend.gradients import differentiable
from finom_pot.frontend.request import Request
from finom_pot.solvers.problem import History, Solution
from finom_pot.solvers.values import potential


def _errors(histories: Sequence[History]) -> list[float]:
    """Of pairs that were solved apart, only the last errors can be combined."""
    if all(history is histories[0] for history in histories):
        return histories[0].errors
    return [math.hypot(*(history.errors[-1] for history in histories))]


def make_log(request: Request, solution: Solution, keys: Sequence[str]) -> dict[str, Any]:
    """POT's `keys`, and the three that every log has."""
    problem, last_step = solution.problem, max(history.last_step for history in solution.histories)
    logs = log_u, log_v = [solution.coupling.log_scaling(side) for side in SIDES]

    def shown(by_pair: FloatArray) -> Any:
        return request.style(request.laid_out(by_pair))

    def over_reference(side: int) -> Any:
        """POT's unbalanced solvers scale K times the reference measure, not K."""
        return shown(logs[side] if problem.entropy else potential(solution, side))

    entries: dict[str, Callable[[], Any]] = {
        "err": lambda: list(request.style(np.array(_errors(solution.histories)))),
        "niter": lambda: last_step,
        "n_iter": lambda: last_step,
        "u": lambda: shown(solution.coupling.scalings[SOURCE].value()),
        "v": lambda: shown(solution.coupling.scalings[TARGET].value()),
        "logu": lambda: over_reference(SOURCE),
        "logv": lambda: over_reference(TARGET),
        "alpha": lambda: shown(problem.reg * log_u),
        "beta": lambda: shown(problem.reg * log_v),
        "warmstart": lambda: (entries["alpha"](), entries["beta"]()),
        "cost": lambda: differentiable(request, COST, solution),
        "total_cost": lambda: differentiable(request, OBJECTIVE, solution),
    }
    ours = {"log_u": shown(log_u), "log_v": shown(log_v), "converged": solution.converged}
    return {key: entries[key]() for key in keys} | ours
