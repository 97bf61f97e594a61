"""POT's OTResult, with each part worked out when it is first read.

This module imports POT, which takes seconds, so import it only inside a call.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from ot.backend import get_backend
from ot.utils import OTResult
from scipy.sparse import csr_matrix

from finom_pot.autodiff import rules
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.inputs import tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.result_style import Style
from finom_pot.request.parameters import FIXED
from finom_pot.results.grid_plan import GridPlan
from finom_pot.results.logs import entropic_log, exact_logs, exact_potentials, unconverged_pairs
from finom_pot.results.plans import sparse_plan
from finom_pot.results.values import cost_rule, exact_numbers, objective_rule
from finom_pot.running.run import Run

_Part = TypeVar("_Part")


def _once(compute: Callable[[Any], object]) -> Any:
    """Make a property that is worked out when it is first read, and then kept. It has POT's docstring."""
    name = compute.__name__

    @entry_point
    def read(self: "_Result") -> object:
        if name not in self._known:
            with tracing.following(self._request.style.library):  # it may first be read where gradients are off
                self._known[name] = compute(self)
        return self._known[name]

    return property(read, doc=getattr(OTResult, name).__doc__)


class _Result(OTResult):
    """What the entropic and the exact result share."""

    _PLAN_IN_REPR: str

    def __init__(self, run: Run, detach: bool) -> None:
        super().__init__()
        self._run = run
        self._request = run.request
        self._detach = detach
        self._known: dict[str, object] = {}

    def _evaluate(self, rule: rules.AnyRule) -> Any:
        value = self._run.value(rule)
        return tracing.detach(value) if self._detach else value

    def _for_each_pair(self, make: Callable[[int], _Part]) -> _Part | list[_Part]:
        """Return `make(0)` for a single pair, or a list with `make(k)` for each pair k of a batch."""
        if not self._request.is_batch:
            return make(0)
        return [make(pair) for pair in range(self._request.shape[0])]

    def _shown(self, by_pair: FloatArray) -> Any:
        return self._request.style(self._request.laid_out(by_pair))

    def _dense_plans(self, make: Callable[[int], FloatArray], instead: str) -> Any:
        """Return the plans that `make` gives in one array. If they cannot fit, advise the attribute `instead`."""
        request = self._request
        shape: tuple[int, ...] = request.cost.geometry.shape
        if request.is_batch:
            shape = request.shape + shape
        size = math.prod(shape) * request.style.dtype.itemsize
        require_memory(size, f"Storing a dense plan of shape {shape}", f"Use `{instead}`.")
        return request.style(np.asarray(self._for_each_pair(make)))

    @_once
    def value(self) -> Any:
        return self._evaluate(objective_rule(self._request.terms))

    @_once
    def value_linear(self) -> Any:
        terms = self._request.terms
        if cost_rule(terms) is objective_rule(terms):
            return self.value
        return self._evaluate(cost_rule(terms))

    @_once
    def status(self) -> str:
        if self._request.terms.reg and self._run.solved.doubts.unconverged:
            return "Not converged"
        return "Converged"

    potential_a = property(lambda self: self.potentials[SOURCE], doc=OTResult.potential_a.__doc__)
    potential_b = property(lambda self: self.potentials[TARGET], doc=OTResult.potential_b.__doc__)
    marginal_a = property(lambda self: self.marginals[SOURCE], doc=OTResult.marginal_a.__doc__)
    marginal_b = property(lambda self: self.marginals[TARGET], doc=OTResult.marginal_b.__doc__)

    def __repr__(self) -> str:
        if self._request.is_traced:
            return "OTResult(traced)"
        plan = f"{self._PLAN_IN_REPR}(shape={self._request.cost.geometry.shape})"
        return f"OTResult(value={self.value},value_linear={self.value_linear},{plan})"


