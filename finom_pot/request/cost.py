"""GridCost: the cost matrix between two grids or sets of points, never stored."""

from __future__ import annotations

from typing import Any

import numpy as np

from finom_pot.core.errors import BadValueError
from finom_pot.core.machine.memory import require_memory
from finom_pot.core.types import TARGET, FloatArray, IntArray
from finom_pot.geometry.cost_functions import GREAT_CIRCLE, Cityblock
from finom_pot.geometry.lazy_matrix import LazyMatrix, is_array
from finom_pot.geometry.node_set import NodeSet
from finom_pot.geometry.recognition.closeness import warn_if_entries_are_uncertain
from finom_pot.inputs import scalars, tracing
from finom_pot.inputs.arrays import finite_array
from finom_pot.inputs.containers import opened
from finom_pot.inputs.errors import entry_point, warn_caller
from finom_pot.inputs.style import Style
from finom_pot.inputs.units import in_one_unit, unit_of
from finom_pot.pickles import old_releases
from finom_pot.pickles.format import StoredCost, require_known_format
from finom_pot.request.geometries import scaled_geometry
from finom_pot.request.point_lists import Points, in_one_order, joined
from finom_pot.request.reading import (
    Cost,
    Nodes,
    cost_between,
    read_axes,
    read_matrix,
    read_metric,
    read_points,
    split_axes,
)
from finom_pot.request.stated_units import warn_of_stated_units
from finom_pot.request.stored import restored_cost, stored_cost


def read_nodes(x: Any, y: Any, metric: Any) -> list[Any]:
    """Return `Points` or a list of axes for each side, with the axes in one order. A shared side comes once."""
    sides = [
        each if isinstance(each, Points) else split_axes(each) for each in ([x] if y is None or y is x else [x, y])
    ]
    return in_one_order(sides, read_metric(metric) == GREAT_CIRCLE)


def cost_of_nodes(sides: list[Any], period: Any, metric: Any, names: tuple[str, str] = ("x", "y")) -> Cost:
    """Read the cost between the sides that `read_nodes` gave, which errors call by these `names`."""
    lists = [each.arrays if isinstance(each, Points) else each for each in sides]
    arrays = iter(in_one_unit([opened(nodes, name) for own, name in zip(lists, names, strict=False) for nodes in own]))
    node_sets: list[NodeSet] = []
    given = []
    stated: list[tuple[int | None, Any]] = []
    for side, own in enumerate([next(arrays) for _ in each] for each in lists):
        if isinstance(sides[side], Points):
            given.append(Nodes(side, None, joined(own, names[side])))
            node_sets.append(read_points(given[-1].array, names[side]))
            stated += list(enumerate(Points(own).columns())) or [(None, own[0])]
        else:
            given += [Nodes(side, k, nodes) for k, nodes in enumerate(own)]
            node_sets.append(read_axes(own, names[side]))
            stated += enumerate(own)
    given += [Nodes(TARGET, axis, nodes) for _, axis, nodes, _ in given if len(sides) == 1]
    cost = cost_between(node_sets[0], node_sets[-1], given, period, read_metric(metric))
    if stated := [(axis, array) for axis, array in stated if type(array) is not np.ndarray]:
        warn_of_stated_units(cost.geometry, stated)
    return cost


