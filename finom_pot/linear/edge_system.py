"""Newton's linear system where reg is far below the grid's spacing, so that mass keeps to certain edges.

The nodes then form clusters, between which exponentially little mass moves. That has two consequences.

1. A multigrid's coarse cells straddle the clusters. So the preconditioner here is an approximate Cholesky
   factorisation of a Laplacian that keeps every edge of the grid, weighted by the mass that crosses it.
2. The Hessian does not see an edge until it is nearly in use, and a Newton step would push a cluster far past that
   point. Damping each node would limit every potential to a few reg a step, though it may have whole cells to go. So
   the damping here is on the edges, and falls with the square of their slack, as an interior point method's does.
"""

from collections.abc import Sequence

import numpy as np

from finom_pot.core.flow import FlowGrid
from finom_pot.core.laplacian import Cholesky, add_laplacian_product
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.linear.conjugate_gradients import Limits, LinearSolution, conjugate_gradients, dot
from finom_pot.linear.edge_weights import nodes_of, plan_conductances, sum_at_nodes
from finom_pot.linear.hessian import TINY, Hessian, ScaledHessian

# The preconditioner damps each node by at least this share of its mass, so that it does not magnify rounding too much.
_LEAST_PRECONDITIONER_DAMPING = 1e-12
# Under a barycenter's constraint, one plan's potential can change only if the others' change too. So each plan's
# preconditioner includes this share of the mean of all plans' Laplacians.
_SHARE_OF_MEAN_LAPLACIAN = 0.1


