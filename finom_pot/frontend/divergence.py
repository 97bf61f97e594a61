"""The debiased Sinkhorn divergence."""

from typing import Any

from finom_pot.autodiff.rules import DIVERGENCE
from finom_pot.core.types import SIDES
from finom_pot.frontend.logs import make_log
from finom_pot.frontend.methods import Method, read_method
from finom_pot.frontend.options import Options, read_options
from finom_pot.frontend.outcome import Outcome
from finom_pot.frontend.reporting import warn_if_divergence_is_doubtful, warn_if_short
from finom_pot.frontend.request import Request, Terms, read_request
from finom_pot.frontend.weights import LAST
from finom_pot.grid.reading import within
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.solvers.divergence import Divergence, divergence
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Problem


def divergence_outcome(request: Request, method: Method, options: Options) -> Outcome[Divergence]:
    if method.solve is newton:  # the batched core's record is enough for this log
        options = options._replace(log=False)

    def solve(problem: Problem) -> Divergence:
        geometries = [within(problem.geometry, side) for side in SIDES]
        found = divergence(
            problem,
            geometries,
            lambda cross, stopping: method.run(cross, options._replace(stopping=stopping), apart=True),
            options.stopping,
        )
        weakest = (
            min(found.plans(), *found.own, key=lambda solution: solution.converged)
            if not found.converged
            else found.cross
        )
        warn_if_short(weakest, options, suggest_auto=method.solve is not newton, for_gradient=True)
        if found.converged and options.warn is not False:
            warn_if_divergence_is_doubtful(found)
        return found

    return Outcome(request, solve)


@entry_point
def sinkhorn_divergence_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "auto",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    **kwargs: Any,
) -> Any:
    """The Sinkhorn divergence: smooth, 0 between equal inputs, and otherwise positive.

    It is `OT(a, b) - (OT(a, a) + OT(b, b)) / 2`, where OT is the least `<P, M> + ε KL(P | outer(a, b))`. The grids may
    differ. PyTorch and JAX can differentiate it in the weights, and in the nodes of a GridCost.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights of equal total mass. None or empty means uniform. One more, last axis on `b` makes a batch of k.
    M : GridCost, or array of shape (n, m)
        The L1 cost. A dense one must be that between two meshes or tensor grids, and every entry is checked.
    reg : float
        The regularisation ε. It is a length, in the units of `M`: about how far the plan blurs each node's mass.
    method : str
        For the transport from `a` to `b`, as in `sinkhorn_w1_grid`.
    numItermax : int
        The most iterations, or steps of "auto".
    stopThr : float
        Stop when the L2 norm of the column error, over the total mass, is below this.
    verbose : bool
        Print the error as it falls.
    log : bool
        Also return the dictionary of that transport. Its `converged` covers all three problems.
    warn : bool
        Warn if the run stops before it converges.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    divergence : scalar, or array of shape (k,) for a batch
        In the units of `M`, times those of the weights.
    log : dict
        Only if `log` is true.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, what was found and the cure.
    MemoryError
        At once, with the size, if the problem cannot fit in this machine.

    See Also
    --------
    solve_batch_w1_grid : With `debias=True`, the same for many pairs.
    w1_distance : Its limit as `reg` falls to 0.

    Examples
    --------
    >>> import finom_pot as fp
    >>> a, b, M = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3])
    >>> round(float(fp.sinkhorn_divergence_w1_grid(a, b, M, 0.5)), 6)
    0.844058
    """
    options = read_options(numItermax, stopThr, verbose=verbose, log=log, warn=warn, keywords=kwargs)
    request = read_request(a, b, M, Terms(scalars.positive_number(reg, "reg"), options.threads), LAST)
    outcome = divergence_outcome(request, read_method(method), options)
    options.warn_of_keywords()
    if not options.log:
        return outcome.value(DIVERGENCE)
    entries = make_log(request, outcome.solution.plans(), ("err", "niter"))
    return outcome.value(DIVERGENCE), entries | {"converged": outcome.solution.converged}
