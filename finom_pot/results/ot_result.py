"""POT's OTResult, with each part worked out when it is first read."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from ot.backend import get_backend
from ot.utils import OTResult
from scipy.sparse import csr_matrix

from finom_pot.autodiff import rules
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import SIDES, SOURCE, TARGET
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.request.options import Options
from finom_pot.request.request import Request
from finom_pot.results.grid_plan import GridPlan
from finom_pot.results.logs import exact_logs, exact_potentials, exact_result, make_log
from finom_pot.results.outcome import Outcome
from finom_pot.results.plans import sparse_plan
from finom_pot.results.solving import outcome_of, value_rules
from finom_pot.results.warnings import warn_if_value_is_noise
from finom_pot.solvers.divergence import Divergence
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.problem import Start
from finom_pot.solvers.solution import Solution


def _once(compute: Callable[[Any], Any]) -> Any:
    """Make a property that is worked out when it is first read, and then kept."""

    @entry_point
    def read(self: Any) -> Any:
        if compute.__name__ not in self._known:
            with tracing.following(self._request.style.library):  # it may first be read where gradients are off
                self._known[compute.__name__] = compute(self)
        return self._known[compute.__name__]

    return property(read, doc=getattr(OTResult, compute.__name__).__doc__)


class _Result(OTResult):
    """What the entropic and the exact result share."""

    def __init__(self, outcome: Outcome[Any], detach: bool) -> None:
        super().__init__()
        self._outcome, self._request, self._detach = outcome, outcome.request, detach
        self._rules = value_rules(outcome.request.terms)
        self._known: dict[str, Any] = {}

    def _evaluate(self, rule: rules.Rule) -> Any:
        return tracing.detach(self._outcome.value(rule)) if self._detach else self._outcome.value(rule)

    def _each(self, make: Callable[[int], Any]) -> Any:
        """Return `make(0)` for a single pair, or a list with `make(k)` for each pair of a batch."""
        return [make(k) for k in range(self._request.shape[0])] if self._request.is_batch else make(0)

    def _shown(self, by_pair: Any) -> Any:
        return self._request.style(self._request.laid_out(by_pair))

    def _dense(self, make: Callable[[int], Any], instead: str) -> Any:
        (count,), style = self._request.shape, self._request.style
        shape = (count,) * self._request.is_batch + self._request.cost.geometry.shape
        size = math.prod(shape) * style.dtype.itemsize
        require_memory(size, f"Storing a dense plan of shape {shape}", f"Use {instead}.")
        return style(np.stack([make(k) for k in range(count)]) if self._request.is_batch else make(0))

    @_once
    def value(self) -> Any:
        return self._evaluate(self._rules[0])

    @_once
    def value_linear(self) -> Any:
        return self.value if self._rules[0] == self._rules[1] else self._evaluate(self._rules[1])

    @_once
    def status(self) -> str:
        return "Converged" if not self._request.terms.reg or self._outcome.solution.converged else "Not converged"

    potential_a = property(lambda self: self.potentials[SOURCE], doc=OTResult.potential_a.__doc__)
    potential_b = property(lambda self: self.potentials[TARGET], doc=OTResult.potential_b.__doc__)
    marginal_a = property(lambda self: self.marginals[SOURCE], doc=OTResult.marginal_a.__doc__)
    marginal_b = property(lambda self: self.marginals[TARGET], doc=OTResult.marginal_b.__doc__)

    def __repr__(self) -> str:
        if self._request.is_traced:
            return "OTResult(traced)"
        kind = "sparse_plan=coo_array" if isinstance(self, ExactResult) else "lazy_plan=GridPlan"
        shape = self._request.cost.geometry.shape
        return f"OTResult(value={self.value},value_linear={self.value_linear},{kind}(shape={shape}))"


class EntropicResult(_Result):
    """The result with `reg`. All its parts but `plan` and `sparse_plan` take linear time and memory."""

    @property
    def _solution(self) -> Solution:
        found = self._outcome.solution
        return found.plans() if isinstance(found, Divergence) else found.without_stand_ins()

    @_once
    def potentials(self) -> tuple[Any, Any]:
        keys = ("logu", "logv") if "logu" in self.log else ("log_u", "log_v")
        return self.log[keys[SOURCE]], self.log[keys[TARGET]]

    @_once
    def log(self) -> dict[str, Any]:
        keys = ["n_iter"] if self._request.is_batch else ["err", "niter"]
        keys += ["logu", "logv"] if self._rules[0] == rules.OBJECTIVE else []
        found = make_log(self._request, self._solution, keys) | {"converged": self._outcome.solution.converged}
        short = [k for k, history in enumerate(self._solution.histories) if not history.converged]
        return found | {"unconverged": short} if self._request.is_batch else found

    @_once
    def lazy_plan(self) -> Any:
        plans = self._solution.coupling
        return self._each(lambda k: GridPlan(plans[k], self._request.style))

    @_once
    def plan(self) -> Any:
        plans = self.lazy_plan if self._request.is_batch else [self.lazy_plan]
        return self._dense(lambda k: np.asarray(plans[k]), "`lazy_plan`")

    @_once
    def sparse_plan(self) -> Any:
        backend = get_backend(self.plan)
        return self._each(lambda k: backend.tocsr(self.plan[k] if self._request.is_batch else self.plan))

    @_once
    def marginals(self) -> tuple[Any, ...]:
        return tuple(self._shown(self._solution.coupling.product(side)) for side in SIDES)


class ExactResult(_Result):
    """The result without `reg`. All its parts but `plan` take linear time and memory."""

    @property
    def _solution(self) -> ExactSolution:
        return self._outcome.solution

    def _evaluate(self, rule: rules.Rule) -> Any:
        if self._request.is_batch or not self._request.style.is_numpy:
            return super()._evaluate(rule)
        return exact_result(self._request, rule.values(self._solution))[0]

    @_once
    def potentials(self) -> tuple[Any, ...]:
        return tuple(map(self._shown, exact_potentials(self._solution, centred=True)))

    @_once
    def log(self) -> dict[str, Any]:
        logs = exact_logs(self._request, self._solution, centred=True)
        if not self._request.is_batch:
            return logs[0]
        entries = {"n_iter": 0, "converged": True, "route": logs[0]["route"]}
        if "flow" in logs[0]:
            entries.update(flow_nodes=logs[0]["flow_nodes"], flow=[each["flow"] for each in logs])
        return entries

    @_once
    def sparse_plan(self) -> Any:
        """SciPy's coo_array; but for one pair and a dense `M`, the sparse type that POT gives."""
        if self._request.is_batch or not self._request.cost.was_dense:
            return self._each(lambda k: sparse_plan(self._solution, k, self._request.style))
        if self._request.style.is_numpy:
            return csr_matrix(sparse_plan(self._solution, 0, self._request.style))
        return get_backend(self.plan).tocsr(self.plan)

    @_once
    def plan(self) -> Any:
        return self._dense(lambda k: sparse_plan(self._solution, k, self._request.style).toarray(), "`sparse_plan`")

    @_once
    def marginals(self) -> tuple[Any, ...]:
        plans, sizes = [*map(self._solution.plan, range(self._request.shape[0]))], self._request.cost.geometry.shape
        return tuple(self._shown(np.array([np.bincount(each[s], each[2], sizes[s]) for each in plans])) for s in SIDES)


def ot_result(request: Request, options: Options, detach: bool, starts: Sequence[Start | None] = ()) -> OTResult:
    """Solve a request, and return POT's result object. With `detach`, its values have no gradient."""
    outcome = outcome_of(request, options, starts, in_full=True)
    warn_if_value_is_noise(request)
    return (EntropicResult if request.terms.reg else ExactResult)(outcome, detach)
