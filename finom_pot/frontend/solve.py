"""The mirror of `ot.solve`."""

from typing import Any

from ot.utils import OTResult

from finom_pot.autodiff.rules import BALANCED_VALUE, COST, EXACT_COST, EXACT_VALUE, OBJECTIVE
from finom_pot.core.errors import UnsupportedError
from finom_pot.frontend.exact import exact_outcome
from finom_pot.frontend.methods import METHODS, UNBALANCED_METHODS, Method, read_method
from finom_pot.frontend.options import read_solve_options
from finom_pot.frontend.parameters import FIXED, read_penalties, read_reg, refuse_reference
from finom_pot.frontend.progress import LevelTable
from finom_pot.frontend.reporting import warn_if_value_is_noise
from finom_pot.frontend.request import Terms, read_request
from finom_pot.frontend.results import EntropicResult, ExactResult
from finom_pot.frontend.warmstart import read_relative_warmstart, read_warmstart
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.errors import entry_point


def read_is_detached(grad: Any) -> bool:
    return scalars.choice(grad, "grad", ("autodiff", "envelope", "last_step", "detach")) == "detach"


def _refuse(option: str, instead: str) -> UnsupportedError:
    return UnsupportedError(f"solve_w1_grid cannot serve {option}. Instead {instead}, or use ot.solve.")


def _read_is_entropy(reg_type: Any) -> bool:
    if isinstance(reg_type, tuple):
        raise _refuse("a custom `reg_type`", "use ot.optim.cg")
    name = scalars.choice(reg_type, "reg_type", ("kl", "entropy", "l2"))
    if name == "l2":
        raise _refuse('`reg_type` = "L2"', "use ot.smooth.smooth_ot_dual")
    return name == "entropy"


def _read_penalties(unbalanced: Any, unbalanced_type: Any, reg: float) -> tuple[float, float]:
    """They price the KL divergence with `reg`, and total variation without it."""
    if unbalanced is None:
        return FIXED
    if scalars.choice(unbalanced_type, "unbalanced_type", ("kl", "l2", "tv")) != ("kl" if reg else "tv"):
        raise _refuse(
            f"`unbalanced_type` = {unbalanced_type!r} at `reg` = {reg:g}",
            'give unbalanced_type="TV" without `reg`, or "KL" with it',
        )
    penalties = read_penalties(unbalanced, "unbalanced", reg)
    if not reg and penalties[0] != penalties[1]:
        raise _refuse("a TV penalty that differs between the sides", "give one number")
    return penalties


def _read_method(method: Any, is_unbalanced: bool) -> Method:
    if isinstance(method, str) and method.lower() in ("mm", "lbfgsb"):
        raise _refuse(f"`method` = {method!r}", f"use ot.unbalanced.{method.lower()}_unbalanced")
    return read_method("auto" if method is None else method, UNBALANCED_METHODS if is_unbalanced else METHODS)


@entry_point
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
    """Exact, entropic or unbalanced transport for an L1 cost on a grid: `ot.solve`, in linear memory.

    Minimises `<P, M> + ε sum(P log(P / R)) + ρ₁ D(P 1, a) + ρ₂ D(P' 1, b)`. Without `unbalanced`, the marginals of `P`
    are `a` and `b`. PyTorch and JAX can differentiate `value` and `value_linear` in the weights and the nodes.

    Parameters
    ----------
    M : GridCost, or array of shape (n, m)
        The L1 cost. A dense one must be that between two meshes or tensor grids, and every entry is checked.
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes, optional
        Weights. The default is uniform.
    reg : float, optional
        The regularisation ε, a length in the units of `M`. None or 0 asks for exact transport.
    c : None
        No reference measure is served but those of `reg_type`.
    reg_type : {"KL", "entropy"}
        Whether R is `outer(a, b)` or all ones.
    unbalanced : float, optional
        The marginal penalty ρ, in the units of `M`. With `reg` it may be a pair, and inf fixes that marginal.
    unbalanced_type : {"KL", "TV"}
        D is the KL divergence, which needs `reg`; or without `reg` the L1 distance, so that creating or destroying a
        unit of mass costs ρ.
    method : str, optional
        As in `sinkhorn_w1_grid`. The default is "auto".
    n_threads : int or None
        1 by default, as in POT. None means all cores.
    max_iter : int, optional
        The most iterations, or steps of "auto". The default is 1000. Exact transport has no limit.
    plan_init : None
        It is not served.
    potentials_init : pair of arrays of shapes (n,) and (m,), optional
        The `potentials` of an earlier result at the same `reg`. Exact transport needs none.
    tol : float, optional
        For the L2 norm of the column error, over the total mass. The default is 1e-9.
    verbose : bool
        Print the error as it falls, or each level of the exact solver.
    grad : {"autodiff", "envelope", "last_step", "detach"}
        "detach" gives no gradients. The others all give the exact gradient at the solution.

    Returns
    -------
    ot.utils.OTResult
        Each part is worked out when it is read. `value`, `value_linear`, `potentials` and `marginals` take linear
        memory, as do `lazy_plan` with `reg`, and `sparse_plan` without. `plan` is dense. `status` says how the run
        ended. Without `reg`, `log` is that of `emd_w1_grid`.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, what was found and the cure.
    MemoryError
        At once, with the size, if the problem cannot fit in this machine.

    See Also
    --------
    solve_batch_w1_grid : Many pairs at once.
    w1_distance : The exact distance, with nothing to choose.

    Examples
    --------
    >>> import finom_pot as fp
    >>> a, b, M = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3])
    >>> result = fp.solve_w1_grid(M, a, b, reg=0.5)
    >>> round(float(result.value_linear), 6), round(float(result.value), 6)
    (1.202894, 1.284149)
    >>> round(float(fp.solve_w1_grid(M, a, [0.2, 0.6, 1.2], unbalanced=1, unbalanced_type="TV").value), 6)
    1.3
    """
    is_unbalanced, detach = unbalanced is not None, read_is_detached(grad)
    refuse_reference(c, "ot.solve")
    if plan_init is not None:
        raise _refuse("`plan_init`", "give `potentials_init`")
    chosen, limits = (
        _read_method(method, is_unbalanced),
        (1000 if max_iter is None else max_iter, 1e-9 if tol is None else tol),
    )
    options = read_solve_options(*limits, verbose=verbose, log=True, n_threads=n_threads)
    with tracing.detached(detach):
        reg = read_reg(reg)
        penalties, entropy = _read_penalties(unbalanced, unbalanced_type, reg), bool(reg) and _read_is_entropy(reg_type)
        cure = ", or give `unbalanced`" + ("" if reg else ' and unbalanced_type="TV"')
        request = read_request(a, b, M, Terms(reg, options.threads, penalties, entropy, cure))
    request.copy_weights()
    if not reg:
        exact = exact_outcome(request, in_full=True, watch=LevelTable() if options.stopping.watch else None)
        return ExactResult(exact, (EXACT_VALUE, EXACT_VALUE if penalties == FIXED else EXACT_COST), detach=detach)
    read_starts = read_relative_warmstart if is_unbalanced else read_warmstart
    outcome = chosen.outcome(request, options, read_starts(potentials_init, request, name="potentials_init"))
    warn_if_value_is_noise(request)
    return EntropicResult(outcome, (OBJECTIVE if is_unbalanced else BALANCED_VALUE, COST), detach=detach)
