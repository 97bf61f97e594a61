"""POT's method names: which solver each one runs, from where, and which `log` keys it has."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from finom_pot.core.types import SOURCE
from finom_pot.frontend.reporting import warn_if_short
from finom_pot.inputs import scalars
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Problem, Solution, Start, Stopping
from finom_pot.solvers.sinkhorn import CHECK_PERIOD, sinkhorn
from finom_pot.solvers.unbalanced import unbalanced_sinkhorn
from finom_pot.solvers.values import marginal_error

Solver = Callable[["Method", Sequence[Problem], Sequence[Start | None], Stopping], list[Solution]]


def _by_newton(
    _: "Method", problems: Sequence[Problem], starts: Sequence[Start | None], stopping: Stopping
) -> list[Solution]:
    return [newton(problem, stopping, start) for problem, start in zip(problems, starts, strict=True)]


def _by_sinkhorn(
    method: "Method", problems: Sequence[Problem], starts: Sequence[Start | None], stopping: Stopping
) -> list[Solution]:
    """A batch iterates, and stops, as one."""
    cold = -math.log(problems[0].geometry.shape[SOURCE])
    return sinkhorn(problems, [cold if start is None else start[SOURCE] for start in starts], stopping, method.period)


def _by_sinkhorn_log(
    _: "Method", problems: Sequence[Problem], starts: Sequence[Start | None], stopping: Stopping
) -> list[Solution]:
    """Each problem goes by itself, and from ones."""
    log_starts = (0.0 if start is None else start[SOURCE] for start in starts)
    return [sinkhorn([problem], [start], stopping)[0] for problem, start in zip(problems, log_starts, strict=True)]


def _by_unbalanced(
    _: "Method", problems: Sequence[Problem], starts: Sequence[Start | None], stopping: Stopping
) -> list[Solution]:
    return unbalanced_sinkhorn(problems, starts, stopping)


@dataclass(frozen=True)
class Method:
    solver: Solver
    log_keys: tuple[str, ...]
    in_cost_units: bool = False  # its warm start is reg times the log-scalings
    keywords: tuple[str, ...] = ()
    period: int = CHECK_PERIOD

    def solve(self, problems: Sequence[Problem], starts: Sequence[Start | None], stopping: Stopping) -> list[Solution]:
        return self.solver(self, problems, starts, stopping)

    def warn(self, solutions: Sequence[Solution]) -> None:
        histories = [solution.history for solution in solutions]
        warn_if_short(histories, lambda k: marginal_error(solutions[k]), suggest_auto=not self.uses_newton)

    @property
    def uses_newton(self) -> bool:
        return self.solver is _by_newton


_USUAL_KEYS = ("err", "niter", "u", "v")
_POTENTIAL_KEYS = ("err", "alpha", "beta", "warmstart")
_UNBALANCED_KEYS = ("err", "logu", "logv", "cost", "total_cost")

METHODS = {
    "sinkhorn": Method(_by_sinkhorn, _USUAL_KEYS),
    "sinkhorn_log": Method(_by_sinkhorn_log, _USUAL_KEYS),
    "auto": Method(_by_newton, _USUAL_KEYS),
    "sinkhorn_stabilized": Method(
        _by_sinkhorn,
        (*_POTENTIAL_KEYS, "n_iter", "logu", "logv"),
        in_cost_units=True,
        keywords=("tau", "print_period"),
        period=20,
    ),
    "sinkhorn_epsilon_scaling": Method(
        _by_newton,
        (*_POTENTIAL_KEYS, "niter"),
        in_cost_units=True,
        keywords=("tau", "print_period", "epsilon0", "numInnerItermax"),
    ),
    "greenkhorn": Method(_by_newton, ("n_iter", "u", "v")),
}

UNBALANCED_METHODS = {
    "sinkhorn": Method(_by_unbalanced, _UNBALANCED_KEYS),
    "sinkhorn_log": Method(_by_unbalanced, _UNBALANCED_KEYS),
    "auto": Method(_by_newton, _UNBALANCED_KEYS),
    "sinkhorn_stabilized": Method(_by_newton, _UNBALANCED_KEYS, keywords=("tau",)),
    "sinkhorn_translation_invariant": Method(_by_newton, _UNBALANCED_KEYS),
    "sinkhorn_reg_scaling": Method(_by_unbalanced, _UNBALANCED_KEYS),
}


def read_method(name: Any, methods: Mapping[str, Method] = METHODS) -> Method:
    return methods[scalars.choice(name, "method", methods)]
