"""The exact distances between weights, for data as it comes."""

from typing import Any

from finom_pot.api.shortcut import is_cityblock, plain_distance
from finom_pot.geometry.cost_functions import CITYBLOCK, EUCLIDEAN
from finom_pot.inputs import scalars
from finom_pot.inputs.errors import entry_point
from finom_pot.request.distance_terms import read_ground_cost
from finom_pot.request.fields import read_fields
from finom_pot.request.parameters import read_rtol
from finom_pot.results.distances import distances


@entry_point
def w1_distance(
    a: Any,
    b: Any,
    x: Any = None,
    y: Any = None,
    *,
    metric: str | None = None,
    period: Any = None,
    spacing: Any = None,
    max_distance: float | None = None,
    normalize: bool = True,
    axis: Any = None,
    dim: Any = None,
    rtol: float = 0,
    progress: bool = False,
    n_threads: int | None = None,
) -> Any:
    """The exact earth mover's (1-Wasserstein) distance between two histograms, images, fields or sets of points.

    Both are scaled to mass 1. The result is the least mean distance that mass must travel to turn `a` into `b`. PyTorch
    and JAX can differentiate it in all four arrays. `transport` takes the same arguments, and says what moves where.

    The weights come first, and then their nodes. For a spectrum with the columns (position, intensity), call
    `w1_distance(a[:, 1], b[:, 1], a[:, 0], b[:, 0])`. For a table with a row for each point, call
    `w1_distance(table.before, table.after, table[["x", "y"]])`. For samples, use `wasserstein_distance`, or
    `wasserstein_distance_nd`.

    Parameters
    ----------
    a, b : array_like, pandas.Series, pandas.DataFrame, xarray.DataArray, netCDF4.Variable or None
        Weights, in their grids' shapes, or flat if the nodes are given. None means uniform. Masked entries hold no
        mass, and nor does NaN in a labelled object, which is one of pandas, xarray or netCDF. A weight is a mass, so
        multiply a density by the size of its cell: on a regular grid of latitudes and longitudes, by the cosine of the
        latitude.
    x, y : array_like of shape (n,), tuple of such axes, or array_like or DataFrame of shape (n, d), optional
        The nodes of `a` and of `b`, in any order: positions on a line, a grid's axes, or points. Arrays in a tuple that
        each have the weights' shape are the coordinates of points too. `y` defaults to `x`. Without `x`, a labelled
        object's index or coordinates are the nodes, a MultiIndex of numbers gives points, and a plain array has a
        spacing of 1.
    metric : {"cityblock", "euclidean", "great_circle"}, optional
        "cityblock" adds the distances along the axes, and is by far the quickest on a grid. It is the default, with a
        warning if the nodes are labelled as latitudes and longitudes. "euclidean" takes the straight line. On a line,
        the two are the same.

        "great_circle" follows a great circle of a sphere, between nodes that are a latitude and a longitude in degrees.
        A labelled object brings them by the CF conventions or by their usual names, on a regular, curvilinear or
        unstructured mesh. The result is in degrees of arc, and on Earth one degree is 111.195 km.
    period : float, sequence or dict, optional
        On a line or under "cityblock", the length after which an axis wraps, such as 24 for hours: one for all axes,
        one or None for each, or by the name of a dimension.
    spacing : float, sequence or dict, optional
        The distance between neighbours, such as the sizes of a voxel, in place of `x` and `y`: one for all axes along
        which mass moves, one for each, or by the name of a dimension.
    max_distance : float, optional
        No mass goes farther than this, and a unit that stays unmatched on either side costs half of it. So a move costs
        the smaller of its length and `max_distance`.
    normalize : bool
        With False, the weights count as they are, and the result is a mass times a length. Their totals must then be
        equal, unless there is a `max_distance`. Two sides on the same nodes may be negative, and only `a - b` counts,
        which gives its Kantorovich–Rubinstein norm.
    axis : int or tuple of ints, optional
        The axes along which mass moves, which `x` and `y` describe in this order. The default is all of them. The other
        axes broadcast, and the result has a distance for each of their slices. A side that has only the moving axes is
        compared with every slice of the other.
    dim : str or tuple of str, optional
        The names of the dimensions along which mass moves, such as ("lat", "lon"). The other dimensions are aligned by
        label, and only labels that both sides have are kept. If the two meshes call their dimensions differently, name
        those of both.
    rtol : float
        With 0, the result is the optimum. Otherwise the solver may stop once it has proved that the result is at most
        1 + `rtol` times the optimum. Give 0.01 or 0.05 for hundreds of thousands of points, which take minutes or hours
        exactly. Under "cityblock" on a grid it is not needed.
    progress : bool
        Show a progress bar, which needs tqdm. It counts the slices, or follows the solve of a single pair. A lazy
        result shows none.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores. For a lazy result it is 1 for each chunk.

    Returns
    -------
    scalar, or array with a distance for each slice
        In the units of the nodes, and in the library of the inputs. A DataArray keeps its other coordinates, and stays
        lazy if it was backed by Dask. A slice without mass cannot be normalised, and gives NaN with a warning.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    w2_distance : The same with squared moves.
    transport : The distance with its maps: displacements, unmatched mass and gradients.
    plot_transport : A picture of what moves where.
    wasserstein_distance_nd : The same between samples.
    emd_w1_grid : The plan and the potentials.
    pairwise_w1_grid : All distances within a stack.

    Examples
    --------
    >>> import numpy as np, finom_pot as fp
    >>> round(float(fp.w1_distance([3, 5, 2, 0], [1, 4, 9, 6])), 6)
    1.1
    >>> float(fp.w1_distance([1], [1], np.array([[0, 0]]), np.array([[3, 4]]), metric="euclidean"))  # points
    5.0
    >>> float(fp.w1_distance([[1, 0]], [[0, 1]], ([85], [0, 180]), metric="great_circle").round(6))  # over the pole
    10.0
    >>> fp.w1_distance([[1, 0, 0, 0], [0, 0, 0, 1]], [0, 1, 0, 0], axis=-1).tolist()  # a stack against one
    [1.0, 2.0]
    >>> float(fp.w1_distance(None, None, [23], [1], period=24))
    2.0
    >>> float(fp.w1_distance([3, 0, 0], [0, 0, 1], normalize=False, max_distance=10))  # unequal totals
    12.0
    """
    progress = scalars.flag(progress, "progress")
    is_one_pair = axis is None and dim is None
    has_plain_terms = period is None and spacing is None and max_distance is None and normalize is True
    if is_one_pair and has_plain_terms and not progress and is_cityblock(metric):
        read_rtol(rtol)  # one pair on a grid is solved exactly and on one thread, but bad values are still refused
        if n_threads is not None:
            scalars.threads(n_threads)
        distance = plain_distance(a, b, x, y)
        if distance is not None:
            return distance
    ground_cost = read_ground_cost(metric, 1, default=CITYBLOCK)
    fields = read_fields(a, b, x, y, ground_cost, period=period, spacing=spacing, axis=axis, dim=dim)
    terms = fields.read_terms(max_distance=max_distance, normalize=normalize, rtol=rtol, n_threads=n_threads)
    return distances(fields, terms, progress, are_threads_given=n_threads is not None)


