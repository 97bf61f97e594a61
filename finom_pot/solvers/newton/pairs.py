"""Entropic transport, balanced or not, by Newton's method (Brauer, Clason, Lorenz and Wirth, 2017).

Solves a `Problem` through its semi-dual F(g), the objective of `semidual.py`, by the damped steps of `step.py`:

    g ← g + t d,   where   -F''(g) d ≈ F'(g)

The plan is then diag(a exp f) K diag(b exp g). The route "sinkhorn_then_newton" tries `head_start.py` first.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from finom_pot.core.arithmetic import finite_log
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import SIDES, SOURCE, TARGET
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.newton.ascent import Ascent
from finom_pot.solvers.newton.head_start import head_start
from finom_pot.solvers.newton.semidual import SemiDual
from finom_pot.solvers.newton.stages import Stage
from finom_pot.solvers.problem import Problem, Start
from finom_pot.solvers.route import Route
from finom_pot.solvers.solution import History, Solution

_LEAST_BYTES_PER_CELL = 120
# Newton's method goes on from Sinkhorn's result, in place of ε-scaling, if a bound on its L1 error is below this.
_GOOD_START = 1e-3


def _solve(kernel: Kernel, route: Route, pair: Problem, history: History, start: Start | None) -> Coupling:
    weights = [side[0] for side in pair.unit_weights()]
    b = weights[TARGET]

    def marginal_at(stage: Stage, side: int) -> Marginal:
        marginal = Marginal.of(pair, side, stage.masses(side, weights[side]))
        if pair.entropy and marginal.relaxation and stage.coarsening:
            # The reference measure is 1 at each node of the problem's own grid, so a coarse bin has their number.
            counts = stage.masses(side, np.ones_like(weights[side]))
            marginal = replace(marginal, log_density=marginal.log_density - finite_log(counts))
        return replace(marginal, relaxation=stage.kernel.reg / pair.penalties[side])

    def objective_at(stage: Stage) -> SemiDual:
        marginals = [marginal_at(stage, side) for side in SIDES]
        return SemiDual(stage.kernel.at(stage.kernel.reg), marginals, route)

    if route.name == "sinkhorn_then_newton":
        plan = head_start(kernel, weights[SOURCE], b, history, route.first_solver_iterations)
        if history.converged or history.stopping.most_steps == 1:
            return plan
        if history.errors[-1] / history.mass * b.size**0.5 < _GOOD_START:
            start = plan.log_scaling(SOURCE), plan.log_scaling(TARGET)
        del plan
    g = None
    if start is not None:
        log_v = start[TARGET]
        g = np.where((log_v > -np.inf) & (b > 0), log_v - finite_log(b), 0)
    objective, iterate = Ascent(kernel, objective_at, history, route).run(g)
    return objective.kernel.coupling(*objective.log_scalings(iterate))


def newton(problem: Problem, histories: Sequence[History], starts: Sequence[Start | None], route: Route) -> Solution:
    """Solve pair by pair, each from its own start if it has one, and with the steps that its history has left."""
    geometry = problem.geometry
    require_memory(_LEAST_BYTES_PER_CELL * geometry.cell_count, f'method="auto" at shape {geometry.shape}')
    kernel = Kernel(geometry, problem.reg, problem.threads)
    plans = [_solve(kernel, route, *run) for run in zip(problem, histories, starts, strict=True)]
    return Solution.of(problem, plans, histories)
