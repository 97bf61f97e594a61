"""Chooses how a linear system with a plan's Hessian is solved. The first row that applies is taken.

| where                                                         | method              | preconditioner       |
| ------------------------------------------------------------- | ------------------- | -------------------- |
| One plan on a line                                            | Elimination         |                      |
| The caller allows edge damping, and reg is below the spacing  | Conjugate gradients | Approximate Cholesky |
| One plan on a small grid                                      | Conjugate gradients | Diagonal             |
| Elsewhere                                                     | Conjugate gradients | Multigrid            |
"""

from collections.abc import Sequence

from finom_pot.core.types import TARGET, FloatArray
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits, LinearSolution
from finom_pot.linear.edge_system import ConstrainedEdgeSystem, EdgeDampedHessian, EdgeSystem
from finom_pot.linear.elimination import solve_by_elimination
from finom_pot.linear.hessian import Hessian
from finom_pot.linear.joint_grid import JointGrid, joint_grid_if_affordable
from finom_pot.linear.multigrid_system import ConstrainedMultigridSystem, MultigridCache, MultigridSystem


def _largest_mean_spacing(kernel: Kernel) -> float:
    """Return the largest mean distance between neighbours on any axis of either grid, in the units of the cost."""
    largest = 0.0
    for grid in kernel.geometry.grids:
        for nodes in grid.axes:
            if nodes.size > 1:
                largest = max(largest, (nodes[-1] - nodes[0]) / (nodes.size - 1))
    return kernel.geometry.scale * largest


class LinearSolver:
    """Solves a sequence of systems for one plan, or for the several `plans` of a barycenter, at one grid and reg.

    It keeps each plan's multigrid between solves, so a plan should change little from one to the next.

    The systems of `edge_system.py` are used only where reg is less than `edges_below` spacings. One plan gets a
    multigrid only if its target has at least `multigrid_from` nodes.
    """

    def __init__(self, kernel: Kernel, *, edges_below: float, multigrid_from: int, plans: int = 1) -> None:
        geometry = kernel.geometry
        self._can_eliminate = plans == 1 and len(geometry.active_axes) == 1
        self._is_small = geometry.shape[TARGET] < multigrid_from
        self._multigrids = [MultigridCache() for _ in range(plans)]
        self.edge_grid: JointGrid | None = None  # None if this solver never damps edges
        if not self._can_eliminate and kernel.reg < edges_below * _largest_mean_spacing(kernel):
            self.edge_grid = joint_grid_if_affordable(geometry, plans)

    def solve(
        self, hessian: Hessian, right_side: FloatArray, limits: Limits, *, edge_stiffness: float | None
    ) -> LinearSolution:
        """Solve hessian x = right_side.

        If there is an `edge_grid`, a number for `edge_stiffness` selects the system on its edges, and damps them by
        that much. Zero leaves the matrix as it is, and changes only the preconditioner.
        """
        if self._can_eliminate:
            return solve_by_elimination(hessian, right_side)
        if self.edge_grid is not None and edge_stiffness is not None:
            matrix = EdgeDampedHessian(hessian, self.edge_grid, edge_stiffness)
            return EdgeSystem(matrix).solve(right_side, limits)
        cache = None if self._is_small else self._multigrids[0]
        return MultigridSystem(hessian, cache).solve(right_side, limits)

    def solve_constrained(
        self,
        hessians: Sequence[Hessian],
        w: FloatArray,
        right_sides: FloatArray,
        limits: Limits,
        *,
        edge_stiffness: float | None,
    ) -> LinearSolution:
        """Find the rows x[k] with Σ w[k] x[k] = 0 for which hessians[k] x[k] - right_sides[k] is the same for all k.

        The weights w sum to 1. `edge_stiffness` is as for `solve`.
        """
        if self.edge_grid is not None and edge_stiffness is not None:
            matrices = [EdgeDampedHessian(hessian, self.edge_grid, edge_stiffness) for hessian in hessians]
            return ConstrainedEdgeSystem(matrices, w).solve(right_sides, limits)
        # These iterations run in Python and are costly at any size, so even a small grid repays its multigrid.
        systems = [MultigridSystem(hessian, cache) for hessian, cache in zip(hessians, self._multigrids, strict=True)]
        return ConstrainedMultigridSystem(systems, w).solve(right_sides, limits)