@entry_point
def w2_distance(
    a: Any,
    b: Any,
    x: Any = None,
    y: Any = None,
    *,
    spacing: Any = None,
    max_distance: float | None = None,
    normalize: bool = True,
    axis: Any = None,
    dim: Any = None,
    rtol: float = 0,
    progress: bool = False,
    n_threads: int | None = None,
) -> Any:
    """The exact 2-Wasserstein distance between two histograms, images, fields or sets of points.

    Both are scaled to mass 1. The result is the root of the least mean squared Euclidean distance that mass must travel
    to turn `a` into `b`. Its square is what `ot.emd2` gives under the default cost of `ot.dist`, but no matrix is
    built. PyTorch and JAX can differentiate it in all four arrays.

    The root magnifies rounding: weights that differ only in their last digit may be 1e-8 of a cell apart.

    Parameters
    ----------
    a, b : array_like, pandas.Series, pandas.DataFrame, xarray.DataArray, netCDF4.Variable or None
        Weights, as for `w1_distance`. None means uniform.
    x, y : array_like of shape (n,), tuple of such axes, or array_like or DataFrame of shape (n, d), optional
        The nodes of `a` and of `b`, as for `w1_distance`. They lie in a flat space, so project latitudes and longitudes
        first. Nodes that are labelled as those bring a warning.
    spacing : float, sequence or dict, optional
        The distance between neighbours, in place of `x` and `y`: one for all axes, one for each, or by name.
    max_distance : float, optional
        No mass goes farther than this, and a unit that stays unmatched on either side costs half of its square.
    normalize : bool
        With False, the weights count as they are. Their totals must then be equal, unless there is a `max_distance`.
    axis : int or tuple of ints, optional
        The axes along which mass moves. The result has a distance for each slice along the others.
    dim : str or tuple of str, optional
        The names of the dimensions along which mass moves. The others are aligned by label.
    rtol : float
        With 0, the result is the optimum. Otherwise the solver may stop once it has proved that the result is at most
        1 + `rtol` times the optimum. Give 0.01 for hundreds of thousands of nodes, which take minutes exactly.
    progress : bool
        Show a progress bar, which needs tqdm.
    n_threads : int, optional
        The default is `OMP_NUM_THREADS`, or else all cores. For a lazy result it is 1 for each chunk.

    Returns
    -------
    scalar, or array with a distance for each slice
        In the units of the nodes, and in the library of the inputs, as for `w1_distance`.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work. The message names the argument, and says what is wrong and what to do.
    MemoryError
        If the problem cannot fit in this machine's memory. It is raised at once, and gives the size.

    See Also
    --------
    w1_distance : The same with plain moves, which is quicker on a grid.
    transport : With p=2, the distance and its field of displacements.

    Examples
    --------
    >>> import finom_pot as fp
    >>> float(fp.w2_distance([1, 1, 0], [0, 1, 1]))
    1.0
    >>> round(float(fp.w2_distance([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], [0, 1, 3])), 6)
    1.549193
    """
    progress = scalars.flag(progress, "progress")
    fields = read_fields(a, b, x, y, read_ground_cost(None, 2, default=EUCLIDEAN), spacing=spacing, axis=axis, dim=dim)
    terms = fields.read_terms(max_distance=max_distance, normalize=normalize, rtol=rtol, n_threads=n_threads)
    return distances(fields, terms, progress, are_threads_given=n_threads is not None)
