"""POT's method names: which solver each one runs, from where, and which `log` keys it has."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from finom_pot.core.types import SOURCE, TARGET
from finom_pot.frontend.options import Options
from finom_pot.frontend.outcome import Outcome
from finom_pot.frontend.reporting import warn_if_short
from finom_pot.frontend.request import Request
from finom_pot.frontend.stopping import CHECK_PERIOD, run_unbalanced
from finom_pot.frontend.weights import LAST
from finom_pot.inputs import scalars
from finom_pot.kernel.coupling import Coupling
from finom_pot.solvers.accuracy import for_gradients
from finom_pot.solvers.batch import solve_pairs
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Problem, Solution, Start, Stopping
from finom_pot.solvers.sinkhorn import sinkhorn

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


class Method(NamedTuple):
    solve: Callable[[Problem, Stopping, Starts], Solution]
    log_keys: tuple[str, ...]
    in_cost_units: bool = False  # its warm start is reg times the log-scalings
    keywords: tuple[str, ...] = ()

    def run(self, problem: Problem, options: Options, starts: Starts = (), *, apart: bool = False) -> Solution:
        """`apart` says that the pairs of a batch need not stop together.

        The batched core is quickest, but it takes no start and keeps no record of its errors.
        """
        is_newton, is_watched = self.solve is newton, options.log or options.stopping.watch
        follows_alone = self.solve is _one_by_one or (self.solve is in_step and (apart or len(problem) == 1))
        if problem.balanced and not is_watched and not any(starts) and (is_newton or follows_alone):
            return solve_pairs(problem, options.stopping, accelerated=is_newton)
        return self.solve(problem, options.stopping, starts or [None] * len(problem))

    def outcome(self, request: Request, options: Options, starts: Starts = ()) -> Outcome[Solution]:
        """Of a run that warns if it stops short."""
        apart = request.is_traced or request.weights[TARGET].batch_axis != LAST or request.weights[SOURCE].is_batch

        def solve(problem: Problem) -> Solution:
            stopping = (
                for_gradients(problem, options.stopping) if request.inputs and problem.balanced else options.stopping
            )
            limits = options._replace(stopping=stopping, log=options.log and not request.is_traced)
            solution = self.run(problem, limits, starts, apart=apart)
            warn_if_short(solution, limits, suggest_auto=self.solve is not newton, for_gradient=bool(request.inputs))
            return solution

        return Outcome(request, solve)


_USUAL_KEYS = ("err", "niter", "u", "v")
_POTENTIAL_KEYS = ("err", "alpha", "beta", "warmstart")
_STABILISED_KEYWORDS = ("tau", "print_period")
_SCALING_KEYWORDS = (*_STABILISED_KEYWORDS, "epsilon0", "numInnerItermax")
_UNBALANCED_KEYS = ("err", "logu", "logv")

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