def _edge_damping(conductance: FloatArray, mass: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return for each edge the mean mass of its ends over the square of its slack, and the sum of that at each node.

    An edge's slack is about how many reg the potential can change along it before the mass of its ends would cross it.
    """
    damping = np.zeros_like(conductance)
    sums = np.zeros_like(mass)
    for axis in range(mass.ndim):
        earlier_axes = (slice(None),) * axis
        starts = (*earlier_axes, slice(None, -1))
        ends = (*earlier_axes, slice(1, None))
        edge_mass = (mass[starts] + mass[ends]) / 2
        crossing = np.maximum(conductance[axis][starts], TINY)
        slack = 1 + np.log(np.maximum(edge_mass / crossing, 1))
        along_axis = edge_mass / (slack * slack)
        damping[axis][starts] = along_axis
        sums[starts] += along_axis
        sums[ends] += along_axis
    return damping, sums.ravel()


class EdgeDampedHessian:
    """A Hessian, plus `stiffness` times the Laplacian whose edge weights are those of `_edge_damping`.

    Its unknowns are all the nodes of the union grid. The Hessian acts on those that hold the target's points.
    The Laplacian of `conductance`, plus diag(`node_damping`), is a sparse approximation of the whole matrix.
    """

    def __init__(self, hessian: Hessian, union: FlowGrid, stiffness: float) -> None:
        kernel, columns = hessian.kernel, hessian.columns
        self.union = union
        self._scaled = ScaledHessian(hessian)
        self._node_of_slot = kernel.pack(TARGET, nodes_of(union, TARGET).astype(np.float64)).astype(np.int64)

        self.conductance = plan_conductances(union, kernel.coupling(hessian.log_u, hessian.log_v))
        mass = (sum_at_nodes(union, SOURCE, np.exp(hessian.log_rows)) + sum_at_nodes(union, TARGET, columns)) / 2
        self._edge_damping, damping_sums = _edge_damping(self.conductance, mass.reshape(self.conductance.shape[1:]))
        self._edge_damping *= stiffness
        self.conductance += self._edge_damping

        diagonal = sum_at_nodes(union, TARGET, columns + hessian.damping) + stiffness * damping_sums
        self.inverse_diagonal = 1 / np.maximum(diagonal, TINY)
        share_of_mass = hessian.relaxation / (1 + hessian.relaxation) + _LEAST_PRECONDITIONER_DAMPING
        self.node_damping = sum_at_nodes(union, TARGET, hessian.damping + share_of_mass * columns)

    def product(self, vector: FloatArray) -> FloatArray:
        root = self._scaled.root
        by_slot = root * self._scaled.product(root * vector[self._node_of_slot])
        result = np.asarray(np.bincount(self._node_of_slot, by_slot, vector.size), np.float64)
        add_laplacian_product(self._edge_damping, vector, result)
        return result


class EdgeSystem:
    """One plan's system. The preconditioner is the sum of Jacobi's and of the approximate Cholesky factorisation."""

    def __init__(self, matrix: EdgeDampedHessian) -> None:
        self._matrix = matrix
        self._cholesky = Cholesky(matrix.conductance, matrix.node_damping)

    def product(self, vector: FloatArray) -> FloatArray:
        return self._matrix.product(vector)

    def precondition(self, residual: FloatArray) -> FloatArray:
        return self._matrix.inverse_diagonal * residual + self._cholesky.solve(residual)

    def squared_norm(self, residual: FloatArray) -> float:
        return dot(residual, self._matrix.inverse_diagonal * residual)

    def solve(self, right_side: FloatArray, limits: Limits) -> LinearSolution:
        """Solve for a right-hand side on the target's points, and return the solution at those points."""
        union = self._matrix.union
        solution = conjugate_gradients(self, sum_at_nodes(union, TARGET, right_side), limits)
        return LinearSolution(values=solution.values[nodes_of(union, TARGET)], converged=solution.converged)


class ConstrainedEdgeSystem:
    """The systems of several plans under the constraint Σ w[k] x[k] = 0. Arrays have a row for each plan.

    Row k of a residual is weighted by w[k], which makes the system symmetric. An estimate of the constraint's Lagrange
    multiplier is subtracted from it at each node (Gould, Hribar and Nocedal, 2001).
    """

    def __init__(self, matrices: Sequence[EdgeDampedHessian], w: FloatArray) -> None:
        self._matrices = matrices
        self._w = w
        self._inverse_diagonal = np.stack([matrix.inverse_diagonal for matrix in matrices])
        self._multiplier_weights = self._inverse_diagonal / (w[:, None] * self._inverse_diagonal).sum(axis=0)
        self._norm_weights = self._inverse_diagonal / (w * w)[:, None]

        shared_conductance = np.zeros_like(matrices[0].conductance)
        shared_damping = np.zeros_like(matrices[0].node_damping)
        for share, matrix in zip(_SHARE_OF_MEAN_LAPLACIAN * w, matrices, strict=True):
            shared_conductance += share * matrix.conductance
            shared_damping += share * matrix.node_damping
        self._choleskys = [
            Cholesky(matrix.conductance + shared_conductance, matrix.node_damping + shared_damping)
            for matrix in matrices
        ]

    def _as_residual(self, rows: FloatArray) -> FloatArray:
        """Subtract the Lagrange multiplier that fits the rows best, and weight them by w."""
        multiplier = np.einsum("k,ki,ki->i", self._w, self._multiplier_weights, rows)
        return self._w[:, None] * (rows - multiplier)

    def product(self, vector: FloatArray) -> FloatArray:
        rows = np.stack([matrix.product(row) for matrix, row in zip(self._matrices, vector, strict=True)])
        return self._as_residual(rows)

    def precondition(self, residual: FloatArray) -> FloatArray:
        """Precondition each row as `EdgeSystem` does, between two projections that keep the result feasible."""
        rows = residual / self._w[:, None]
        centred = rows - residual.sum(axis=0)
        solved = np.stack([cholesky.solve(row) for cholesky, row in zip(self._choleskys, centred, strict=True)])
        return self._inverse_diagonal * rows + solved - np.einsum("k,ki", self._w, solved)

    def squared_norm(self, residual: FloatArray) -> float:
        """Return a squared norm in which all plans count alike, whatever their w."""
        return dot(residual, self._norm_weights * residual)

    def solve(self, right_sides: FloatArray, limits: Limits) -> LinearSolution:
        """Solve for right-hand sides on the target's points, and return the solution at those points."""
        union = self._matrices[0].union
        residual = self._as_residual(np.stack([sum_at_nodes(union, TARGET, row) for row in right_sides]))
        solution = conjugate_gradients(self, residual, limits)
        return LinearSolution(values=solution.values[:, nodes_of(union, TARGET)], converged=solution.converged)
