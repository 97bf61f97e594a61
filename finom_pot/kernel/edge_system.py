"""Newton's linear system where reg is far below the grid's spacing, so that mass keeps to certain edges.

The nodes then form clusters, between which exponentially little mass moves. That has two consequences.

1. A multigrid's blocks straddle the clusters. So the preconditioner here is the Laplacian of the mass on every edge.
2. The Hessian does not see an edge until it is nearly in use, and a Newton step would push a cluster far past that
   point. Damping each node would limit every potential to a few reg a step, though it may have whole cells to go. So
   the damping here is on the edges, and falls with the square of their slack, as an interior point method's does.
"""

from collections.abc import Callable, Sequence

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.laplacian import Cholesky, add_laplacian_product
from finom_pot.core.types import SOURCE, TARGET, FloatArray
from finom_pot.kernel.hessian import Hessian, ScaledHessian
from finom_pot.kernel.joint_grid import JointGrid

# The preconditioner damps each node by at least this share of its mass, so that it does not magnify rounding too much.
_LEAST_DAMPING = 1e-12
_TIE = 0.1  # the share of the mean of tied systems that is added to each, in the preconditioner
_TINY = 1e-290

_Map = Callable[[FloatArray], FloatArray]


def _edge_damping(conductance: FloatArray, mass: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each edge's mass over the square of its slack, and the sum of that at each node.

    The slack is about how many reg the potential can change along the edge before the mass of its ends would cross it.
    """
    damping, sums = np.zeros_like(conductance), np.zeros_like(mass)
    for axis in range(mass.ndim):
        low, high = ((*[slice(None)] * axis, part) for part in (slice(-1), slice(1, None)))
        edge_mass = (mass[low] + mass[high]) / 2
        slack = 1 + np.log(np.maximum(edge_mass / np.maximum(conductance[axis][low], _TINY), 1))
        damping[axis][low] = own = edge_mass / (slack * slack)
        sums[low] += own
        sums[high] += own
    return damping, sums.ravel()


def _conjugate_gradients(
    product: _Map, precondition: _Map, residual: FloatArray, weights: FloatArray, tolerance: float, most_products: int
) -> tuple[FloatArray, bool]:
    """Solve product(x) = residual, and say whether the residual's norm, with these weights, fell by the tolerance."""

    def dot(first: FloatArray, second: FloatArray) -> float:
        return float(inner(first.ravel(), second.ravel()))

    solution, direction = np.zeros_like(residual), np.zeros_like(residual)
    left, before = dot(residual, weights * residual), np.inf
    goal = left * tolerance**2
    for _ in range(most_products):
        if not left > goal:
            break
        descent = precondition(residual)
        alignment = dot(descent, residual)
        direction *= alignment / before
        direction += descent
        change = product(direction)
        curvature = dot(direction, change)
        if not (curvature > 0 and alignment > 0):
            break
        solution += alignment / curvature * direction
        residual -= alignment / curvature * change
        left, before = dot(residual, weights * residual), alignment
    return solution, left <= goal


class EdgeSystem:
    """A Hessian plus diag(damping), plus `stiffness` times the Laplacian of `_edge_damping`.

    Its unknowns are all the nodes of the joint grid. The Hessian acts on those that hold the target's points.
    """

    def __init__(self, hessian: Hessian, grid: JointGrid, damping: FloatArray, stiffness: float) -> None:
        kernel, columns = hessian.kernel, hessian.columns
        self.grid, self._scaled = grid, ScaledHessian(hessian, damping)
        self._slot_nodes = kernel.pack(TARGET, grid.nodes[TARGET].astype(np.float64)).astype(np.int64)
        self.conductance = grid.conductances(kernel.coupling(hessian.log_u, hessian.log_v))
        mass = (grid.sums(SOURCE, np.exp(hessian.log_rows)) + grid.sums(TARGET, columns)) / 2
        self._edge_damping, sums = _edge_damping(self.conductance, mass.reshape(self.conductance.shape[1:]))
        self._edge_damping *= stiffness
        self.conductance += self._edge_damping
        self.diagonal = np.maximum(grid.sums(TARGET, columns + damping) + stiffness * sums, _TINY)
        leak = hessian.relaxation / (1 + hessian.relaxation)
        self.node_damping = grid.sums(TARGET, damping + (leak + _LEAST_DAMPING) * columns)

    def product(self, values: FloatArray) -> FloatArray:
        root = self._scaled.root
        scaled = root * values[self._slot_nodes]
        by_slot = root * (scaled - self._scaled.round_trip(scaled))
        result = np.asarray(np.bincount(self._slot_nodes, by_slot, values.size), np.float64)
        add_laplacian_product(self._edge_damping, values, result)
        return result

    def solve(self, right_side: FloatArray, tolerance: float, most_products: int) -> tuple[FloatArray, bool]:
        """Return the solution on the target, and whether it meets the relative tolerance."""
        factors, weights = Cholesky(self.conductance, self.node_damping), 1 / self.diagonal

        def precondition(residual: FloatArray) -> FloatArray:
            return weights * residual + factors.solve(residual)

        residual = self.grid.sums(TARGET, right_side)
        solution, solved = _conjugate_gradients(self.product, precondition, residual, weights, tolerance, most_products)
        return solution[self.grid.nodes[TARGET]], solved


def solve_tied(
    systems: Sequence[EdgeSystem], w: FloatArray, right_sides: FloatArray, tolerance: float, most_products: int
) -> tuple[FloatArray, bool]:
    """Find the rows x[k] with Σ w[k] x[k] = 0 for which systems[k] x[k] - right_sides[k] is the same for all k.

    It also says whether they meet the tolerance. Row k of a residual is weighted by w[k], which makes the system
    symmetric, and the constraint's force is taken out of it at each node (Gould, Hribar and Nocedal, 2001).
    """
    grid, shares = systems[0].grid, w[:, None]
    inverse_diagonal = 1 / np.stack([system.diagonal for system in systems])
    force_weights = inverse_diagonal / (shares * inverse_diagonal).sum(axis=0)

    def residual_of(rows: FloatArray) -> FloatArray:
        return np.asarray(shares * (rows - np.einsum("k,ki,ki->i", w, force_weights, rows)))

    # An edge cannot stretch in one plan unless it yields in others, so each plan feels some of their resistance.
    conductance = sum(_TIE * share * system.conductance for share, system in zip(w, systems, strict=True))
    damping = sum(_TIE * share * system.node_damping for share, system in zip(w, systems, strict=True))
    factors = [Cholesky(system.conductance + conductance, system.node_damping + damping) for system in systems]

    def precondition(residual: FloatArray) -> FloatArray:
        rows = residual / shares
        smooth = np.stack([own.solve(row) for own, row in zip(factors, rows - residual.sum(axis=0), strict=True)])
        return np.asarray(inverse_diagonal * rows + smooth - np.einsum("k,ki", w, smooth))

    def product(rows: FloatArray) -> FloatArray:
        return residual_of(np.stack([system.product(row) for system, row in zip(systems, rows, strict=True)]))

    residual = residual_of(np.stack([grid.sums(TARGET, row) for row in right_sides]))
    weights = inverse_diagonal / (shares * shares)  # each plan counts alike, whatever its share
    solution, solved = _conjugate_gradients(product, precondition, residual, weights, tolerance, most_products)
    return solution[:, grid.nodes[TARGET]], solved