class EntropicResult(_Result):
    """The result with `reg`. All its parts but `plan` and `sparse_plan` take linear time and memory."""

    _PLAN_IN_REPR = "lazy_plan=GridPlan"

    @_once
    def potentials(self) -> tuple[Any, Any]:
        if "logu" in self.log:
            return self.log["logu"], self.log["logv"]
        return self.log["log_u"], self.log["log_v"]

    @_once
    def log(self) -> dict[str, Any]:
        keys = ["n_iter"] if self._request.is_batch else ["err", "niter"]
        if objective_rule(self._request.terms) is rules.OBJECTIVE:
            keys += ["logu", "logv"]
        log = entropic_log(self._run, keys)
        if self._request.is_batch:
            log["unconverged"] = unconverged_pairs(self._run)
        return log

    @_once
    def lazy_plan(self) -> GridPlan | list[GridPlan]:
        plans = self._run.entropic.coupling
        return self._for_each_pair(lambda pair: GridPlan(plans[pair], self._request.style))

    @_once
    def plan(self) -> Any:
        plans = self.lazy_plan if self._request.is_batch else [self.lazy_plan]
        return self._dense_plans(lambda pair: np.asarray(plans[pair]), "lazy_plan")

    @_once
    def sparse_plan(self) -> Any:
        backend = get_backend(self.plan)
        plans = self.plan if self._request.is_batch else [self.plan]
        return self._for_each_pair(lambda pair: backend.tocsr(plans[pair]))

    @_once
    def marginals(self) -> tuple[Any, Any]:
        plans = self._run.entropic.coupling
        return self._shown(plans.product(SOURCE)), self._shown(plans.product(TARGET))


class ExactResult(_Result):
    """The result without `reg`. All its parts but `plan` take linear time and memory."""

    _PLAN_IN_REPR = "sparse_plan=coo_array"

    def _evaluate(self, rule: rules.AnyRule) -> Any:
        if self._request.is_batch or not self._request.style.is_numpy:
            return super()._evaluate(rule)
        return exact_numbers(self._request, self._run.solved.values(rule))[0]

    @_once
    def potentials(self) -> tuple[Any, Any]:
        u, v = exact_potentials(self._run.exact, centred=True)
        return self._shown(u), self._shown(v)

    @_once
    def log(self) -> dict[str, Any]:
        logs = exact_logs(self._run, centred=True)
        if not self._request.is_batch:
            return logs[0]
        log = {"n_iter": 0, "converged": True, "route": logs[0]["route"]}
        if "flow" in logs[0]:
            log.update(flow_nodes=logs[0]["flow_nodes"], flow=[each["flow"] for each in logs])
        return log

    @_once
    def sparse_plan(self) -> Any:
        """SciPy's coo_array; but for one pair and a dense `M`, the sparse type that POT gives."""
        if self._request.is_batch or not self._request.cost.was_dense:
            return self._for_each_pair(lambda pair: sparse_plan(self._run, pair))
        if self._request.style.is_numpy:
            return csr_matrix(sparse_plan(self._run, 0))
        return get_backend(self.plan).tocsr(self.plan)

    @_once
    def plan(self) -> Any:
        return self._dense_plans(lambda pair: sparse_plan(self._run, pair).toarray(), "sparse_plan")

    @_once
    def marginals(self) -> tuple[Any, Any]:
        solution = self._run.exact
        count = len(solution.problem)
        sums = [np.empty((count, size)) for size in solution.problem.geometry.shape]
        for pair in range(count):
            rows, columns, masses = solution.plan(pair)
            for side, nodes in zip(SIDES, (rows, columns), strict=True):
                sums[side][pair] = np.bincount(nodes, masses, sums[side].shape[1])
        return self._shown(sums[SOURCE]), self._shown(sums[TARGET])


def ot_result(run: Run, detach: bool) -> OTResult:
    """Return POT's result object for a run that has kept its plans. With `detach`, its values have no gradient."""
    if run.request.terms.reg:
        return EntropicResult(run, detach)
    return ExactResult(run, detach)


def in_pots_dtype(result: OTResult, weight_style: Style | None) -> OTResult:
    """Return an exact result in the dtype that `ot.solve` gives it, and any other result as it is.

    That is the dtype of the weights that POT goes by. With a penalty, or without such weights, it is that of the cost.
    """
    if not isinstance(result, ExactResult):
        return result
    request = result._request
    goes_by_weights = weight_style is not None and request.terms.penalties == FIXED
    return ExactResult(result._run.in_dtype_of(weight_style if goes_by_weights else request.cost.style), result._detach)
