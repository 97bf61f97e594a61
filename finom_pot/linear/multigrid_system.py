"""Newton's linear system on the target's nodes, solved by conjugate gradients with a multigrid preconditioner."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.newton import Multigrid
from finom_pot.core.types import TARGET, FloatArray
from finom_pot.linear.conjugate_gradients import Limits, LinearSolution, conjugate_gradients
from finom_pot.linear.hessian import Hessian, ScaledHessian

# A solve with more products than this discards its multigrid, which may have been built for a very different plan.
# A new one costs about as much as eight products.
_REBUILD_AFTER_PRODUCTS = 50


@dataclass
class MultigridCache:
    """Keeps a multigrid from one Newton step to the next, since nearby plans on one kernel can share it."""

    multigrid: Multigrid | None = None


def _new_multigrid(hessian: Hessian, scaled: ScaledHessian, row_sums: FloatArray) -> Multigrid:
    """Build a multigrid for the graph Laplacian with the weights W = R T K' S K T R, whose `row_sums` are given.

    For each node j and axis, it needs the second moment Σ W[j, k] (y[k] - y[j])² / 2 over all nodes k. Here y is a
    node's index along the axis and not its coordinate, so any spacing works.
    """
    kernel, root = hessian.kernel, scaled.root
    grid = kernel.geometry.grids[TARGET]
    shape, indices, moments = [], [], []
    for axis in kernel.geometry.active_axes:
        length = grid.cell_shape[axis]
        index_of_point = np.broadcast_to(grid.spread(axis, np.arange(float(length))), grid.shape)
        y = kernel.pack(TARGET, index_of_point.ravel())
        sum_of_y = root * scaled.round_trip(root * y)
        sum_of_squares = root * scaled.round_trip(root * (y * y))
        moment = sum_of_squares / 2 + y * (y * row_sums / 2 - sum_of_y)
        shape.append(length)
        indices.append(y)
        moments.append(np.maximum(moment, 0))
    return Multigrid(shape, indices, row_sums, moments)


class MultigridSystem:
    """One plan's system, in the scaled unknowns R x of `ScaledHessian`. Without a `cache`, it uses no multigrid."""

    def __init__(self, hessian: Hessian, cache: MultigridCache | None) -> None:
        self.kernel = hessian.kernel
        self.scaled = ScaledHessian(hessian)
        self._cache = cache
        self._multigrid: Multigrid | None = None
        if cache is None:
            return
        # The Hessian is a graph Laplacian with these row sums of weights, plus a diagonal.
        row_sums = hessian.columns / (1 + hessian.relaxation)
        if cache.multigrid is None:
            cache.multigrid = _new_multigrid(hessian, self.scaled, self.kernel.pack(TARGET, row_sums))
        self._multigrid = cache.multigrid
        self._multigrid.factorise(self.kernel.pack(TARGET, hessian.damping + hessian.relaxation * row_sums))

    def precondition(self, packed: FloatArray) -> FloatArray:
        """Multiply a vector in the C core's order by an approximate inverse of the scaled Hessian."""
        if self._multigrid is None:
            return packed
        return self._multigrid.precondition(self.scaled.root, packed)

    def solve(self, right_side: FloatArray, limits: Limits) -> LinearSolution:
        """Solve by the conjugate gradients of the C core, which do their vector work inside the kernel's sweeps."""
        scaled = self.scaled
        scaled_right_side = self.kernel.pack(TARGET, right_side) / scaled.root
        preconditioner = None if self._multigrid is None else (self._multigrid, scaled.root)
        solution, converged, products = scaled.native.conjugate_gradients(
            scaled.diagonals, scaled_right_side, limits.tolerance, limits.most_products, preconditioner
        )
        if self._cache is not None and products > _REBUILD_AFTER_PRODUCTS:
            self._cache.multigrid = None
        return LinearSolution(values=self.kernel.unpack(TARGET, solution / scaled.root), converged=converged)


class ConstrainedMultigridSystem:
    """The systems of several plans under the constraint Σ w[k] x[k] = 0. Arrays have a row for each plan.

    In the unknowns sqrt(w[k]) R[k] x[k], the constraint says that the unknowns of each node are orthogonal to one unit
    vector. Conjugate gradients keep to it by projection.
    """

    def __init__(self, systems: Sequence[MultigridSystem], w: FloatArray) -> None:
        self._systems = systems
        self._w = w
        self._scale = np.stack([share**0.5 / system.scaled.root for share, system in zip(w, systems, strict=True)])
        self._normal = self._scale / np.sqrt(np.einsum("ki,ki->i", self._scale, self._scale))

    def _project(self, rows: FloatArray) -> FloatArray:
        """Project onto the constraint, in place."""
        along_normal = np.einsum("ki,ki->i", self._normal, rows)
        for row, normal in zip(rows, self._normal, strict=True):
            row -= along_normal * normal
        return rows

    def product(self, vector: FloatArray) -> FloatArray:
        rows = np.empty_like(vector)
        for k, system in enumerate(self._systems):
            rows[k] = system.scaled.product(vector[k])
        return rows

    def precondition(self, residual: FloatArray) -> FloatArray:
        rows = np.empty_like(residual)
        for k, system in enumerate(self._systems):
            rows[k] = system.precondition(residual[k])
        return rows

    def squared_norm(self, residual: FloatArray) -> float:
        """Return a squared norm in which all plans count alike, whatever their w."""
        return float((inner(residual, residual) / self._w).sum())

    def solve(self, right_sides: FloatArray, limits: Limits) -> LinearSolution:
        kernel = self._systems[0].kernel
        packed = np.stack([kernel.pack(TARGET, row) for row in right_sides])
        packed *= self._scale
        solution = conjugate_gradients(self, self._project(packed), limits, self._project)
        unscaled = solution.values * self._scale / self._w[:, None]
        values = np.stack([kernel.unpack(TARGET, row) for row in unscaled])
        return LinearSolution(values=values, converged=solution.converged)
