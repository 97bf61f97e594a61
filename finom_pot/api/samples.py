"""The exact distances between sets of samples, as SciPy's functions give them, and for batches of such sets."""

from typing import Any

import numpy as np

from finom_pot.api.shortcut import plain_distance_of_samples
from finom_pot.core.errors import UnsupportedError
from finom_pot.geometry.cost_functions import CITYBLOCK, EUCLIDEAN
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.costs.periods import read_periods
from finom_pot.request.distance_terms import read_distance_terms, read_ground_cost
from finom_pot.request.parameters import FIXED
from finom_pot.request.samples.batch import is_batch_of_points, read_batch_of_points, read_batch_on_line
from finom_pot.request.samples.checks import NAN_POLICIES, Policy
from finom_pot.request.samples.one_pair import read_samples
from finom_pot.results.distances import distances, distances_of_samples
from finom_pot.running.samples import SampleTerms


@entry_point
def wasserstein_distance(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    *,
    axis: int | None = None,
    dim: Any = None,
    p: int = 1,
    period: Any = None,
    max_distance: float | None = None,
    nan_policy: str = "propagate",
    n_threads: int | None = None,
) -> Any:
    """The exact earth mover's distance between two sets of samples on a line: `scipy.stats.wasserstein_distance`.

    With `axis` or `dim`, it compares many sets at once, each of which has samples of its own: the columns of two
    tables, say, or one spectrum with a library. PyTorch and JAX can differentiate it in all four arrays.

    Parameters
    ----------
    u_values, v_values : array_like, pandas.Series, pandas.DataFrame, xarray.DataArray, or a list of arrays
        The samples, such as measurements or the positions of peaks. Masked ones are left out. As in SciPy, an infinite
        one makes the result inf, or NaN if both sides have it. With `axis=-1`, a list may hold sets of different sizes.
    u_weights, v_weights : array_like or a list of arrays, optional
        The weights of the samples, which are scaled to sum to 1 in each set. The default is equal ones. Many sets may
        share one array of weights, or one array of values.
    axis : int, optional
        The axis along which the samples lie. The two sides may differ in its length. Their other axes broadcast, or
        are aligned by their labels. A side with one axis is one set, which meets every set of the other side.
    dim : str or tuple of two str, optional
        The same as `axis`, by the name of a dimension. Give two if the sides call it differently.
    p : {1, 2}
        With 2, the result is W2: the root of the least mean squared move.
    period : float, optional
        The samples lie on a circle of this length, as angles or times of day do. It needs `p=1`.
    max_distance : float, optional
        A move costs at most as much as one of this length, so that outliers count less.
    nan_policy : {"propagate", "omit", "raise"}
        What a NaN among the samples does: it makes that pair's distance NaN, is left out, or raises an error. "omit"
        also leaves out a sample whose weight is NaN. A set in which no sample is left gives NaN, with a warning.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    scalar or array
        In the units of the samples. With `axis` or `dim` there is one for each pair of sets, with the labels of the
        other axes. They are float64, or for the arrays of PyTorch or JAX, one of theirs.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the batch cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    wasserstein_distance_nd : The same for samples with several coordinates.
    w1_distance : The same for histograms, images and fields.

    Examples
    --------
    >>> import numpy as np, finom_pot as fp
    >>> float(fp.wasserstein_distance([0, 2], [5, 7]))
    5.0
    >>> table = np.array([[1, 2], [2, 4], [3, 6]])
    >>> fp.wasserstein_distance(table, table + 3, axis=0)
    array([3., 3.])
    >>> fp.wasserstein_distance([0], [[1], [2, 4]], axis=-1)
    array([1., 3.])
    """
    for_nan = scalars.choice(nan_policy, "nan_policy", NAN_POLICIES)
    options = axis, dim, period, max_distance, n_threads
    if type(p) is int and p == 1 and all(each is None for each in options):
        distance = plain_distance_of_samples(u_values, v_values, u_weights, v_weights)
        if distance is not None:
            return distance

    cost_function = read_ground_cost(None, p, default=CITYBLOCK).cost_function
    if period is not None and cost_function != CITYBLOCK:
        raise UnsupportedError("W2 on a circle is not served. Give p=1, or leave `period` out.")
    batch = read_batch_on_line((u_values, v_values), (u_weights, v_weights), axis, dim)
    periods = read_periods(period, [batch.first_values], ())
    terms = read_distance_terms(cost_function.power, batch.unit, max_distance=max_distance, n_threads=n_threads)
    policy = Policy(for_nan=for_nan, takes_infinity=not periods and terms.penalties == FIXED)
    wanted = SampleTerms(cost_function=cost_function, periods=periods, terms=terms, policy=policy, point_axes=0)
    return distances_of_samples(batch, wanted)


