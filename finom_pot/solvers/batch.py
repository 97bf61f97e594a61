"""Many balanced problems on one geometry, each solved by itself and stopped when it has converged.

Each plan is P = diag(u) K diag(v) with exact rows. The plain method is Sinkhorn's iteration,

    v ← b / (K'u),   u ← a / (Kv)

The accelerated one is Newton's on a line. On a grid it over-relaxes both updates (Thibault, Chizat, Dossal and
Papadakis, 2021): near the solution, v ← v (b / (v K'u))^ω with 1 <= ω < 2. All three run in `c_src/batch/`, with a
pair in each SIMD lane. This file chooses one, and hands what it leaves unconverged to `newton.py`.
"""

import math

import numpy as np

from finom_pot.core.batch import NEWTON, RELAXED, SINKHORN, SYMMETRIC, Method
from finom_pot.core.types import SOURCE, TARGET
from finom_pot.kernel.batch import lanes_for
from finom_pot.kernel.coupling import Coupling
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Check, History, Problem, Solution, Stopping
from finom_pot.solvers.sinkhorn import sinkhorn
from finom_pot.solvers.values import with_pairs

_MOST_NEWTON_STEPS = 60
_MOST_SYMMETRIC_STEPS = 10  # its error halves at each iteration, so by then only rounding is left

# The solvers for single pairs have a high fixed cost, but give all lanes and threads to one pair, and need less memory.
# They take over above these numbers of cells, at which both were measured to take about as long.
_FULL_LANES = 4
_MOST_CELLS = {SINKHORN: 2**16, RELAXED: 2**17, NEWTON: 2**19}
_FEW_CELLS = 2**12  # for each pair, where lanes stay empty
_FEW_CELL_ITERATIONS = 1e5  # the same for plain runs, times their iterations


def _suits_lanes(problem: Problem, stopping: Stopping, method: Method) -> bool:
    cells, pairs = lanes_for(problem.geometry).cell_count, len(problem.weights[SOURCE])
    if pairs >= _FULL_LANES:
        return cells <= _MOST_CELLS[method]
    if method is not SINKHORN and cells <= _FEW_CELLS * pairs:
        return True
    width = problem.geometry.diameter / problem.reg
    if method is SINKHORN:  # an error takes about the width squared in iterations to diffuse away
        iterations = min(stopping.most_steps, 10 + width * width if stopping.threshold else math.inf)
        return cells * iterations <= _FEW_CELL_ITERATIONS * pairs
    # At a mild reg a single solve is over in a few iterations, and at a tiny one over-relaxation would give up.
    return 60 < width < (5000 if method is RELAXED else math.inf) and cells <= 4 * _FEW_CELLS * pairs


def _most_relaxed_steps(problem: Problem) -> int:
    """In full lanes they cost about as much as the single solve that follows if they are not enough."""
    return min(100 + 200_000 // lanes_for(problem.geometry).cell_count, 300)


def _run(problem: Problem, stopping: Stopping, method: Method, steps: int) -> Solution:
    """Plain runs count iterations. The others count in Newton's steps, and a period stands for one."""
    geometry, reg, threads, masses = problem.geometry, problem.reg, problem.threads, problem.masses
    per_step = 1 if method is SINKHORN else method.period
    scalings, potentials, outcomes = lanes_for(geometry).solve(
        method, problem.weights, masses, reg / geometry.scale, steps * per_step, stopping.threshold, threads
    )
    histories = [
        History(stopping, mass, errors, (iterations - 1) // per_step, converged)
        for (mass,), (errors, iterations, converged) in zip(masses[SOURCE].tolist(), outcomes, strict=True)
    ]
    if stopping.watch:
        for history in histories:
            for step, error in enumerate(history.errors, history.last_step + 1 - len(history.errors)):
                stopping.watch(Check(step, error, 0, reg))
    return Solution(problem, Coupling(geometry, reg, scalings, threads), histories, potentials)


def _hand_over(solution: Solution, steps_made: int, stopping: Stopping) -> Solution:
    """Gives the remaining steps to the pairs that need them."""
    pairs = np.flatnonzero([not history.converged for history in solution.histories])
    earlier, plans = [solution.histories[k] for k in pairs.tolist()], solution.coupling[pairs]
    logs = zip(plans.log_scaling(SOURCE), plans.log_scaling(TARGET), strict=True)
    starts = [start if np.isfinite(history.errors[-1]) else None for start, history in zip(logs, earlier, strict=True)]
    rest = newton(solution.problem[pairs], stopping._replace(most_steps=stopping.most_steps - steps_made), starts)
    for history, later in zip(earlier, rest.histories, strict=True):
        later.stopping, later.errors = stopping, history.errors + later.errors
        later.last_step += steps_made
    return with_pairs(solution, pairs, rest, len(solution.problem))


def _plain(problem: Problem, stopping: Stopping) -> Solution:
    if _suits_lanes(problem, stopping, SINKHORN):
        return _run(problem, stopping, SINKHORN, stopping.most_steps)
    each = [sinkhorn(pair, stopping, [-math.log(problem.geometry.shape[SOURCE])], SINKHORN.period) for pair in problem]
    return Solution(problem, Coupling.stack([one.coupling[0] for one in each]), [one.histories[0] for one in each])


def _accelerated(problem: Problem, stopping: Stopping) -> Solution:
    if len(problem.geometry.active_axes) == 1:
        method, steps = NEWTON, min(stopping.most_steps, _MOST_NEWTON_STEPS)
    else:
        method, steps = RELAXED, min((stopping.most_steps + 1) // 2, _most_relaxed_steps(problem))
    if not _suits_lanes(problem, stopping, method):
        return newton(problem, stopping, [None] * len(problem))
    solution = _run(problem, stopping, method, steps)
    return solution if steps == stopping.most_steps or solution.converged else _hand_over(solution, steps, stopping)


def solve_pairs(problem: Problem, stopping: Stopping, *, accelerated: bool) -> Solution:
    """The history of a plain run may hold only its last error."""
    return _accelerated(problem, stopping) if accelerated else _plain(problem, stopping)


def solve_symmetric(problem: Problem, stopping: Stopping) -> Solution:
    """For one grid and the same weights on both sides. Then u = v, and u ← sqrt(u a / (Ku)) converges at any ε."""
    steps = min(stopping.most_steps, _MOST_SYMMETRIC_STEPS)
    solution = _run(problem, stopping, SYMMETRIC, steps)
    for history in solution.histories:
        history.stalled = not history.converged and steps == _MOST_SYMMETRIC_STEPS
    return solution
