"""POT's method names: which solver each one runs, from where, and which `log` keys it has."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.arithmetic import norm
from finom_pot.core.types import SIDES, SOURCE, FloatArray
from finom_pot.frontend.options import Options
from finom_pot.frontend.reporting import shortfall
from finom_pot.frontend.stopping import CHECK_PERIOD, run_unbalanced
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import warn_caller
from finom_pot.kernel.coupling import Coupling
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Problem, Solution, Start, Stopping
from finom_pot.solvers.sinkhorn import sinkhorn
from finom_pot.solvers.values import marginal_gap

Starts = Sequence[Start | None]


def in_step(problem: Problem, stopping: Stopping, starts: Starts, period: int = CHECK_PERIOD) -> Solution:
    """A batch iterates, and stops, as one. u starts uniform."""
    cold = -math.log(problem.geometry.shape[SOURCE])
    return sinkhorn(problem, stopping, [start[SOURCE] if start else cold for start in starts], period)


def _one_by_one(problem: Problem, stopping: Stopping, starts: Starts) -> Solution:
    """Each pair stops by itself. u starts at 1."""
    log_us = (start[SOURCE] if start else 0.0 for start in starts)
    each = [sinkhorn(pair, stopping, [log_u], CHECK_PERIOD) for pair, log_u in zip(problem, log_us, strict=True)]
    return Solution(problem, Coupling.stack([one.coupling[0] for one in each]), [one.histories[0] for one in each])


def marginal_errors(solution: Solution) -> FloatArray:
    """For each pair, the larger L2 gap of its two marginals; or -1 if it has converged."""
    errors = 0.0 if solution.converged else np.maximum(*(norm(marginal_gap(solution, side)) for side in SIDES))
    return np.where([history.converged for history in solution.histories], -1.0, errors)


class Method(NamedTuple):
    solve: Callable[[Problem, Stopping, Starts], Solution]
    log_keys: tuple[str, ...]
    in_cost_units: bool = False  # its warm start is reg times the log-scalings
    keywords: tuple[str, ...] = ()

    def warn(self, solution: Solution, options: Options) -> None:
        """Once, about the worst of a batch."""
        if not solution.converged:
            errors = marginal_errors(solution)
            k = int(errors.argmax())
            message = shortfall(solution.histories[k], errors[k], options.names, suggest_auto=self.solve is not newton)
            warn_caller(message + (f" That is for histogram {k}, the worst of the batch." if len(errors) > 1 else ""))


_USUAL_KEYS = ("err", "niter", "u", "v")
_POTENTIAL_KEYS = ("err", "alpha", "beta", "warmstart")
_STABILISED_KEYWORDS = ("tau", "print_period")
_SCALING_KEYWORDS = (*_STABILISED_KEYWORDS, "epsilon0", "numInnerItermax")
_UNBALANCED_KEYS = ("err", "logu", "logv", "cost", "total_cost")

METHODS = {
    "sinkhorn": Method(in_step, _USUAL_KEYS),
    "sinkhorn_log": Method(_one_by_one, _USUAL_KEYS),
    "auto": Method(newton, _USUAL_KEYS),
    "sinkhorn_stabilized": Method(
        partial(in_step, period=20), (*_POTENTIAL_KEYS, "n_iter", "logu", "logv"), True, _STABILISED_KEYWORDS
    ),
    "sinkhorn_epsilon_scaling": Method(newton, (*_POTENTIAL_KEYS, "niter"), True, _SCALING_KEYWORDS),
    "greenkhorn": Method(newton, ("n_iter", "u", "v")),
}

UNBALANCED_METHODS = {
    "sinkhorn": Method(run_unbalanced, _UNBALANCED_KEYS),
    "sinkhorn_log": Method(run_unbalanced, _UNBALANCED_KEYS),
    "auto": Method(newton, _UNBALANCED_KEYS),
    "sinkhorn_stabilized": Method(newton, _UNBALANCED_KEYS, keywords=("tau",)),
    "sinkhorn_translation_invariant": Method(newton, _UNBALANCED_KEYS),
    "sinkhorn_reg_scaling": Method(run_unbalanced, _UNBALANCED_KEYS),
}


def read_method(name: Any, methods: Mapping[str, Method] = METHODS) -> Method:
    return methods[scalars.choice(name, "method", methods)]