@entry_point
def wasserstein_distance_nd(
    u_values: Any,
    v_values: Any,
    u_weights: Any = None,
    v_weights: Any = None,
    *,
    metric: str | None = None,
    p: int = 1,
    max_distance: float | None = None,
    rtol: float = 0,
    n_threads: int | None = None,
) -> Any:
    """The exact earth mover's distance between two sets of samples: `scipy.stats.wasserstein_distance_nd`.

    It takes memory in proportion to the number of samples. PyTorch and JAX can differentiate it in all four arrays.

    Any axes before the last two are a batch, and so is a list of (n, d) arrays, whose sizes may differ. The batch's
    axes broadcast, and its pairs share the cores.

    Parameters
    ----------
    u_values, v_values : array_like of shapes (..., n, d) and (..., m, d), or (n,) and (m,)
        The samples, as rows or as one number each. As in SciPy, an infinite one makes the result inf, or NaN if both
        sides have one. In a batch, masked samples are left out.
    u_weights, v_weights : array_like of shapes (..., n) and (..., m), optional
        The weights of the samples, which are scaled to sum to 1. The default is equal ones.
    metric : {"euclidean", "cityblock", "great_circle"}, optional
        As in `w1_distance`, but the default is "euclidean". For "great_circle", a row is a latitude and a longitude in
        degrees.
    p : {1, 2}
        With 2, the result is W2: the root of the least mean squared move. The metric is then Euclidean.
    max_distance : float, optional
        A move costs at most as much as one of this length, so that outliers count less.
    rtol : float
        With 0, the result is the optimum. Otherwise the solver may stop once it has proved that the result is at most
        1 + `rtol` times the optimum.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores.

    Returns
    -------
    scalar or array
        In the units of the samples, with one for each pair of a batch. It is float64, or for the arrays of PyTorch or
        JAX, one of theirs.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    wasserstein_distance : The same on a line, with batches along any axis.
    w1_distance : The same for histograms, images and fields.

    Examples
    --------
    >>> import finom_pot as fp
    >>> round(float(fp.wasserstein_distance_nd([[0, 0], [2, 1], [1, 3]], [[1, 1], [4, 2]], None, [3, 1])), 6)
    1.761974
    >>> round(float(fp.wasserstein_distance_nd([1, 2, 3], [11, 12, 13])), 6)
    10.0
    """
    ground_cost = read_ground_cost(metric, p, default=EUCLIDEAN)
    if is_batch_of_points(u_values, v_values):
        cost_function = ground_cost.cost_function
        batch = read_batch_of_points((u_values, v_values), (u_weights, v_weights), ground_cost)
        terms = read_distance_terms(
            cost_function.power, batch.unit, max_distance=max_distance, rtol=rtol, n_threads=n_threads
        )
        policy = Policy(for_nan="raise", takes_infinity=terms.penalties == FIXED)
        wanted = SampleTerms(cost_function=cost_function, periods=(), terms=terms, policy=policy, point_axes=1)
        return distances_of_samples(batch, wanted)

    samples = read_samples(u_values, v_values, u_weights, v_weights, ground_cost, is_capped=max_distance is not None)
    if isinstance(samples, float):
        return np.float64(samples)
    terms = read_distance_terms(samples.power, samples.unit, max_distance=max_distance, rtol=rtol, n_threads=n_threads)
    return distances(samples, terms, progress=False, are_threads_given=n_threads is not None)
