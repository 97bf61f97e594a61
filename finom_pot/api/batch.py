"""The mirror of `ot.solve_batch`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from finom_pot.core.errors import BadValueError
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.errors import entry_point
from finom_pot.request.methods import BATCH_METHODS, UNBALANCED_BATCH_METHODS
from finom_pot.request.mirrors import read_batch
from finom_pot.request.options import read_is_detached, read_options
from finom_pot.request.terms import read_terms
from finom_pot.running.run import Run
from finom_pot.running.settings import settings_of

if TYPE_CHECKING:
    from ot.utils import OTResult


@entry_point
def solve_batch_w1_grid(
    M: Any,
    reg: float | None = None,
    a: Any = None,
    b: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-5,
    method: str = "auto",
    inner_iter: int = 1,
    inner_reg: float = 1e-3,
    reg_type: str = "entropy",
    grad: str = "envelope",
    *,
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    debias: bool = False,
    rtol: float = 0,
    n_threads: int | None = None,
) -> OTResult:
    """Transport between `a[k]` and `b[k]` for each k: `ot.solve_batch`, and a loss for training.

    Each pair minimises `<P, M> + ε sum(P log(P / R))`, and stops when it has converged. PyTorch and JAX can
    differentiate `value` and `value_linear` in the weights, in the nodes of a GridCost, and without `reg`, in a
    dense `M`.

    Parameters
    ----------
    M : GridCost, or array of shape (n, m) or (k, n, m)
        The cost of all pairs, as in `solve_w1_grid`, or a matrix for each. With `reg`, the k matrices must be equal.
    reg : float, optional
        The regularisation ε, a length in the units of `M`. None or 0 asks for exact transport.
    a, b : array_like of shapes (k, n) and (k, m), or (k,) plus their grids' shapes, optional
        Weights, of equal mass within each pair unless `unbalanced` is given. A side without the first axis is shared
        by all pairs. None is uniform.
    max_iter : int
        The limit on iterations, or on the steps of "auto".
    tol : float
        A pair stops when the L2 norm of the error in its plan's column sums, divided by its mass, is below this. It is
        tightened if a gradient or a divergence needs that.
    method : {"auto", "proximal", "sinkhorn", "log_sinkhorn"}
        "auto" and "proximal" take the quickest way to the solution. The other two run Sinkhorn's iteration, and never
        overflow.
    inner_iter, inner_reg : optional
        Have no effect.
    reg_type : {"entropy", "kl"}
        The reference measure R is all ones for "entropy", and `outer(a[k], b[k])` for "kl".
    grad : {"envelope", "autodiff", "last_step", "detach"}
        "detach" gives no gradients. The others all give the exact gradient at the solution.
    unbalanced : float, optional
        A marginal penalty in the units of `M`, as in `solve_w1_grid`. Masses may then differ, and a histogram may be
        empty.
    unbalanced_type : {"KL", "TV"}
        "KL" needs `reg`. "TV" is exact, and creating or destroying a unit of mass then costs `unbalanced`.
    debias : bool
        Make `value` the Sinkhorn divergence, which is 0 between equal inputs. `reg_type` then has no effect.
    rtol : float
        With 0, exact transport reaches the optimum. Otherwise it may stop once it has proved that its value is at most
        1 + `rtol` times the optimum. That saves much time on large problems, except under "cityblock" on a grid.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    ot.utils.OTResult
        `value`, `value_linear`, the `potentials` and the `marginals` have a row for each pair. Each is worked out when
        it is read, as are the dense `plan` of shape (k, n, m), and the lists `lazy_plan` (with `reg`) and
        `sparse_plan`. Pairs that did not converge are named in a warning, and in `log["unconverged"]`.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    solve_w1_grid : One pair.
    pairwise_w1_grid : Each histogram against each other one.

    Examples
    --------
    >>> import finom_pot as fp
    >>> a, b, M = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3])
    >>> fp.solve_batch_w1_grid(M, None, [a, b], b).value.round(6).tolist()
    [1.2, 0.0]
    >>> fp.solve_batch_w1_grid(M, 0.5, [a, b], b, debias=True).value.round(6).tolist()
    [0.844058, 0.0]
    """
    from finom_pot.results.ot_result import ot_result  # late, since it imports POT, which is slow

    detach = read_is_detached(grad)
    methods = BATCH_METHODS if unbalanced is None else UNBALANCED_BATCH_METHODS
    warn = scalars.tolerance(tol, "tol") > 0  # a threshold of 0 asks for a fixed number of steps
    options = read_options(
        method, max_iter, tol, False, False, warn, {"n_threads": n_threads}, methods, ("max_iter", "tol")
    )
    with tracing.detached(detach):
        terms = read_terms(reg, options.threads, reg_type, unbalanced, unbalanced_type, debias, rtol)
        request = read_batch(a, b, M, terms)
    if not terms.reg and options.named.method.iterates != "any":
        raise BadValueError(f"`method` = {method!r} needs a positive `reg`. Give one, or leave `method` out.")
    run = Run(request, settings_of(options, keeps_plans=True, is_read_later=True))
    return ot_result(run, detach)
