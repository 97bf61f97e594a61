"""Entropic transport, balanced or not, by Newton's method (Brauer, Clason, Lorenz and Wirth, 2017).

Solves a `Problem` through its semi-dual F(g), the objective of `semidual.py`, by the damped steps of `ascent.py`:

    g ← g + t d,   where   -F''(g) d ≈ F'(g)

The plan is then diag(a exp f) K diag(b exp g). A balanced pair without a start tries `head_start.py` first.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from finom_pot.core.arithmetic import finite_log
from finom_pot.core.memory import require_memory
from finom_pot.core.types import SIDES, SOURCE, TARGET
from finom_pot.kernel.coupling import Coupling
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.ascent import Ascent
from finom_pot.solvers.head_start import head_start
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.problem import History, Problem, Solution, Start, Stopping
from finom_pot.solvers.semidual import SemiDual
from finom_pot.solvers.stages import Stage

_LEAST_BYTES_PER_CELL = 120
_GOOD_START = 1e-3  # misplaced mass at which a head start is better than the stages


def _solve(pair: Problem, kernel: Kernel, history: History, start: Start | None) -> Coupling:
    weights = [side[0] for side in pair.unit_weights()]
    b = weights[TARGET]

    def marginal_at(stage: Stage, side: int) -> Marginal:
        marginal = Marginal.of(pair, side, stage.masses(side, weights[side]))
        if pair.entropy and marginal.relaxation and stage.coarsening:  # the reference measure counts the nodes in a bin
            counts = stage.masses(side, np.ones_like(weights[side]))
            marginal = replace(marginal, log_density=marginal.log_density - finite_log(counts))
        return replace(marginal, relaxation=stage.kernel.reg / pair.penalties[side])

    def dual_at(stage: Stage) -> SemiDual:
        return SemiDual(stage.kernel.at(stage.kernel.reg), [marginal_at(stage, side) for side in SIDES])

    if start is None and pair.balanced and (plan := head_start(kernel, weights[SOURCE], b, history)):
        if history.converged:
            return plan
        if history.errors[-1] / history.mass * b.size**0.5 < _GOOD_START:
            start = plan.log_scaling(SOURCE), plan.log_scaling(TARGET)
        del plan
    g = None if start is None else np.where((start[TARGET] > -np.inf) & (b > 0), start[TARGET] - finite_log(b), 0)
    dual, point = Ascent(kernel, dual_at, history).run(g)
    return dual.kernel.coupling(*dual.log_scalings(point))


def newton(problem: Problem, stopping: Stopping, starts: Sequence[Start | None]) -> Solution:
    """Pair by pair, each from its own start, if it has one."""
    geometry = problem.geometry
    require_memory(_LEAST_BYTES_PER_CELL * geometry.cell_count, f'method="auto" at shape {geometry.shape}')
    kernel = Kernel(geometry, problem.reg, problem.threads)
    histories = [History(stopping, mass) for mass in problem.mass_unit[:, 0].tolist()]
    runs = zip(problem, histories, starts, strict=True)
    return Solution.of(problem, [_solve(pair, kernel, history, start) for pair, history, start in runs], histories)
