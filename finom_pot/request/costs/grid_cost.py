"""GridCost: the cost matrix between two grids or sets of points, never stored."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from finom_pot.core.errors import BadValueError
from finom_pot.core.types import FloatArray, IntArray
from finom_pot.geometry.cost_functions import CITYBLOCK, Cityblock
from finom_pot.geometry.recognition.closeness import warn_if_entries_are_uncertain
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.arrays import finite_array, is_array
from finom_pot.inputs.errors import entry_point
from finom_pot.inputs.reading import read
from finom_pot.inputs.result_style import FLOAT64
from finom_pot.pickles import old_releases
from finom_pot.pickles.format import StoredCost, require_known_format
from finom_pot.request.costs.cost import Cost
from finom_pot.request.costs.from_matrix import read_any_matrix, recognise_matrix
from finom_pot.request.costs.from_nodes import cost_between, matched, read_metric, refuse_as_axis, warn_of_cost
from finom_pot.request.costs.geometries import scaled_geometry
from finom_pot.request.costs.lazy_matrix import LazyMatrix
from finom_pot.request.costs.matrix_cost import AnyCost
from finom_pot.request.costs.stored import restored_cost, stored_cost
from finom_pot.request.nodes.given import points_in, read_nodes
from finom_pot.request.nodes.nodes import Form, Nodes
from finom_pot.request.nodes.regular import regular_axes


def read_cost(M: Any) -> Cost:
    """Read an entropic solver's argument `M`, which is a GridCost or the matrix of an L1 cost on grids."""
    if isinstance(M, GridCost):
        return M._cost
    return recognise_matrix(M, with_euclidean=False, was_dense=True)


def read_exact_cost(M: Any, *, may_be_stack: bool = False) -> AnyCost:
    """Read an exact solver's argument `M`, which is a GridCost or any matrix."""
    if isinstance(M, GridCost):
        return M._cost
    return read_any_matrix(M, may_be_stack=may_be_stack)


def _cost_of_nodes(source: Nodes, target: Nodes, metric: Any, period: Any) -> Cost:
    metric = read_metric(metric, default=CITYBLOCK)
    source, target = matched(source, target, metric)
    cost = cost_between(source, target, metric, period=period, arguments=("M", "M"))
    warn_of_cost(source, target, cost, metric)
    return cost


def _read_axes(value: Any, argument: str) -> Nodes:
    nodes = read_nodes(value, argument, weights_shape=None)
    if nodes.form is Form.NAMED_COLUMNS:
        refuse_as_axis(argument, (nodes.variables[0].size, len(nodes.variables)))
    if nodes.are_points:
        refuse_as_axis(nodes.variables[0].argument, nodes.variables[0].shape)
    return nodes


def _regular_axes(shape: Any, spacing: Any) -> Nodes:
    lengths = finite_array(shape, "shape")
    if lengths.ndim > 1 or lengths.size == 0:
        raise BadValueError(f"`shape` must be a length or a tuple of lengths, such as a.shape, not {shape!r}.")
    sizes = [scalars.positive_count(length, "shape") for length in lengths.ravel()]
    return regular_axes(sizes, spacing)


