"""The dictionary that `log=True` returns."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.errors import TooLargeError
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.request.request import Request
from finom_pot.solvers.exact.grid_flow import grid_flow
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.solution import History, Solution
from finom_pot.solvers.values import potential


def _errors(histories: Sequence[History]) -> list[float]:
    """Return a run's errors. Where pairs stopped by themselves, only their last errors can be combined."""
    if all(history is histories[0] for history in histories):
        return histories[0].errors
    return [math.hypot(*(history.errors[-1] for history in histories))]


def make_log(request: Request, solution: Solution, keys: Sequence[str]) -> dict[str, Any]:
    """Return the log with POT's `keys`, and with those that every entropic log has here."""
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
    }
    ours = {"log_u": shown(log_u), "log_v": shown(log_v), "converged": solution.converged, "route": solution.route.name}
    return {key: entries[key]() for key in keys} | ours


def exact_potentials(solution: ExactSolution, *, centred: bool) -> tuple[FloatArray, FloatArray]:
    """Return u and v, `centred` as in POT so that a @ u == b @ v. A penalty leaves no constant free for that."""
    (u, v), (a, b) = solution.potentials(), solution.problem.weights
    if not (centred and solution.problem.balanced):
        return u, v
    shift = (inner(b, v) - inner(a, u))[:, None] / sum(solution.problem.masses)
    return u + shift, v - shift


def exact_result(request: Request, values: FloatArray) -> Any:
    """POT's exact values are never narrower than float64, and for a dense `M` they are Python's own floats."""
    return values.tolist() if request.cost.was_dense else values


def exact_logs(request: Request, solution: ExactSolution, *, centred: bool) -> list[dict[str, Any]]:
    """Return a log for each pair, with POT's keys and the route, and under the L1 cost on a grid, the flow."""
    style, (u, v), geometry = request.style, exact_potentials(solution, centred=centred), solution.problem.geometry
    shared = {"warning": None, "result_code": 1, "route": solution.route.name}
    costs = exact_result(request, solution.costs)
    logs = [{"cost": cost, "u": style(u[k]), "v": style(v[k]), **shared} for k, cost in enumerate(costs)]
    if isinstance(geometry, GridGeometry):
        with suppress(TooLargeError):  # the solver between points needs no union grid, so that may not fit
            union = geometry.union_grid()
            nodes = [axis.copy() for axis in union.axes]
            for k, log in enumerate(logs):
                log.update(flow_nodes=nodes, flow=[style(each) for each in grid_flow(solution, union, k)])
    return logs
