"""The transport costs between many histograms on one geometry."""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Any

import numpy as np

from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.frontend.blocks import Block, gather, gather_locally
from finom_pot.frontend.methods import Method, read_method
from finom_pot.frontend.options import read_options
from finom_pot.frontend.parameters import read_reg
from finom_pot.frontend.request import read_setting
from finom_pot.frontend.weights import read_histograms, require_equal_mass
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import quiet_arithmetic, warn_caller
from finom_pot.solvers.newton import newton
from finom_pot.solvers.problem import Stopping

_PAIRS_NAMED = 5


def _progress_bar(total: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ValueError("`progress` needs the package tqdm. Install it, or leave `progress` off.") from None
    return tqdm(total=total, unit="pair")


def _warn(unconverged: list[tuple[int, int]], errors: FloatArray, method: Method, stopping: Stopping) -> None:
    named = ", ".join(map(str, unconverged[:_PAIRS_NAMED])) + (", ..." if len(unconverged) > _PAIRS_NAMED else "")
    cure = (
        "`numItermax`, `reg` or `stopThr`" if method.solve is newton else '`numItermax` or `reg`, or use method="auto"'
    )
    warn_caller(
        f"Sinkhorn did not converge for {len(unconverged)} of {errors.size} pairs: {named}. The largest marginal error "
        f"is {errors.max():.2e}, against a threshold of {stopping.threshold:g}. `log` lists them all. Raise {cure}."
    )


@quiet_arithmetic
def pairwise_w1_grid(
    A: Any,
    M: Any,
    reg: float,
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

    Parameters
    ----------
    A, B : arrays of shapes (n, p) and (m, q), or of their grids' shapes plus a last axis
        Histograms of equal mass. `B` defaults to `A`, and on one grid each pair is then solved once.
    executor : concurrent.futures.Executor, optional
        Takes blocks of pairs, as Dask's `client.get_executor()` does. The default is this machine's cores.
    log : bool
        Also return a dictionary: `converged` for all pairs together, and `unconverged`, the list of pairs
        (i, j) that did not.
    progress : bool
        Show a progress bar. It needs tqdm.
    n_threads : int, optional
        In all; or with an executor, for each block, and then 1 by default.
    M, reg, method, numItermax, stopThr, warn
        As in `sinkhorn_w1_grid`, with `method="auto"` as the default.

    Returns
    -------
    array of shape (p, q)

    Examples
    --------
    >>> import finom_pot as fp
    >>> fp.pairwise_w1_grid(np.eye(3), fp.GridCost([0, 1, 3]), 0.5).round(6).tolist()
    [[0.0, 1.0, 3.0], [1.0, 0.0, 2.0], [3.0, 2.0, 0.0]]
    """
    options = read_options(numItermax, stopThr, verbose=False, log=log, warn=warn, keywords=kwargs)
    chosen, stopping, progress = read_method(method), options.stopping, scalars.flag(progress, "progress")
    if not (executor is None or callable(getattr(executor, "submit", None))) or hasattr(executor, "get_executor"):
        raise TypeError(
            f"`executor` must be a concurrent.futures.Executor, but is a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    threads = 1 if kwargs.get("n_threads") is None and executor is not None else options.threads
    cost, style = read_setting(M, (A, B), differentiable=False)
    geometry, reg = cost.geometry, read_reg(reg, cost.geometry)
    sources = read_histograms(A, cost, SOURCE, "A")
    targets = read_histograms(A, cost, TARGET, "A") if B is None else read_histograms(B, cost, TARGET, "B")
    require_equal_mass({"A": sources} if B is None else {"A": sources, "B": targets})
    require_memory(32 * len(sources) * len(targets), f"A matrix of {len(sources)}×{len(targets)} costs", "Split `A`.")
    symmetric = np.array_equal(sources, targets) and geometry.grids[SOURCE].same_as(geometry.grids[TARGET])
    whole = Block(geometry, reg, chosen, stopping, threads, sources, targets, upper_only=symmetric)

    with ExitStack() as stack:
        advance = stack.enter_context(_progress_bar(whole.pair_count)).update if progress else lambda _: None
        options.warn_of_keywords()
        results = gather_locally(whole, advance) if executor is None else gather(executor, whole, advance)
    costs, errors = np.moveaxis(results, -1, 0)

    unconverged = [(i, j) for i, j in np.argwhere(~(errors < 0)).tolist()]
    if options.warn and unconverged:
        _warn(unconverged, errors, chosen, stopping)
    result = style(costs.copy())
    return (result, {"converged": not unconverged, "unconverged": unconverged}) if log else result