class GridCost(LazyMatrix):
    """The distances `M[i, j]` between the nodes of two meshes, tensor-product grids or sets of points, never stored.

    It has `shape`, `T`, `max()`, indexing and `np.asarray(M)`. Multiplying or dividing by a positive number gives
    another GridCost. Threads may share one. It reads its nodes once, so make it again after they have moved. A pickled
    GridCost opens in every later version.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, 1), or a tuple or list of such axes
        The source nodes, in any order. They may repeat. Flat indices are in C order, as `a.ravel()` gives.
    y : array_like of shape (m,) or (m, 1), or a tuple or list of such axes, optional
        The target nodes, with as many axes. The default is `x`.
    metric : {"cityblock", "euclidean", "sqeuclidean", "great_circle"}, optional
        "cityblock" adds the distances along the axes, and "euclidean" takes the straight line. "sqeuclidean" is its
        square, as in `ot.dist`, under which the exact value is the square of W2. "great_circle" gives degrees of arc
        on a sphere, between nodes that are a latitude and a longitude in degrees. The entropic solvers need
        "cityblock", or "euclidean" on a line. The default is "cityblock", with a warning if the nodes are labelled as
        latitudes and longitudes.
    period : float, sequence or dict, optional
        The length after which an axis wraps, as hours and longitudes do: one for all axes, one or None for each, or
        by the name of a coordinate. It needs "cityblock", or "euclidean" on a line. Only the exact solvers take it.

    Raises
    ------
    ValueError, TypeError
        If the nodes are not finite real numbers in that form.

    See Also
    --------
    GridCost.from_shape, GridCost.from_points, GridCost.from_matrix : Other ways to make one.

    Examples
    --------
    >>> import numpy as np
    >>> M = GridCost([0, 1, 3], [0, 2])
    >>> np.asarray(M / M.max() * 3).tolist()
    [[0.0, 2.0], [1.0, 1.0], [3.0, 1.0]]
    >>> float(GridCost(([0, 3], [0, 4]), metric="euclidean").max())
    5.0
    """

    __module__ = "finom_pot"  # pickles name the class by its public name, which never changes

    @entry_point
    def __init__(self, x: Any, y: Any = None, *, metric: str | None = None, period: Any = None) -> None:
        source = _read_axes(x, "x")
        target = source if y is None or y is x else _read_axes(y, "y")
        self._hold(_cost_of_nodes(source, target, metric, period))

    def _hold(self, cost: Cost) -> None:
        tracked = tuple(nodes.array for nodes in cost.tracked if nodes.array is not None)
        super().__init__(cost.geometry.shape, (cost.style or FLOAT64).tracking(tracked))
        self._cost = cost

    @classmethod
    def _of(cls, cost: Cost) -> GridCost:
        made = cls.__new__(cls)
        made._hold(cost)
        return made

    @classmethod
    @entry_point
    def from_shape(cls, shape: Any, spacing: Any = 1.0, *, metric: str | None = None, period: Any = None) -> GridCost:
        """The cost on a regular grid, such as an image's pixels.

        Parameters
        ----------
        shape : int or tuple of ints
            The number of nodes on each axis.
        spacing : float or tuple of floats
            The distance between neighbours. Give one for all axes, or one for each.
        metric : {"cityblock", "euclidean", "sqeuclidean", "great_circle"}, optional
            How distances are measured, as in `GridCost`.
        period : float, or a sequence with a float or None for each axis, optional
            The length after which an axis wraps, as hours and longitudes do. Only the exact solvers take such a cost.

        Returns
        -------
        GridCost
            The cost from that grid to itself.

        Raises
        ------
        ValueError
            If a length is not a whole number, or a spacing not positive.

        See Also
        --------
        GridCost : For uneven nodes.

        Examples
        --------
        >>> float(GridCost.from_shape((3, 5), spacing=(2, 0.5)).max())
        6.0
        """
        axes = _regular_axes(shape, spacing)
        return cls._of(_cost_of_nodes(axes, axes, metric, period))

    @classmethod
    @entry_point
    def from_points(cls, X: Any, Y: Any = None, *, metric: str | None = None) -> GridCost:
        """The cost between any points: samples, the cells of a map or of a curvilinear mesh, or part of a grid.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The source points, in any order. If they fill their grid as `np.meshgrid` lists it, weights may have the
            shape of its arrays.
        Y : array_like of shape (m, d), optional
            The target points. The default is `X`. Columns that have names, as in a DataFrame, are matched by them.
        metric : {"cityblock", "euclidean", "sqeuclidean", "great_circle"}, optional
            How distances are measured, as in `GridCost`.

        Returns
        -------
        GridCost
            The exact solvers take any points. The entropic ones work on the grid that encloses the points, and refuse
            one that has over 65,536 cells and over 200 for each point.

        Raises
        ------
        ValueError, TypeError
            If the points are not finite real numbers in that form.

        See Also
        --------
        GridCost : The cost from the axes of a grid.

        Examples
        --------
        >>> GridCost.from_points([[0, 0], [1, 10]])[0].tolist()
        [0.0, 11.0]
        """
        source = points_in(read(X, "X").in_memory())
        target = source if Y is None or Y is X else points_in(read(Y, "Y").in_memory())
        return cls._of(_cost_of_nodes(source, target, metric, period=None))

    @classmethod
    @entry_point
    def from_matrix(cls, M: Any) -> GridCost:
        """Recover the nodes behind a dense cost. They may come out shifted, turned or mirrored.

        Parameters
        ----------
        M : array_like of shape (n, m)
            The L1 cost between two meshes or tensor grids, or the Euclidean one between a set of 2D or 3D points and
            itself. Every entry is checked, to the rounding of the largest.

        Returns
        -------
        GridCost
            Passing it in place of `M` spares each later call that check. Values are then those of the nodes.

        Raises
        ------
        ValueError
            For any other matrix.

        See Also
        --------
        GridCost : From the nodes, which is exact and takes linear time.

        Examples
        --------
        >>> GridCost.from_matrix([[0, 1, 3], [1, 0, 2]])
        GridCost(from a grid of shape (2,) to one of shape (3,))
        """
        if isinstance(M, GridCost):
            return M
        cost = recognise_matrix(M, with_euclidean=True, was_dense=False)
        warn_if_entries_are_uncertain(cost.geometry)
        return cls._of(cost)

    def _entries(self, rows: IntArray, columns: IntArray) -> FloatArray:
        if self._cost.is_traced:
            tracing.refuse_gradient("or tracing through the entries of a GridCost")
        return self._cost.geometry.costs(rows, columns)

    @property
    @entry_point
    def T(self) -> GridCost:
        """The cost from the target to the source."""
        return self._of(self._cost.transposed())

    @entry_point
    def max(self, axis: None = None, out: None = None) -> Any:
        """The largest entry."""
        if axis is not None or out is not None:
            raise BadValueError("GridCost.max() takes no `axis` or `out`. Use np.asarray(M).max(...) for those.")
        return self._style(self._cost.geometry.largest_cost())

    def _scaled(self, factor: float) -> GridCost:
        geometry = scaled_geometry(self._cost.geometry, factor)
        return self._of(replace(self._cost, geometry=geometry))

    @entry_point
    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, LazyMatrix):
            return NotImplemented
        if is_array(factor):
            return self[:] * self._operand(factor)
        return self._scaled(scalars.positive_number(factor, "a GridCost's factor"))

    __rmul__ = __mul__

    @entry_point
    def __truediv__(self, divisor: Any) -> GridCost:
        return self._scaled(1 / scalars.positive_number(divisor, "a GridCost's divisor"))

    def __getstate__(self) -> StoredCost:
        attributes = {name: value for name, value in vars(self).items() if name not in ("shape", "_style", "_cost")}
        return stored_cost(self._cost, attributes)

    @entry_point
    def __setstate__(self, state: Any) -> None:
        stored = old_releases.converted(state) if old_releases.is_old(state) else state
        require_known_format(stored)
        self._hold(restored_cost(stored))
        self.__dict__.update(stored["attributes"])

    def __repr__(self) -> str:
        source, target = (nodes.shape for nodes in self._cost.geometry.node_sets)
        cost_function = self._cost.geometry.cost_function
        metric = "" if isinstance(cost_function, Cityblock) else f", {cost_function.name}"
        return f"GridCost(from a grid of shape {source} to one of shape {target}{metric})"


__test__ = {"GridCost": GridCost}  # doctest passes over a class whose `__module__` is not this file
