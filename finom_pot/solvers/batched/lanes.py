"""Many balanced problems on one geometry, each solved by itself and stopped when it has converged.

Each plan is P = diag(u) K diag(v) whose row sums are exactly a. The basic method is Sinkhorn's iteration,

    v ← b / (K'u),   u ← a / (Kv)

The accelerated one is Newton's on a line. On a grid it over-relaxes both updates (Thibault, Chizat, Dossal and
Papadakis, 2021): near the solution, v ← v (b / (v K'u))^ω with 1 <= ω < 2. All three run in `c_src/batch/`, with a
pair in each SIMD lane. A pair that an accelerated method leaves unconverged goes on in `newton/pairs.py`.
"""

import numpy as np

from finom_pot.core.batch import NEWTON, RELAXED, SINKHORN, SYMMETRIC
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.kernel.batch import batch_solver_for
from finom_pot.kernel.coupling import Coupling
from finom_pot.solvers.newton.pairs import newton
from finom_pot.solvers.problem import Check, Problem, Stopping
from finom_pot.solvers.route import Route
from finom_pot.solvers.solution import History, Solution
from finom_pot.solvers.values import with_pairs

_SYMMETRIC_ITERATIONS = 100  # each iteration of `solve_symmetric` halves the error, so these leave only rounding


def _run(problem: Problem, stopping: Stopping, update: int, iterations: int, period: int) -> Solution:
    """Make at most `iterations` of an `update`, and record an error for each `period` of them."""
    geometry, reg, threads, masses = problem.geometry.as_grid(), problem.reg, problem.threads, problem.masses
    scalings, potentials, outcomes = batch_solver_for(geometry).solve(
        update, problem.weights, masses, reg / geometry.scale, iterations, period, stopping.threshold, threads
    )
    is_sinkhorn = update == SINKHORN
    histories = [
        History(stopping, mass, errors, (made if is_sinkhorn else len(errors)) - 1, converged)
        for (mass,), (errors, made, converged) in zip(masses[SOURCE].tolist(), outcomes, strict=True)
    ]
    if stopping.watch:
        for k, error in (each for history in histories for each in enumerate(history.errors)):
            stopping.watch(Check(k * period, error) if is_sinkhorn else Check(k, error, 0, reg))
    return Solution(problem, Coupling(geometry, reg, scalings, threads), histories, potentials)


def sinkhorn_in_lanes(problem: Problem, stopping: Stopping, period: int) -> Solution:
    """Follow Sinkhorn's iterates from u = 1 / n, and measure the error once in each `period` of them."""
    return _run(problem, stopping, SINKHORN, stopping.most_steps, period)


def accelerated_in_lanes(problem: Problem, stopping: Stopping, route: Route) -> Solution:
    """Run Newton's method or over-relaxed Sinkhorn in C, and finish any unconverged pairs with `newton/pairs.py`."""
    update, period = (NEWTON, 1) if route.name == "batched_newton" else (RELAXED, route.first_solver_iterations)
    solution = _run(problem, stopping, update, route.first_solver_iterations, period)
    if solution.converged or route.first_solver_iterations // period == stopping.most_steps:
        return solution
    pairs = np.flatnonzero([not history.converged for history in solution.histories])
    histories, plans = [solution.histories[k] for k in pairs.tolist()], solution.coupling[pairs]
    logs = zip(plans.log_scaling(SOURCE), plans.log_scaling(TARGET), strict=True)
    starts = [start if np.isfinite(each.errors[-1]) else None for start, each in zip(logs, histories, strict=True)]
    return with_pairs(solution, pairs, newton(problem[pairs], histories, starts, route), len(problem))


def solve_symmetric(problem: Problem, threshold: float) -> Solution:
    """Solve pairs with one grid and the same weights on both sides, by u ← sqrt(u a / (K u)), at any ε."""
    solution = _run(problem, Stopping(1, threshold), SYMMETRIC, _SYMMETRIC_ITERATIONS, _SYMMETRIC_ITERATIONS)
    for history in solution.histories:
        history.stalled = not history.converged
    return solution