def read_cost(M: Any, with_euclidean: bool = False) -> Cost:
    """Read a solver's argument `M`, which is a GridCost or a dense matrix. Only exact solvers take a Euclidean one."""
    return M._cost if isinstance(M, GridCost) else read_matrix(M, with_euclidean)._replace(was_dense=True)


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
    metric : {"cityblock", "euclidean", "great_circle"}
        "cityblock" adds the distances along the axes, and "euclidean" takes the straight line. "great_circle" gives
        degrees of arc on a sphere, between nodes that are a latitude and a longitude in degrees. The entropic solvers
        need "cityblock", or nodes on a line.
    period : float, sequence or dict, optional
        The length after which an axis wraps, as hours and longitudes do: one for all axes, one or None for each, or
        by the name of a coordinate. It needs "cityblock", and only the exact solvers take such a cost.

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
    def __init__(self, x: Any, y: Any = None, *, metric: str = "cityblock", period: Any = None) -> None:
        self._hold(cost_of_nodes(read_nodes(x, y, metric), period, metric))

    def _hold(self, cost: Cost) -> None:
        tracked = tuple(nodes.array for nodes in cost.tracked)
        super().__init__(cost.geometry.shape, (cost.style or Style()).tracking(tracked))
        self._cost = cost

    @classmethod
    def _of(cls, cost: Cost) -> GridCost:
        made = cls.__new__(cls)
        made._hold(cost)
        return made

    @classmethod
    @entry_point
    def from_shape(cls, shape: Any, spacing: Any = 1.0, *, metric: str = "cityblock", period: Any = None) -> GridCost:
        """The cost on a regular grid, such as an image's pixels.

        Parameters
        ----------
        shape : int or tuple of ints
            The number of nodes on each axis.
        spacing : float or tuple of floats
            The distance between neighbours. Give one for all axes, or one for each.
        metric : {"cityblock", "euclidean", "great_circle"}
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
        extents, steps = finite_array(shape, "shape"), finite_array(spacing, "spacing")
        if extents.ndim > 1 or extents.size == 0:
            raise BadValueError(f"`shape` must be a length or a tuple of lengths, such as a.shape, not {shape!r}.")
        if steps.shape not in ((), (1,), (extents.size,)):
            raise BadValueError(f"`spacing` has shape {steps.shape}. Give one number, or {extents.size}: one per axis.")
        sizes = [scalars.positive_count(extent, "shape") for extent in extents.ravel()]
        require_memory(24 * sum(sizes), f"The axes of a grid of shape {tuple(sizes)}")
        axes = [
            np.arange(size) * scalars.positive_number(step, "spacing")
            for size, step in zip(sizes, np.broadcast_to(steps, len(sizes)), strict=True)
        ]
        lengths = spacing if isinstance(spacing, list | tuple) else [spacing]
        if len({*map(unit_of, in_one_unit(lengths))} - {""}) > 1:
            warn_caller(
                "The units of `spacing` differ in kind, but all axes add into one distance. Give plain numbers."
            )
        return cls._of(Cost(cost_of_nodes([axes], period, metric).geometry))

    @classmethod
    @entry_point
    def from_points(cls, X: Any, Y: Any = None, *, metric: str = "cityblock") -> GridCost:
        """The cost between any points: samples, the cells of a map or of a curvilinear mesh, or part of a grid.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The source points, in any order. If they fill their grid as `np.meshgrid` lists it, weights may have the
            shape of its arrays.
        Y : array_like of shape (m, d), optional
            The target points. The default is `X`. Columns that have names, as in a DataFrame, are matched by them.
        metric : {"cityblock", "euclidean", "great_circle"}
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
        sides = read_nodes(Points([opened(X, "X")]), None if Y is None or Y is X else Points([opened(Y, "Y")]), metric)
        return cls._of(cost_of_nodes(sides, None, metric, ("X", "Y")))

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
            Passing it in place of `M` spares each later call that check.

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
        cost = read_matrix(M, with_euclidean=True)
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
        swapped = tuple(nodes._replace(side=1 - nodes.side) for nodes in self._cost.tracked)
        geometry = self._cost.geometry.transposed()
        return self._of(self._cost._replace(geometry=geometry, tracked=swapped, labels=self._cost.labels[::-1]))

    @entry_point
    def max(self, axis: None = None, out: None = None) -> Any:
        """The largest entry."""
        if axis is not None or out is not None:
            raise BadValueError("GridCost.max() takes no `axis` or `out`. Use np.asarray(M).max(...) for those.")
        return self._style(self._cost.geometry.largest_cost())

    def _scaled(self, factor: float) -> GridCost:
        geometry = scaled_geometry(self._cost.geometry, factor)
        return self._of(self._cost._replace(geometry=geometry))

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
