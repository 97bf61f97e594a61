"""POT's method names: which solver each one runs, from where, and what its `log` holds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from finom_pot.core.types import SOURCE, TARGET
from finom_pot.frontend.reporting import warn_if_short
from finom_pot.frontend.request import Request
from finom_pot.inputs import scalars
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Problem, Solution, Start, Stopping
from finom_pot.solvers.sinkhorn import CHECK_PERIOD, sinkhorn


@dataclass(frozen=True)
class Method:
    log_keys: tuple[str, ...]
    uses_newton: bool = False
    in_step: bool = False  # a batch iterates, and stops, as one
    starts_at_one: bool = False  # and not at 1 / n
    in_cost_units: bool = False  # its warm start is reg times the log-scalings
    keywords: tuple[str, ...] = ()
    period: int = CHECK_PERIOD

    def solve(
        self, problems: Sequence[Problem], starts: Sequence[Start | None], stopping: Stopping
    ) -> list[Solution]:
        if self.uses_newton:
            return [newton(problem, stopping, start) for problem, start in zip(problems, starts, strict=True)]
        cold = 0.0 if self.starts_at_one else -math.log(problems[0].geometry.shape[SOURCE])
        log_starts = [cold if start is None else start[SOURCE] for start in starts]
        groups = [slice(None)] if self.in_step else [slice(k, k + 1) for k in range(len(problems))]
        return [
            each
            for group in groups
            for each in sinkhorn(problems[group], log_starts[group], stopping, self.period)
        ]

    def warn(self, solutions: Sequence[Solution]) -> None:
        histories = [solution.history for solution in solutions]
        warn_if_short(histories, lambda k: solutions[k].final_error(), suggest_auto=not self.uses_newton)


_USUAL_KEYS = ("err", "niter", "u", "v")
_POTENTIAL_KEYS = ("err", "alpha", "beta", "warmstart")

METHODS = {
    "sinkhorn": Method(_USUAL_KEYS, in_step=True),
    "sinkhorn_log": Method(_USUAL_KEYS, starts_at_one=True),
    "auto": Method(_USUAL_KEYS, uses_newton=True),
    "sinkhorn_stabilized": Method(
        (*_POTENTIAL_KEYS, "n_iter", "logu", "logv"),
        in_step=True,
        in_cost_units=True,
        keywords=("tau", "print_period"),
        period=20,
    ),
    "sinkhorn_epsilon_scaling": Method(
        (*_POTENTIAL_KEYS, "niter"),
        uses_newton=True,
        in_cost_units=True,
        keywords=("tau", "print_period", "epsilon0", "numInnerItermax"),
    ),
    "greenkhorn": Method(("n_iter", "u", "v"), uses_newton=True),
}


def read_method(name: Any) -> Method:
    return METHODS[scalars.choice(name, "method", METHODS)]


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
    entries: dict[str, Callable[[], Any]] = {
        "err": lambda: list(style(np.array(_errors(solutions)))),
        "niter": lambda: last_step,
        "n_iter": lambda: last_step,
        "u": lambda: style(request.stacked([scaling.value() for scaling in u])),
        "v": lambda: style(request.stacked([scaling.value() for scaling in v])),
        "logu": lambda: style(log_u.copy()),
        "logv": lambda: style(log_v.copy()),
        "alpha": lambda: style(reg * log_u),
        "beta": lambda: style(reg * log_v),
        "warmstart": lambda: (style(reg * log_u), style(reg * log_v)),
    }
    converged = all(solution.history.converged for solution in solutions)
    return {key: entries[key]() for key in keys} | {
        "log_u": style(log_u),
        "log_v": style(log_v),
        "converged": converged,
    }
