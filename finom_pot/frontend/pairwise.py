"""The transport costs between many histograms on one geometry."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Any

import numpy as np

from finom_pot.autodiff.rules import COST, EXACT_VALUE
from finom_pot.core.errors import BadTypeError
from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.blocks import Block, solve_blocks
from finom_pot.frontend.exact import exact_outcome
from finom_pot.frontend.methods import Method, read_method
from finom_pot.frontend.options import Options, read_options
from finom_pot.frontend.parameters import read_reg
from finom_pot.frontend.progress import progress_bar
from finom_pot.frontend.reporting import listed, warn_if_beyond_range, warn_if_matrix_is_coarse
from finom_pot.frontend.request import Request, Terms, read_all_pairs
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point, warn_caller
from finom_pot.solvers.newton import newton


def _with_gradients(request: Request, method: Method, options: Options) -> tuple[Any, list[tuple[int, ...]]]:
    """All pairs as one batch, whose solutions wait for the backward pass."""
    if not request.terms.reg:
        return exact_outcome(request).value(EXACT_VALUE), []
    outcome = method.outcome(request, options._replace(log=False))
    pairs = zip(np.ndindex(request.shape), outcome.solution.histories, strict=True) if options.log else ()
    return outcome.value(COST), [pair for pair, history in pairs if not history.converged]


def _in_blocks(
    request: Request, method: Method, options: Options, executor: Executor | None, progress: bool
) -> tuple[Any, list[tuple[int, ...]]]:
    a, b = (weights.rows for weights in request.weights)
    geometry, a, b = request.check(request.cost.geometry, a, b)
    sources, targets = a[:, 0], b[0]
    symmetric = np.array_equal(sources, targets) and geometry.grids[SOURCE].same_as(geometry.grids[TARGET])
    whole = Block(
        geometry, request.terms.reg, method, options._replace(log=False, keywords={}), sources, targets, symmetric
    )
    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar(whole.pair_count)).update if progress else lambda _: None
        costs, errors = solve_blocks(whole, executor, advance)
    unconverged = list(map(tuple, np.argwhere(~(errors < 0)).tolist()))
    if unconverged and options.warn is not False:
        _warn(unconverged, errors, method, options)
    if not request.terms.reg:
        warn_if_matrix_is_coarse(geometry, costs, sources.sum(axis=1))
    warn_if_beyond_range(costs, request.style)
    return request.style(costs.copy()), unconverged


def _warn(unconverged: list[tuple[int, ...]], errors: FloatArray, method: Method, options: Options) -> None:
    cure = (
        "`numItermax`, `reg` or `stopThr`" if method.solve is newton else '`numItermax` or `reg`, or use method="auto"'
    )
    warn_caller(
        f"Sinkhorn did not converge for {len(unconverged)} of {errors.size} pairs: {listed(unconverged)}. The largest "
        f"marginal error is {errors.max():.2e}, against a threshold of {options.stopping.threshold:g}. `log` lists "
        f"them all. Raise {cure}."
    )


@entry_point
def pairwise_w1_grid(
    A: Any,
    M: Any,
    reg: float | None = None,
    B: Any = None,
    executor: Executor | None = None,
    method: str = "auto",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    log: bool = False,
    warn: bool = True,
    progress: bool = False,
    **kwargs: Any,
) -> Any:
    """The transport cost `<P, M>` between each histogram of `A` and each of `B`.

    Without `reg` these are the exact distances. Within one stack on one grid, that matrix is symmetric with a zero
    diagonal, as SciPy's clustering and scikit-learn's `metric="precomputed"` need. PyTorch and JAX can differentiate
    it, in memory that grows with the number of pairs.

    Parameters
    ----------
    A : array_like of shape (n, p), or of the source grid's shape plus (p,)
        Histograms of equal mass.
    M : GridCost, or array of shape (n, m)
        The L1 cost. A dense one must be that between two meshes or tensor grids, and every entry is checked.
    reg : float, optional
        The regularisation, a length in the units of `M`. None or 0 asks for exact transport.
    B : array_like of shape (m, q), or of the target grid's shape plus (q,), optional
        The default is `A`, and on one grid each pair is then solved once.
    executor : concurrent.futures.Executor, optional
        Takes blocks of pairs, as Dask's `client.get_executor()` does. The default is this machine's cores.
    method : str
        As in `sinkhorn_w1_grid`. Like the next two, it has no effect without `reg`.
    numItermax : int
        The most iterations, or steps of "auto".
    stopThr : float
        Stop when the L2 norm of the column error, over the total mass, is below this.
    log : bool
        Also return a dictionary: `converged` for all pairs together, and `unconverged`, the pairs (i, j) that are not.
    warn : bool
        Warn if the run stops before it converges.
    progress : bool
        Show a progress bar. It needs tqdm.
    n_threads : int, optional
        In all; or with an executor, for each block, and then 1 by default.

    Returns
    -------
    costs : array of shape (p, q)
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
    w1_distance : One pair.
    solve_batch_w1_grid : Histogram k against histogram k.

    Examples
    --------
    >>> import finom_pot as fp
    >>> fp.pairwise_w1_grid(np.eye(3), fp.GridCost([0, 1, 3])).tolist()
    [[0.0, 1.0, 3.0], [1.0, 0.0, 2.0], [3.0, 2.0, 0.0]]
    """
    options = read_options(numItermax, stopThr, verbose=False, log=log, warn=warn, keywords=kwargs)
    chosen, progress = read_method(method), scalars.flag(progress, "progress")
    if not (executor is None or callable(getattr(executor, "submit", None))) or hasattr(executor, "get_executor"):
        raise BadTypeError(
            f"`executor` must be a concurrent.futures.Executor, but is a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    if executor is not None and kwargs.get("n_threads") is None:
        options = options._replace(threads=1)
    request = read_all_pairs(A, B, M, Terms(read_reg(reg), options.threads))
    require_memory(
        32 * math.prod(request.shape), f"A matrix of {request.shape[0]}×{request.shape[1]} costs", "Split `A`."
    )
    if request.inputs and executor is not None:
        request.require_untracked("an executor")
    if request.inputs:
        costs, unconverged = _with_gradients(request, chosen, options)
    else:
        costs, unconverged = _in_blocks(request, chosen, options, executor, progress)
    options.warn_of_keywords()
    return (costs, {"converged": not unconverged, "unconverged": unconverged}) if options.log else costs
