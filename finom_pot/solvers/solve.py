"""Runs the solver that `route.py` chooses for entropic transport, or for a barycenter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers import route as routes
from finom_pot.solvers.barycenter.dual import newton_barycenter
from finom_pot.solvers.barycenter.projections import Barycenter, project
from finom_pot.solvers.batched.lanes import accelerated_in_lanes, sinkhorn_in_lanes
from finom_pot.solvers.newton.pairs import newton
from finom_pot.solvers.problem import Method, Problem, Start, Stopping
from finom_pot.solvers.sinkhorn.balanced import sinkhorn
from finom_pot.solvers.sinkhorn.unbalanced import unbalanced_sinkhorn
from finom_pot.solvers.solution import History, Solution

_BYTES_PER_CELL_AND_HISTOGRAM = 24  # the least memory that a barycenter takes


@dataclass(frozen=True, kw_only=True)
class BarycenterSolution:
    problem: Problem
    barycenter: Barycenter
    history: History  # its mass is that of the barycenter
    route: routes.Route


def solve_entropic(
    problem: Problem, stopping: Stopping, method: Method, starts: Sequence[Start | None] = ()
) -> Solution:
    """Solve a stack of pairs. `starts` is empty, or has log u and log v, or None, for each pair."""
    problem = problem if problem.balanced else problem.with_placeholders()
    route, size = routes.choose(problem, stopping, method, any(starts)), problem.geometry.shape[SOURCE]
    starts = starts or [None] * len(problem)
    match route.name:
        case "batched_sinkhorn":
            solution = sinkhorn_in_lanes(problem, stopping, method.period)
        case "batched_newton" | "batched_relaxed":
            solution = accelerated_in_lanes(problem, stopping, route)
        case "sinkhorn":
            log_us = [start[SOURCE] if start else -math.log(size) for start in starts]
            solution = sinkhorn(problem, stopping, method, log_us)
        case "unbalanced_sinkhorn":
            solution = unbalanced_sinkhorn(problem, stopping, method, starts)
        case _:
            histories = [History(stopping, mass) for mass in problem.mass_unit[:, 0].tolist()]
            solution = newton(problem, histories, starts, route)
    if method.from_ones:
        # Sinkhorn's iterates from u = 1 are those from u = 1 / n, with u multiplied and v divided by n.
        factors = np.array([[1.0 if start else size] for start in starts])
        return Solution(problem, solution.coupling.with_rescaled_u(factors), solution.histories, None, route)
    return solution._replace(route=route)


def solve_barycenter(problem: Problem, stopping: Stopping, method: Method) -> BarycenterSolution:
    """Find the barycenter of the source's histograms, whose weights in it are the problem's `shares`."""
    geometry, shares, masses = problem.geometry, problem.shares, problem.masses[SOURCE]
    assert shares is not None
    size = _BYTES_PER_CELL_AND_HISTOGRAM * geometry.cell_count * len(problem)
    require_memory(size, f"A barycenter of {len(problem)} histograms at shape {geometry.shape}")
    route, history = routes.choose(problem, stopping, method), History(stopping, float(shares @ masses[:, 0]))
    arguments = Kernel(geometry, problem.reg, problem.threads), problem.weights[SOURCE] / masses, shares, history
    if route.name == "barycenter_newton":
        barycenter = newton_barycenter(*arguments, route)
    else:
        own = Kernel(geometry.as_grid().within(TARGET), problem.reg, problem.threads) if problem.debiased else None
        barycenter = project(*arguments, own)
    return BarycenterSolution(problem=problem, barycenter=barycenter, history=history, route=route)
