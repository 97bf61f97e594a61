"""GridCost: the L1 cost matrix between two grids, never stored."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finom_pot.core.config import MAX_AXES
from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.grid.geometry import Geometry
from finom_pot.grid.grid import Grid
from finom_pot.grid.lazy_matrix import LazyMatrix, is_array
from finom_pot.grid.points import enclosing_grid
from finom_pot.grid.recognition import recover_points
from finom_pot.inputs import autograd, scalars
from finom_pot.inputs.arrays import Style, finite_array, float_array, foreign_backend, is_floating, real_array
from finom_pot.inputs.errors import quiet_arithmetic, warn_caller


@dataclass(frozen=True)
class NodeTensor:
    """Coordinates that want a gradient: one axis of a grid, or (axis None) all of a side's points."""

    side: int
    axis: int | None
    tensor: Any
    as_read: FloatArray | None = None

    def read(self) -> FloatArray:
        return float_array(self.tensor, "M", differentiable=True)

    def require_unmoved(self) -> None:
        if self.as_read is not None and not np.array_equal(self.read(), self.as_read):
            raise ValueError(
                "The nodes of `M` have changed since it was made, as in an optimiser's step. "
                "Make the GridCost again for each step."
            )


@dataclass(frozen=True)
class Cost:
    """What the other layers need of `M`. `style` is None where `M` has no say in the type of results."""

    geometry: Geometry
    style: Style | None = None
    node_tensors: tuple[NodeTensor, ...] = ()
    was_dense: bool = False

    def within(self, side: int) -> Geometry:
        """From one side's grid to itself, which a matrix between the two sides does not always settle."""
        if self.geometry.fit and self.geometry.has_blind_axis():
            warn_caller(
                "This needs the distances within a grid, and a dense `M` does not fix them where the two grids "
                "do not overlap. Unless they are 1D meshes, the result may be off. Pass GridCost(x, y) instead."
            )
        return self.geometry.between(side, side)


def _split_axes(nodes: Any) -> list[Any]:
    """Numbers are one axis, and so is a list of lists of one number each: POT's (n, 1)."""
    if not isinstance(nodes, list | tuple) or not nodes or not is_array(nodes[0]):
        return [nodes]
    is_column = isinstance(nodes, list) and all(isinstance(row, list) and len(row) == 1 for row in nodes)
    return [nodes] if is_column else list(nodes)


def _coordinates(values: Any, name: str) -> FloatArray:
    given = real_array(values, name, differentiable=True)
    array = finite_array(given, name)
    if array.size == 0:
        raise ValueError(f"`{name}` has no nodes. A grid needs at least one on each axis.")
    if given.dtype.kind in "iu" and not np.array_equal(array.astype(given.dtype), given):
        raise ValueError(f"`{name}` has integers that float64 would round. Subtract one origin from all nodes.")
    return array


def _read_axis(nodes: Any, name: str) -> FloatArray:
    axis = _coordinates(nodes, name)
    if axis.shape not in ((axis.size,), (axis.size, 1)):
        raise ValueError(
            f"`{name}` must be a mesh's nodes, of shape (n,) or (n, 1), but has shape {axis.shape}. "
            "Give a grid as a tuple of its axes, and a list of points to GridCost.from_points."
        )
    return axis.ravel()


def _grid_of_axes(axes: list[Any], name: str) -> Grid:
    names = [f"{name}[{k}]" for k in range(len(axes))] if len(axes) > 1 else [name]
    return Grid.from_axes(list(map(_read_axis, axes, names)))


def _grid_of_points(points: Any, name: str) -> Grid:
    array = _coordinates(points, name)
    if array.ndim not in (1, 2):
        raise ValueError(f"`{name}` must be points of shape (n, d), but has shape {array.shape}. Reshape it.")
    _check_dimension(array[0].size)
    return enclosing_grid(array.reshape(len(array), -1), name)


def _check_dimension(ndim: int) -> None:
    if ndim >= MAX_AXES:  # one axis is kept for the columns of a product
        raise ValueError(f"The grid has {ndim} axes, and at most {MAX_AXES - 1} are supported.")


def _checked(geometry: Geometry) -> Geometry:
    _check_dimension(geometry.ndim)
    if max(geometry.shape) >= 2**62:
        require_memory(8 * max(geometry.shape), "One weight for each node")
    if not (geometry.scale > 1e-300 and math.isfinite(geometry.diameter)):
        raise ValueError("The costs between these nodes leave the range of float64. Use other units.")
    return geometry


def _cost_between(source: Grid, target: Grid, given: list[NodeTensor]) -> Cost:
    """`given` is every array that the grids were read from."""
    if len(source.axes) != len(target.axes):
        raise ValueError(
            f"The source grid has {len(source.axes)} axes and the target grid {len(target.axes)}. Give both as many."
        )
    arrays = [nodes.tensor for nodes in given if is_floating(nodes.tensor)]
    style = Style.of([array for array in arrays if foreign_backend(array)] or arrays)
    tracked = tuple(
        replace(nodes, as_read=nodes.read().copy()) for nodes in given if autograd.needs_gradient(nodes.tensor)
    )
    return Cost(_checked(Geometry((source, target))), style, tracked)


def _read_matrix(M: Any) -> Cost:
    matrix = real_array(M, "M")
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"`M` must be a GridCost or a matrix with entries, but has shape {matrix.shape}.")
    precision = float(np.finfo(matrix.dtype).eps) if matrix.dtype.kind == "f" else 0.0
    if matrix.dtype not in (np.float32, np.float64):
        matrix = matrix.astype(np.float64)
    X, Y, fit = recover_points(matrix, precision)
    geometry = _checked(Geometry((enclosing_grid(X, "M"), enclosing_grid(Y, "M")), fit=fit))
    return Cost(geometry, Style.of([M]))


