"""`w1_distance`: the exact distance, for data as it comes."""

from typing import Any

from finom_pot.api.shortcut import plain_distance
from finom_pot.autodiff.rules import DISTANCE
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.fields import read_fields
from finom_pot.request.request import Terms, make_request
from finom_pot.results.solving import exact_outcome


@entry_point
def w1_distance(
    a: Any, b: Any, x: Any = None, y: Any = None, *, period: Any = None, n_threads: int | None = None
) -> Any:
    """The exact earth mover's (1-Wasserstein) distance between two histograms, images, fields or samples.

    Both are scaled to mass 1. The result is the least mean distance that mass must travel to turn `a` into `b`, where
    a distance is the sum of those along the axes (L1). PyTorch and JAX can differentiate it in all four arrays.

    Parameters
    ----------
    a, b : array_like, pandas.Series, pandas.DataFrame, xarray.DataArray or None
        Weights, in their grids' shapes, or flat if the nodes are given. None means uniform. Masked entries hold no
        mass, and nor does NaN in a labelled object.
    x, y : array_like of shapes (n,) and (m,), or tuples of such axes, optional
        The nodes of `a` and of `b`, in any order. `y` defaults to `x`. Without `x`, a labelled object brings its own,
        with dimensions matched by name, and a plain array has a spacing of 1.
    period : float, sequence or dict, optional
        The length after which an axis wraps, such as 24 for hours: one for all axes, one or None for each, or by the
        name of a dimension.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    scalar
        In the units of the nodes, and in the library of the inputs.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, what was found and the cure.
    MemoryError
        At once, with the size, if the problem cannot fit in this machine.

    See Also
    --------
    emd_w1_grid : The plan and the flow.
    pairwise_w1_grid : All distances within a stack.
    solve_batch_w1_grid : Many pairs, as a training loss.

    Examples
    --------
    >>> import finom_pot as fp
    >>> round(float(fp.w1_distance([3, 5, 2, 0], [1, 4, 9, 6])), 6)
    1.1
    >>> round(float(fp.w1_distance(None, None, [3, 0, 1], [5, 6, 8])), 6)  # two samples
    5.0
    >>> float(fp.w1_distance(None, None, [23], [1], period=24))
    2.0
    """
    threads = n_threads if n_threads is None else scalars.threads(n_threads)  # one pair on a grid takes one thread
    if period is None and (distance := plain_distance(a, b, x, y)) is not None:
        return distance
    terms = Terms(0.0, threads or scalars.threads(None), checks_masses=False)
    return exact_outcome(make_request(read_fields(a, b, x, y, period), terms)).value(DISTANCE)
