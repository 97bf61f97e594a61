"""Reads nodes, points or a dense matrix into a checked cost."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from finom_pot.core.config import MAX_AXES
from finom_pot.core.memory import require_memory
from finom_pot.core.types import FloatArray
from finom_pot.grid.geometry import Geometry
from finom_pot.grid.grid import Grid
from finom_pot.grid.lazy_matrix import is_array
from finom_pot.grid.points import enclosing_grid
from finom_pot.grid.recognition import recover_points
from finom_pot.inputs import autograd
from finom_pot.inputs.arrays import Style, finite_array, float_array, foreign_backend, is_floating, real_array
from finom_pot.inputs.errors import warn_caller


@dataclass(frozen=True)
class NodeTensor:
    """Coordinates that want a gradient: one axis of a grid, or (axis None) all of a side's points."""

    side: int
    axis: int | None
    tensor: Any
    as_read: FloatArray | None = None

    def read(self) -> FloatArray:
        return float_array(self.tensor, "M", differentiable=True)

    def gradient(self, geometry: Geometry, by_points: FloatArray) -> FloatArray:
        """A node of an axis moves all the points on its grid line."""
        if self.axis is None:
            return by_points
        others = tuple(axis for axis in range(geometry.ndim) if axis != self.axis)
        return by_points[:, self.axis].reshape(geometry.grids[self.side].shape).sum(axis=others)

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


def split_axes(nodes: Any) -> list[Any]:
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


def grid_of_axes(axes: list[Any], name: str) -> Grid:
    names = [f"{name}[{k}]" for k in range(len(axes))] if len(axes) > 1 else [name]
    return Grid.from_axes(list(map(_read_axis, axes, names)))


def grid_of_points(points: Any, name: str) -> Grid:
    array = _coordinates(points, name)
    if array.ndim not in (1, 2):
        raise ValueError(f"`{name}` must be points of shape (n, d), but has shape {array.shape}. Reshape it.")
    _check_dimension(array[0].size)
    return enclosing_grid(array.reshape(len(array), -1), name)


def _check_dimension(ndim: int) -> None:
    if ndim >= MAX_AXES:  # one axis is kept for the columns of a product
        raise ValueError(f"The grid has {ndim} axes, and at most {MAX_AXES - 1} are supported.")


def checked(geometry: Geometry) -> Geometry:
    _check_dimension(geometry.ndim)
    if max(geometry.shape) >= 2**62:
        require_memory(8 * max(geometry.shape), "One weight for each node")
    if not (geometry.scale > 1e-300 and math.isfinite(geometry.diameter)):
        raise ValueError("The costs between these nodes leave the range of float64. Use other units.")
    return geometry


def cost_between(source: Grid, target: Grid, given: list[NodeTensor]) -> Cost:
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
    return Cost(checked(Geometry((source, target))), style, tracked)


def read_matrix(M: Any) -> Cost:
    matrix = real_array(M, "M")
    if matrix.ndim != 2 or matrix.size == 0:
        raise ValueError(f"`M` must be a GridCost or a matrix with entries, but has shape {matrix.shape}.")
    precision = float(np.finfo(matrix.dtype).eps) if matrix.dtype.kind == "f" else 0.0
    if matrix.dtype not in (np.float32, np.float64):
        matrix = matrix.astype(np.float64)
    X, Y, fit = recover_points(matrix, precision)
    geometry = checked(Geometry((enclosing_grid(X, "M"), enclosing_grid(Y, "M")), fit=fit))
    return Cost(geometry, Style.of([M]))
