"""The mirrors of `ot.emd` and `ot.emd2`."""

from typing import Any

from finom_pot.autodiff.rules import EXACT_VALUE
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.mirrors import read_arrays
from finom_pot.request.parameters import read_rtol
from finom_pot.request.request import Request
from finom_pot.request.terms import Terms
from finom_pot.request.weights import LAST
from finom_pot.results.logs import exact_logs
from finom_pot.results.plans import exact_plan
from finom_pot.results.values import exact_numbers
from finom_pot.running.run import Run
from finom_pot.running.settings import Settings

_IF_MASSES_DIFFER = ', or use solve_w1_grid with `unbalanced` and unbalanced_type="TV"'


def _read(a: Any, b: Any, M: Any, check_marginals: Any, rtol: Any, n_threads: Any, batch: int | None) -> Request:
    checks = scalars.flag(check_marginals, "check_marginals")
    terms = Terms(
        reg=0.0,
        threads=scalars.threads(n_threads),
        rtol=read_rtol(rtol),
        checks_masses=checks,
        if_masses_differ=_IF_MASSES_DIFFER,
    )
    return read_arrays(a, b, M, 0.0, batch).in_dtype_of_first_weights().request(terms)


@entry_point
def emd_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    numItermax: int = 100000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: Any = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
    *,
    rtol: float = 0,
    n_threads: int | None = None,
) -> Any:
    """An exact optimal plan, on a grid, between any points or under any matrix: `ot.emd`, in linear memory.

    Minimises `<P, M>` over plans `P` with row sums `a` and column sums `b`. There are often many optimal plans.
    This one is the same in every run, and between the nodes of a line it is the monotone one.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights of equal total mass. None or empty means uniform.
    M : GridCost, or array of shape (n, m)
        The cost. A dense one may have any finite entries, and in float32 or float64 it is read in place.
    numItermax : int
        Has no effect. To stop early, give `rtol`.
    log : bool
        Also return a dictionary with POT's `cost`, `u`, `v`, `warning` and `result_code`, and with the `route`.
        The potentials have `u[i] + v[j] <= M[i, j]` for all pairs. Under "cityblock" on a grid it also has the flow.
        `flow_nodes[k]` is the sorted union of both grids' nodes on axis k. `flow[k]` is the net mass that crosses each
        edge along that axis, towards larger coordinates. It has the union grid's shape, one shorter on axis k unless
        that wraps.
    center_dual : bool
        Shift the potentials so that `a @ u == b @ v`.
    numThreads : int
        Has no effect. Use `n_threads`.
    check_marginals : bool
        Refuse masses that differ by more than rounding. Otherwise `b` is scaled to the mass of `a`.
    potentials_init : pair of arrays, optional
        Has no effect.
    rtol : float
        With 0, exact transport reaches the optimum. Otherwise it may stop once it has proved that its value is at most
        1 + `rtol` times the optimum. That saves much time on large problems, except under "cityblock" on a grid.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    plan : scipy.sparse.coo_array of shape (n, m), or a dense array where `M` is dense
        It has at most 2(n + m) entries.
    log : dict
        Only if `log` is true.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    emd2_w1_grid : The cost of this plan.
    sinkhorn_w1_grid : A smooth plan.

    Examples
    --------
    >>> import finom_pot as fp
    >>> a, b, M = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3])
    >>> plan, log = fp.emd_w1_grid(a, b, M, log=True)
    >>> plan.toarray().round(6).tolist()
    [[0.1, 0.3, 0.1], [0.0, 0.0, 0.3], [0.0, 0.0, 0.2]]
    >>> log["flow"][0].round(6).tolist()
    [0.4, 0.4]
    """
    log = scalars.flag(log, "log")
    centred = scalars.flag(center_dual, "center_dual")
    request = _read(a, b, M, check_marginals, rtol, n_threads, None)
    request.require_untracked("a plan")
    run = Run(request, Settings(keeps_plans=True))
    if log:
        return exact_plan(run, 0), exact_logs(run, centred=centred)[0]
    return exact_plan(run, 0)


@entry_point
def emd2_w1_grid(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: Any = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
    *,
    rtol: float = 0,
    n_threads: int | None = None,
) -> Any:
    """The exact earth mover's distance, on a grid, between any points or under any matrix: `ot.emd2`, in linear memory.

    It is the least `<P, M>` over plans `P` with row sums `a` and column sums `b`, to rounding. PyTorch and JAX can
    differentiate it in the weights, in the nodes of a GridCost, and in a dense `M`, where the gradient is the plan.

    Parameters
    ----------
    a, b : array_like of shapes (n,) and (m,), or of their grids' shapes
        Weights of equal total mass. None or empty means uniform. For a batch, give `b` a last axis of length k.
    M : GridCost, or array of shape (n, m)
        The cost. A dense one may have any finite entries, and in float32 or float64 it is read in place.
    processes, numItermax : int
        Have no effect.
    log : bool
        Also return a dictionary with POT's `cost`, `u`, `v`, `warning` and `result_code`, and with the `route`.
        The potentials have `u[i] + v[j] <= M[i, j]` for all pairs. Under "cityblock" on a grid it also has the flow.
        `flow_nodes[k]` is the sorted union of both grids' nodes on axis k. `flow[k]` is the net mass that crosses each
        edge along that axis, towards larger coordinates. It has the union grid's shape, one shorter on axis k unless
        that wraps.
    return_matrix : bool
        Return that dictionary, with the plan of `emd_w1_grid` as `G`.
    center_dual : bool
        Shift the potentials so that `a @ u == b @ v`.
    numThreads : int
        Has no effect. Use `n_threads`.
    check_marginals : bool
        Refuse masses that differ by more than rounding. Otherwise `b` is scaled to the mass of `a`.
    potentials_init : pair of arrays, optional
        Has no effect.
    rtol : float
        With 0, exact transport reaches the optimum. Otherwise it may stop once it has proved that its value is at most
        1 + `rtol` times the optimum. That saves much time on large problems, except under "cityblock" on a grid.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    scalar, or the list [cost, log]
        The second form is for `log` or `return_matrix`. A batch gives a list of k such results, as in POT.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    w1_distance : The same for raw counts, samples and labelled arrays.
    emd_w1_grid : The plan.
    solve_w1_grid : With a penalty, for masses that differ.

    Examples
    --------
    >>> import finom_pot as fp
    >>> a, b, M = [0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3])
    >>> round(float(fp.emd2_w1_grid(a, b, M)), 6)
    1.2
    """
    with_plan = scalars.flag(return_matrix, "return_matrix")
    centred = scalars.flag(center_dual, "center_dual")
    with_log = scalars.flag(log, "log") or with_plan
    request = _read(a, b, M, check_marginals, rtol, n_threads, LAST)
    run = Run(request, Settings(keeps_plans=with_log))
    results = _values_by_pair(run)
    if with_log:
        for pair, entries in enumerate(exact_logs(run, centred=centred)):
            entries["cost"] = results[pair]
            if with_plan:
                entries["G"] = exact_plan(run, pair)
            results[pair] = [results[pair], entries]
    return results if request.is_batch else results[0]


def _values_by_pair(run: Run) -> list[Any]:
    if run.request.style.is_numpy:
        return list(exact_numbers(run.request, run.exact.values))
    values = run.value(EXACT_VALUE)
    return list(values) if run.request.is_batch else [values]
