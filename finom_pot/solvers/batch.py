"""Many balanced problems on one geometry, each solved by itself and stopped when it has converged.

Each plan is P = diag(u) K diag(v) with exact rows. The plain method is Sinkhorn's iteration,

    v ← b / (K'u),   u ← a / (Kv)

The accelerated one is Newton's on a line. On a grid it over-relaxes both updates (Thibault, Chizat, Dossal and
Papadakis, 2021). A pair that this leaves unconverged goes on from there with the solver for single pairs.
"""

import math
from dataclasses import replace

import numpy as np

from finom_pot.core.batch import Limits, Method
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.kernel.batch import overwrite, solve_in_lanes
from finom_pot.kernel.coupling import Coupling
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Check, History, Problem, Solution, Stopping
from finom_pot.solvers.sinkhorn import sinkhorn

_CHECK_PERIOD = 10
_ITERATIONS_PER_STEP = 10  # accelerated runs count in Newton's steps, and this many iterations stand for one
_MOST_NEWTON_STEPS = 60
_MOST_RELAXED_STEPS = 300
_MOST_SYMMETRIC_STEPS = 10  # its error halves at each iteration, so by then only rounding is left


def _suits_lanes(problem: Problem, method: Method) -> bool:
    """A single solve has a high fixed cost, but gives all lanes and threads to its one pair."""
    cells = problem.geometry.cell_count
    return cells <= min(len(problem), 8) ** 2 * (2**15 if method is Method.NEWTON else 2**11)


def _run(problem: Problem, stopping: Stopping, method: Method, steps: int, per_step: int = 1) -> Solution:
    limits = Limits(steps * per_step, stopping.threshold, _CHECK_PERIOD)
    geometry, masses = problem.geometry, problem.masses
    plans, outcomes = solve_in_lanes(method, geometry, problem.weights, masses, problem.reg, limits, problem.threads)
    histories = [History(stopping, mass) for (mass,) in masses[SOURCE].tolist()]
    for history, (error, iterations) in zip(histories, outcomes, strict=True):
        history.record(Check((iterations - 1) // per_step, error, 0, problem.reg))
    return Solution(problem, plans, histories)


def _hand_over(solution: Solution, steps_made: int, stopping: Stopping) -> Solution:
    """Gives the remaining steps to the pairs that need them."""
    problem, plans, histories = solution.problem, solution.coupling, list(solution.histories)
    remaining = stopping._replace(most_steps=stopping.most_steps - steps_made)
    for k, history in enumerate(solution.histories):
        if history.converged:
            continue
        a, b = (weights[k : k + 1] for weights in problem.weights)
        start = plans[k].log_scaling(SOURCE), plans[k].log_scaling(TARGET)
        rest = newton(replace(problem, weights=(a, b)), remaining, [start if np.isfinite(history.errors[-1]) else None])
        overwrite(plans, k, rest.coupling[0])
        (later,) = rest.histories
        errors, last_step = history.errors + later.errors, steps_made + later.last_step
        histories[k] = replace(later, stopping=stopping, errors=errors, last_step=last_step)
    return Solution(problem, plans, histories)


def _plain(problem: Problem, stopping: Stopping) -> Solution:
    if _suits_lanes(problem, Method.SINKHORN):
        return _run(problem, stopping, Method.SINKHORN, stopping.most_steps)
    each = [sinkhorn(pair, stopping, [-math.log(problem.geometry.shape[SOURCE])], _CHECK_PERIOD) for pair in problem]
    return Solution(problem, Coupling.stack([one.coupling[0] for one in each]), [one.histories[0] for one in each])


def _accelerated(problem: Problem, stopping: Stopping) -> Solution:
    if len(problem.geometry.active_axes) == 1:
        method, per_step, steps = Method.NEWTON, 1, min(stopping.most_steps, _MOST_NEWTON_STEPS)
    else:
        half = (stopping.most_steps + 1) // 2
        method, per_step, steps = Method.RELAXED, _ITERATIONS_PER_STEP, min(half, _MOST_RELAXED_STEPS)
    if not _suits_lanes(problem, method):
        return newton(problem, stopping, [None] * len(problem))
    solution = _run(problem, stopping, method, steps, per_step)
    return solution if steps == stopping.most_steps or solution.converged else _hand_over(solution, steps, stopping)


def solve_pairs(problem: Problem, stopping: Stopping, *, accelerated: bool) -> Solution:
    """A history may hold no error but the last."""
    return _accelerated(problem, stopping) if accelerated else _plain(problem, stopping)


def solve_symmetric(problem: Problem, stopping: Stopping) -> Solution:
    """For one grid and the same weights on both sides. Then u = v, and u ← sqrt(u a / (Ku)) converges at any ε."""
    steps = min(stopping.most_steps, _MOST_SYMMETRIC_STEPS)
    solution = _run(problem, stopping, Method.SYMMETRIC, steps, _ITERATIONS_PER_STEP)
    for history in solution.histories:
        history.stalled = not history.converged and steps == _MOST_SYMMETRIC_STEPS
    return solution
