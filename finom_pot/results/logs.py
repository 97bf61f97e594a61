"""The dictionary that `log=True` returns."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.errors import TooLargeError
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.request.costs.matrix_cost import MatrixCost
from finom_pot.results.values import exact_numbers
from finom_pot.running.run import Run
from finom_pot.solvers.exact.grid_flow import grid_flow
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.solution import History
from finom_pot.solvers.values import potential


def _errors(histories: Sequence[History]) -> list[float]:
    """Return a run's errors. Where pairs stopped by themselves, only their last errors can be combined."""
    if all(history is histories[0] for history in histories):
        return histories[0].errors
    return [math.hypot(*(history.errors[-1] for history in histories))]


def entropic_log(run: Run, keys: Sequence[str]) -> dict[str, Any]:
    """Return the log with POT's `keys`, and with those that every entropic log has here."""
    request, solution = run.request, run.entropic
    problem, plans = solution.problem, solution.coupling
    log_scalings = [plans.log_scaling(side) for side in SIDES]

    def shown(by_pair: FloatArray) -> Any:
        return request.style(request.laid_out(by_pair))

    def entry(key: str) -> Any:
        side = TARGET if key in ("v", "logv", "beta") else SOURCE
        match key:
            case "err":
                return list(request.style(np.array(_errors(solution.histories))))
            case "niter" | "n_iter":
                return max(history.last_step for history in solution.histories)
            case "u" | "v":
                return shown(plans.scalings[side].value())
            case "logu" | "logv":  # POT's unbalanced solvers scale K times the reference measure, not K
                return shown(log_scalings[side] if problem.entropy else potential(solution, side))
            case "alpha" | "beta":
                return shown(problem.reg * log_scalings[side])
            case "warmstart":
                return entry("alpha"), entry("beta")
        raise KeyError(key)

    return {key: entry(key) for key in keys} | {
        "log_u": shown(log_scalings[SOURCE]),
        "log_v": shown(log_scalings[TARGET]),
        "converged": not run.solved.doubts.unconverged,
        "route": run.solved.route,
    }


def unconverged_pairs(run: Run) -> list[int | tuple[int, ...]]:
    return [run.solved.pairs.name_of(index) for index in run.solved.doubts.unconverged]


def pairwise_log(run: Run) -> dict[str, Any]:
    unconverged = unconverged_pairs(run)
    return {"converged": not unconverged, "unconverged": unconverged, "route": run.solved.route}


def exact_potentials(solution: ExactSolution, *, centred: bool) -> tuple[FloatArray, FloatArray]:
    """Return u and v, `centred` as in POT so that a @ u == b @ v. A penalty leaves no constant free for that."""
    u, v = solution.potentials()
    problem = solution.problem
    if not (centred and problem.balanced):
        return u, v
    a, b = problem.weights
    shift = (inner(b, v) - inner(a, u))[:, None] / (problem.masses[SOURCE] + problem.masses[TARGET])
    return u + shift, v - shift


def exact_logs(run: Run, *, centred: bool) -> list[dict[str, Any]]:
    """Return a log for each pair, with POT's keys and the route, and under the L1 cost on a grid, the flow."""
    style, solution = run.request.style, run.exact
    u, v = exact_potentials(solution, centred=centred)
    shared = {"warning": None, "result_code": 1, "route": solution.route.name}
    logs = [
        {"cost": cost, "u": style(u[pair]), "v": style(v[pair]), **shared}
        for pair, cost in enumerate(exact_numbers(run.request, solution.costs))
    ]
    cost = run.request.cost
    geometry = cost.recovered if isinstance(cost, MatrixCost) else solution.problem.geometry
    if isinstance(geometry, GridGeometry):
        with suppress(TooLargeError):  # the solver between points needs no union grid, so that may not fit
            union = geometry.union_grid()
            nodes = [axis.copy() for axis in union.axes]
            for pair, log in enumerate(logs):
                log.update(flow_nodes=nodes, flow=[style(each) for each in grid_flow(solution, union, pair)])
    return logs
