"""The mirror of `ot.solve`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from finom_pot.inputs import tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.request.methods import METHODS, UNBALANCED_METHODS
from finom_pot.request.mirrors import read_arrays
from finom_pot.request.options import read_is_detached, read_options
from finom_pot.request.parameters import (
    not_served,
    read_reg,
    refuse_reference,
)
from finom_pot.request.terms import read_terms
from finom_pot.request.warmstart import read_relative_warmstart, read_warmstart
from finom_pot.running.run import Run
from finom_pot.running.settings import settings_of

if TYPE_CHECKING:
    from ot.utils import OTResult


def _refuse_what_is_pots(c: Any, plan_init: Any, method: Any, reg_type: Any) -> None:
    refuse_reference(c, "ot.solve")
    if plan_init is not None:
        raise not_served("`plan_init`", "give `potentials_init`")
    if isinstance(method, str) and method.lower() in ("mm", "lbfgsb"):
        raise not_served(f"`method` = {method!r}", f"use ot.unbalanced.{method.lower()}_unbalanced")
    if isinstance(reg_type, tuple):
        raise not_served("a custom `reg_type`", "use ot.optim.cg")
    if isinstance(reg_type, str) and reg_type.lower() == "l2":
        raise not_served('`reg_type` = "L2"', "use ot.smooth.smooth_ot_dual")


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
    *,
    rtol: float = 0,
) -> OTResult:
    """Exact, entropic or unbalanced transport: `ot.solve`, in linear memory.

    Minimises `<P, M> + ε sum(P log(P / R)) + ρ₁ D(P 1, a) + ρ₂ D(P' 1, b)`. Without `unbalanced`, the marginals of `P`
    are `a` and `b`. PyTorch and JAX can differentiate `value` and `value_linear` in the weights and the nodes,
    and without `reg`, in a dense `M`.

    Parameters
    ----------
    M : GridCost, or array of shape (n, m)
        The cost. Without `reg`, a dense one may have any finite entries, though none negative with a TV penalty. With
        `reg`, the cost must be "cityblock" on a grid, and every entry of a dense one is checked.
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes, optional
        Weights. The default is uniform.
    reg : float, optional
        The regularisation ε, a length in the units of `M`. None or 0 asks for exact transport.
    c : None
        It must be None. Use `reg_type` to choose the reference measure.
    reg_type : {"KL", "entropy"}
        The reference measure R is `outer(a, b)` for "KL", and all ones for "entropy".
    unbalanced : float, optional
        The marginal penalty ρ, in the units of `M`. With `reg` it may be a pair, and inf fixes that marginal.
        With a penalty, a histogram may be empty.
    unbalanced_type : {"KL", "TV"}
        With "KL", which needs `reg`, D is the KL divergence. With "TV", which needs exact transport, D is the sum of
        absolute differences, so that creating or destroying a unit of mass costs ρ.
    method : str, optional
        As in `sinkhorn_w1_grid`. The default is "auto".
    n_threads : int or None
        1 by default, as in POT. None means all cores.
    max_iter : int, optional
        The limit on iterations, or on the steps of "auto". The default is 1000. Exact transport has no limit.
    plan_init : None
        It must be None. To start from an earlier result, use `potentials_init`.
    potentials_init : pair of arrays of shapes (n,) and (m,), optional
        The `potentials` of an earlier result at the same `reg`. Exact transport needs none.
    tol : float, optional
        Stop when the L2 norm of the error in the plan's column sums, divided by the total mass, is below this. The
        default is 1e-9.
    verbose : bool
        Print the error as it falls, or each level of the exact solver.
    grad : {"autodiff", "envelope", "last_step", "detach"}
        "detach" gives no gradients. The others all give the exact gradient at the solution.
    rtol : float
        With 0, exact transport reaches the optimum. Otherwise it may stop once it has proved that its value is at most
        1 + `rtol` times the optimum. That saves much time on large problems, except under "cityblock" on a grid.

    Returns
    -------
    ot.utils.OTResult
        Each part is worked out when it is read. `value`, `value_linear`, `potentials` and `marginals` take linear
        memory, as do `lazy_plan` with `reg`, and `sparse_plan` without. `plan` is dense. `status` says how the run
        ended. Without `reg`, `log` is that of `emd_w1_grid`.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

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
    from finom_pot.results.ot_result import ot_result  # late, since it imports POT, which is slow

    detach = read_is_detached(grad)
    method = "auto" if method is None else method
    max_iter = 1000 if max_iter is None else max_iter
    tol = 1e-9 if tol is None else tol
    methods = METHODS if unbalanced is None else UNBALANCED_METHODS
    with tracing.detached(detach):
        _refuse_what_is_pots(c, plan_init, method, reg_type if read_reg(reg) else None)
        options = read_options(
            method, max_iter, tol, verbose, True, True, {"n_threads": n_threads}, methods, ("max_iter", "tol")
        )
        terms = read_terms(reg, options.threads, reg_type, unbalanced, unbalanced_type, False, rtol)
        request = read_arrays(a, b, M, terms.reg).request(terms, is_kept=True)
    read_starts = read_warmstart if unbalanced is None else read_relative_warmstart
    starts = read_starts(potentials_init, request, name="potentials_init") if terms.reg else ()
    run = Run(request, settings_of(options, starts=starts, keeps_plans=True, is_read_later=True))
    return ot_result(run, detach)
