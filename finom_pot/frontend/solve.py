"""The mirror of `ot.solve`."""

from typing import Any

from ot.backend import get_backend
from ot.utils import OTResult

from finom_pot.autodiff.rules import BALANCED_VALUE, COST, OBJECTIVE
from finom_pot.frontend.gradients import differentiable
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import METHODS, UNBALANCED_METHODS, Method, read_method
from finom_pot.frontend.options import read_options
from finom_pot.frontend.parameters import read_penalties, refuse_reference
from finom_pot.frontend.reporting import warn_if_value_is_noise
from finom_pot.frontend.request import read_request
from finom_pot.frontend.warmstart import read_relative_warmstart, read_warmstart
from finom_pot.inputs import autograd, scalars
from finom_pot.inputs.errors import UnsupportedError, quiet_arithmetic
from finom_pot.kernel.plan import GridPlan

_GRADIENT_MODES = ("autodiff", "envelope", "last_step", "detach")


class _GridResult(OTResult):
    """Answers from the lazy plan, in linear time, all that needs no dense one."""

    _plan: Any

    @property
    def plan(self) -> Any:
        if self._plan is None:
            self._plan = self._lazy_plan[:]
        return self._plan

    @property
    def sparse_plan(self) -> Any:
        return self._backend.tocsr(self.plan)

    @property
    def marginal_a(self) -> Any:
        return self._lazy_plan.sum(axis=1)

    @property
    def marginal_b(self) -> Any:
        return self._lazy_plan.sum(axis=0)

    @property
    def marginals(self) -> tuple[Any, Any]:
        return self.marginal_a, self.marginal_b


def _refuse(option: str, instead: str) -> UnsupportedError:
    return UnsupportedError(f"solve_w1_grid cannot serve {option}. Use ot.solve, or {instead}.")


def _read_is_entropy(reg: Any, reg_type: Any) -> bool:
    if reg is None or scalars.real_number(reg, "reg") == 0:
        raise _refuse(f"exact transport, which `reg` = {reg} asks for", "ot.emd, or give a small positive `reg`")
    if isinstance(reg_type, tuple):
        raise _refuse("a custom `reg_type`", "ot.optim.cg")
    name = scalars.choice(reg_type, "reg_type", ("kl", "entropy", "l2"))
    if name == "l2":
        raise _refuse('`reg_type` = "L2"', "ot.smooth.smooth_ot_dual")
    return name == "entropy"


def _read_penalties(unbalanced: Any, unbalanced_type: Any) -> tuple[float, float] | None:
    if unbalanced is None:
        return None
    if scalars.choice(unbalanced_type, "unbalanced_type", ("kl", "l2", "tv")) != "kl":
        raise _refuse(f"`unbalanced_type` = {unbalanced_type!r}", "ot.unbalanced.lbfgsb_unbalanced")
    return read_penalties(unbalanced, "unbalanced")


def _read_method(method: Any, is_unbalanced: bool) -> Method:
    if isinstance(method, str) and method in ("mm", "lbfgsb"):
        raise _refuse(f"`method` = {method!r}", f"ot.unbalanced.{method}_unbalanced")
    return read_method("auto" if method is None else method, UNBALANCED_METHODS if is_unbalanced else METHODS)


@quiet_arithmetic
def solve_w1_grid(
    M: Any,
    a: Any = None,
    b: Any = None,
    reg: float | None = None,
    c: Any = None,
    reg_type: str = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    n_threads: int | None = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
) -> OTResult:
    """Regularised transport for an L1 cost on a grid: `ot.solve` in linear time and memory.

    Parameters
    ----------
    M : GridCost, or a dense (n, m) L1 cost between grids
    a, b : arrays, flat or of their grids' shapes, optional
        The default is uniform.
    reg : float
        Positive. Exact transport is left to `ot.emd`.
    reg_type : "KL" or "entropy"
        Whether `value` adds `reg KL(P | outer(a, b))` or `reg sum(P log P)` to the transport cost.
    unbalanced : float or pair, optional
        The price of straying from the marginals, by the KL divergence.
    method : str, optional
        As in `sinkhorn_w1_grid`. The default is "auto".
    n_threads : int or None
        1 by default, as in POT. None means all cores.
    max_iter, tol : optional
        The defaults are 1000 and 1e-9.
    potentials_init : pair of arrays, optional
        The `potentials` of an earlier result.
    grad : str
        "detach" gives no gradients. POT's other modes all give the exact gradient at the solution.
    c, plan_init : None
        They are not served.

    Returns
    -------
    ot.utils.OTResult
        `value`, `value_linear`, `potentials`, the marginals and `lazy_plan` take O(n + m). `plan` is made
        dense when it is first read. `log["converged"]` and `status` say how the run ended.

    Examples
    --------
    >>> import finom_pot as fp
    >>> result = fp.solve_w1_grid(fp.GridCost([0, 1, 3]), [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], reg=0.5)
    >>> round(float(result.value_linear), 6), round(float(result.value), 6)
    (1.202894, 1.284149)
    """
    is_unbalanced = unbalanced is not None
    entropy, penalties = _read_is_entropy(reg, reg_type), _read_penalties(unbalanced, unbalanced_type)
    refuse_reference(c, "ot.solve")
    if plan_init is not None:
        raise _refuse("`plan_init`", "give `potentials_init`")
    chosen = _read_method(method, is_unbalanced)
    limits = 1000 if max_iter is None else max_iter, 1e-9 if tol is None else tol
    keywords, names = {"n_threads": n_threads}, ("max_iter", "tol")
    options = read_options(*limits, verbose=verbose, log=True, warn=True, keywords=keywords, names=names)
    with autograd.detached(scalars.choice(grad, "grad", _GRADIENT_MODES) == "detach"):
        request = read_request(
            a, b, M, reg, options.threads, batch=False, differentiable=True, penalties=penalties, entropy=entropy
        )
        starts = (read_relative_warmstart if is_unbalanced else read_warmstart)(
            potentials_init, request, name="potentials_init"
        )
        warn_if_value_is_noise(request.problem)
        solution = chosen.solve(request.problem, options.stopping, starts)
        chosen.warn(solution, options)
        log = make_log(request, solution, ("err", "niter", *(("logu", "logv") if is_unbalanced else ())))
        return _GridResult(
            potentials=(log["logu"], log["logv"]) if is_unbalanced else (log["log_u"], log["log_v"]),
            value=differentiable(request, OBJECTIVE if is_unbalanced else BALANCED_VALUE, solution),
            value_linear=differentiable(request, COST, solution),
            lazy_plan=GridPlan(solution.coupling[0], request.style),
            status="Converged" if log["converged"] else "Not converged",
            log=log,
            backend=get_backend(request.style.like),
        )
