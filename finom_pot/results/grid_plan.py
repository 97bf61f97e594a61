"""GridPlan: a transport plan between two grids, never stored."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from finom_pot.core.errors import BadTypeError, BadValueError
from finom_pot.core.types import SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.inputs import scalars
from finom_pot.inputs.arrays import finite_array, is_array
from finom_pot.inputs.errors import entry_point, warn_caller
from finom_pot.inputs.reading import read
from finom_pot.inputs.result_style import Style
from finom_pot.kernel.coupling import Coupling
from finom_pot.request.costs.grid_cost import GridCost, read_cost
from finom_pot.request.costs.lazy_matrix import LazyMatrix

_FLOAT_TYPES = (float, np.float32, np.float64)


def _summed_side(axis: Any, out: Any) -> int:
    """Return the side that is left after a sum over `axis`; the source for a sum over all entries."""
    if out is not None or not (axis is None or (isinstance(axis, int | np.integer) and -2 <= axis < 2)):
        raise BadValueError(f"`axis` must be None, 0 or 1, with no `out`, but is {axis!r}.")
    return TARGET if axis in (0, -2) else SOURCE


class GridPlan(LazyMatrix):
    """The plan `G[i, j] = u[i] v[j] exp(-M[i, j] / reg)` that a solver returns for a GridCost.

    Products, sums, the cost and the barycentric map take O(n + m), at any reg. Indexing and `np.asarray`
    give entries. It serves as POT's `LazyTensor` and in `scipy.sparse.linalg.aslinearoperator`. `G @ v` and `u @ G`
    take signed vectors or matrices. `G.T`, `G * 2`, `G / 2` and `G * M` stay lazy, and other arithmetic is dense.

    Plans are made by the solvers. A pickle carries one between processes of one version. To store it, keep the
    nodes, `reg`, and `log_u` and `log_v` from the solver's `log`.

    See Also
    --------
    sinkhorn_w1_grid : Makes one.

    Examples
    --------
    >>> import finom_pot as fp
    >>> G = fp.sinkhorn_w1_grid([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3]), 0.5)
    >>> G.sum(axis=0).round(6).tolist(), round(float(G.cost()), 6)
    ([0.1, 0.3, 0.6], 1.202894)
    """

    def __init__(self, coupling: Coupling, style: Style) -> None:
        """Plans are made by the solvers."""
        if not isinstance(coupling, Coupling):
            raise BadTypeError("A GridPlan is not made by hand. Pass a GridCost to sinkhorn_w1_grid to get one.")
        super().__init__(coupling.geometry.shape, style)
        self._coupling = coupling

    def _entries(self, rows: IntArray, columns: IntArray) -> FloatArray:
        return self._coupling.entries(rows, columns)

    def _fill_block(self, out: NDArray[Any], rows: IntArray, columns: IntArray) -> None:
        self._coupling.fill_block(out, rows, columns)

    @property
    @entry_point
    def T(self) -> GridPlan:
        """The plan from the target to the source."""
        return GridPlan(self._coupling.transposed(), self._style)

    @entry_point
    def sum(self, axis: int | None = None, dtype: Any = None, out: None = None) -> Any:
        """The total mass, the target's marginal (`axis=0`) or the source's (`axis=1`), flat."""
        marginal = self._coupling.product(_summed_side(axis, out))
        return self._summed(marginal, axis, dtype)

    def _summed(self, sums: FloatArray, axis: int | None, dtype: Any) -> Any:
        if not (dtype is None or any(dtype is each or dtype is np.dtype(each) for each in _FLOAT_TYPES)):
            raise BadTypeError(f"`dtype` must be None, np.float32 or np.float64, but is {dtype!r}.")
        style = self._style if dtype is None or not self._style.is_numpy else Style(np.empty(0, dtype))
        return style(sums.sum() if axis is None else sums)

    @entry_point
    def cost(self) -> Any:
        """The transport cost `np.sum(G * M)`."""
        return self._style(self._coupling.cost())

    @entry_point
    def barycentric_map(self) -> Any:
        """The mean destination of each source node, of shape (n, d).

        A node without mass gets the destination that a vanishing mass there would have.
        """
        if self._coupling.geometry.fit:
            warn_caller(
                "This plan came from a dense `M`, which fixes neither the origin nor the direction of an axis, so "
                "the map is in coordinates of its own. Pass GridCost(x, y) to get it in yours."
            )
        target = self._coupling.geometry.grids[TARGET]
        # Measured from the lowest node, all terms have one sign and an offset costs no digits.
        means = [x[0] + self._coupling.mean(SOURCE, target.coordinate(k) - x[0]) for k, x in enumerate(target.axes)]
        return self._style(np.stack(means, axis=1))

    @entry_point
    def _times(self, side: int, operand: Any, from_left: bool = False) -> Any:
        values = finite_array(operand, "the operand")
        values = values.T if from_left else values
        if values.ndim not in (1, 2) or len(values) != self.shape[1 - side]:
            raise BadValueError(
                f"A plan of shape {self.shape} cannot be multiplied with an operand of shape "
                f"{np.shape(operand)}: it needs a flat vector, or a matrix, of length {self.shape[1 - side]}."
            )
        product = self._coupling.product(side, values.T)
        return self._style_with(operand)(product if from_left else product.T)

    def _style_with(self, operand: Any) -> Style:
        """Choose the array library of a product. It is the operand's if that differs, so SciPy can drive any plan."""
        own, theirs = self._style, read(operand, "the operand").style
        if theirs is None or own.tracked:
            return own
        if own.is_numpy != theirs.is_numpy:
            return theirs
        return Style.joined((own, theirs)) or own

    def __matmul__(self, operand: Any) -> Any:
        return self._times(SOURCE, operand)

    def __rmatmul__(self, operand: Any) -> Any:
        return self._times(TARGET, operand, from_left=True)

    def rmatvec(self, operand: Any) -> Any:
        """`G.T @ operand`, under SciPy's name."""
        return self._times(TARGET, operand)

    dot = matvec = matmat = __matmul__
    rmatmat = rmatvec

    @entry_point
    def __mul__(self, other: Any) -> Any:
        """Stays lazy with a positive number, and with the cost on the plan's own grids."""
        if isinstance(other, GridCost):
            geometry, own = read_cost(other).geometry, self._coupling.geometry
            if (
                isinstance(geometry, GridGeometry)
                and not geometry.wraps
                and all(first.same_as(second) for first, second in zip(geometry.grids, own.grids, strict=True))
            ):
                return _PlanTimesCost(self, other, geometry.scale / own.scale)
        if is_array(other):
            return self[:] * self._operand(other)
        factor = scalars.real_number(other, "a GridPlan's factor")
        return GridPlan(self._coupling.times(factor), self._style) if 0 < factor < np.inf else self[:] * factor

    __rmul__ = __mul__

    @entry_point
    def __truediv__(self, divisor: Any) -> Any:
        if is_array(divisor):
            return self[:] / self._operand(divisor)
        root = scalars.positive_number(divisor, "a GridPlan's divisor") ** -0.5  # 1 / divisor could overflow
        return GridPlan(self._coupling.times(root).times(root), self._style)

    def __repr__(self) -> str:
        return f"GridPlan(shape={self.shape}, reg={self._coupling.reg:g})"


class _PlanTimesCost(LazyMatrix):
    """`G * M`, whose sums take O(n + m). `factor` is `M` over the cost that the plan was made for."""

    def __init__(self, plan: GridPlan, cost: GridCost, factor: float) -> None:
        if cost._style.tracked and not plan._style.tracked:
            plan = GridPlan(plan._coupling, cost._style)
        super().__init__(plan.shape, plan._style)
        self._plan, self._cost, self._factor = plan, cost, factor

    def _entries(self, rows: IntArray, columns: IntArray) -> FloatArray:
        return self._plan._entries(rows, columns) * self._cost._entries(rows, columns)

    @entry_point
    def sum(self, axis: int | None = None, dtype: Any = None, out: None = None) -> Any:
        return self._plan._summed(self._factor * self._plan._coupling.costs(_summed_side(axis, out)), axis, dtype)

    def __repr__(self) -> str:
        return f"{self._plan!r} * {self._cost!r}"