def read_cost(M: Any) -> Cost:
    """From a GridCost or a dense matrix."""
    return M._cost if isinstance(M, GridCost) else replace(_read_matrix(M), was_dense=True)


class GridCost(LazyMatrix):
    """The L1 cost `M[i, j] = |x_i - y_j|₁` between two meshes or tensor-product grids, never stored.

    Parameters
    ----------
    x : array of shape (n,) or (n, 1), or a tuple or list of such axes
        The source nodes, in any order. They may repeat. Flat indices are in C order, as `a.ravel()` gives.
    y : the same, optional
        The target nodes, with as many axes. The default is `x`.

    Examples
    --------
    >>> M = GridCost([0, 1, 3], [0, 2])
    >>> np.asarray(M / M.max() * 3).tolist()
    [[0.0, 2.0], [1.0, 1.0], [3.0, 1.0]]
    """

    @quiet_arithmetic
    def __init__(self, x: Any, y: Any = None) -> None:
        axes = _split_axes(x), _split_axes(x if y is None else y)
        source = _grid_of_axes(axes[SOURCE], "x")
        target = source if y is None else _grid_of_axes(axes[TARGET], "y")
        given = [NodeTensor(side, k, nodes) for side, some in enumerate(axes) for k, nodes in enumerate(some)]
        self._hold(_cost_between(source, target, given))

    def _hold(self, cost: Cost) -> None:
        tracked = tuple(nodes.tensor for nodes in cost.node_tensors)
        super().__init__(cost.geometry.shape, (cost.style or Style()).tracking(tracked))
        self._cost = cost

    @classmethod
    def _of(cls, cost: Cost) -> GridCost:
        made = cls.__new__(cls)
        made._hold(cost)
        return made

    @classmethod
    @quiet_arithmetic
    def from_shape(cls, shape: Any, spacing: Any = 1.0) -> GridCost:
        """The cost on a regular grid, such as an image's pixels. `spacing` is one number, or one per axis."""
        extents, steps = finite_array(shape, "shape"), finite_array(spacing, "spacing")
        if extents.ndim > 1 or extents.size == 0:
            raise ValueError(f"`shape` must be a length or a tuple of lengths, such as a.shape, not {shape!r}.")
        if steps.shape not in ((), (1,), (extents.size,)):
            raise ValueError(f"`spacing` has shape {steps.shape}. Give one number, or {extents.size}: one per axis.")
        sizes = [scalars.positive_count(extent, "shape") for extent in extents.ravel()]
        require_memory(24 * sum(sizes), f"The axes of a grid of shape {tuple(sizes)}")
        axes = [
            np.arange(size) * scalars.positive_number(step, "spacing")
            for size, step in zip(sizes, np.broadcast_to(steps, len(sizes)), strict=True)
        ]
        return cls._of(Cost(cls(axes)._cost.geometry))

    @classmethod
    @quiet_arithmetic
    def from_points(cls, X: Any, Y: Any = None) -> GridCost:
        """The cost between points of shape (n, d) and (m, d), in any order.

        They need not fill their grid, as the pixels of a masked image do not. Time and memory follow the
        enclosing grid, so scattered points are refused with a ValueError.
        """
        source = _grid_of_points(X, "X")
        target = source if Y is None else _grid_of_points(Y, "Y")
        given = [NodeTensor(SOURCE, None, X), NodeTensor(TARGET, None, X if Y is None else Y)]
        return cls._of(_cost_between(source, target, given))

    @classmethod
    @quiet_arithmetic
    def from_matrix(cls, M: Any) -> GridCost:
        """Recover the grids behind a dense L1 cost, up to a shift and a reflection of each axis.

        Every entry is checked. Any other matrix is refused with a ValueError.
        """
        return M if isinstance(M, GridCost) else cls._of(_read_matrix(M))

    def _entries(self, rows: IntArray, columns: IntArray) -> FloatArray:
        return self._cost.geometry.costs(rows, columns)

    @property
    def T(self) -> GridCost:
        """The cost from the target to the source."""
        swapped = tuple(replace(nodes, side=1 - nodes.side) for nodes in self._cost.node_tensors)
        geometry = self._cost.geometry.between(TARGET, SOURCE)
        return self._of(replace(self._cost, geometry=geometry, node_tensors=swapped))

    @quiet_arithmetic
    def max(self, axis: None = None, out: None = None) -> Any:
        """The largest entry."""
        if axis is not None or out is not None:
            raise ValueError("GridCost.max() takes no `axis` or `out`. Use np.asarray(M).max(...) for those.")
        return self._style(self._cost.geometry.largest_cost())

    @quiet_arithmetic
    def _scaled(self, factor: float) -> GridCost:
        geometry = _checked(replace(self._cost.geometry, scale=self._cost.geometry.scale * factor))
        return self._of(replace(self._cost, geometry=geometry))

    @quiet_arithmetic
    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, LazyMatrix):
            return NotImplemented
        if is_array(factor):
            return self[:] * self._operand(factor)
        return self._scaled(scalars.positive_number(factor, "a GridCost's factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> GridCost:
        return self._scaled(1 / scalars.positive_number(divisor, "a GridCost's divisor"))

    def __repr__(self) -> str:
        source, target = (grid.shape for grid in self._cost.geometry.grids)
        return f"GridCost(from a grid of shape {source} to one of shape {target})"
