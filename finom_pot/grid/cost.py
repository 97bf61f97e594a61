"""GridCost: the L1 cost matrix between two grids, never stored."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from finom_pot.core.memory import require_memory
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.grid.lazy_matrix import LazyMatrix, is_array
from finom_pot.grid.reading import (
    Cost,
    NodeTensor,
    checked,
    cost_between,
    grid_of_axes,
    grid_of_points,
    read_matrix,
    split_axes,
)
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import Style, finite_array
from finom_pot.inputs.errors import quiet_arithmetic


def read_cost(M: Any) -> Cost:
    """From a GridCost or a dense matrix."""
    return M._cost if isinstance(M, GridCost) else replace(read_matrix(M), was_dense=True)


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
        axes = split_axes(x), split_axes(x if y is None else y)
        source = grid_of_axes(axes[SOURCE], "x")
        target = source if y is None else grid_of_axes(axes[TARGET], "y")
        given = [NodeTensor(side, k, nodes) for side, some in enumerate(axes) for k, nodes in enumerate(some)]
        self._hold(cost_between(source, target, given))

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
        source = grid_of_points(X, "X")
        target = source if Y is None else grid_of_points(Y, "Y")
        given = [NodeTensor(SOURCE, None, X), NodeTensor(TARGET, None, X if Y is None else Y)]
        return cls._of(cost_between(source, target, given))

    @classmethod
    @quiet_arithmetic
    def from_matrix(cls, M: Any) -> GridCost:
        """Recover the grids behind a dense L1 cost, up to a shift and a reflection of each axis.

        Every entry is checked. Any other matrix is refused with a ValueError.
        """
        return M if isinstance(M, GridCost) else cls._of(read_matrix(M))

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
        geometry = checked(replace(self._cost.geometry, scale=self._cost.geometry.scale * factor))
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
