"""Chooses how a linear system with a plan's Hessian is solved. The first row that applies is taken.

| where                                                         | method              | preconditioner       |
| ------------------------------------------------------------- | ------------------- | -------------------- |
| One plan on a line                                            | Elimination         |                      |
| The caller allows edge damping, and reg is below the spacing  | Conjugate gradients | Approximate Cholesky |
| One plan on a small grid                                      | Conjugate gradients | Diagonal             |
| Elsewhere                                                     | Conjugate gradients | Multigrid            |
"""

from collections.abc import Sequence

from finom_pot.core.flow import FlowGrid
from finom_pot.core.laplacian import MOST_EDGES
from finom_pot.core.machine.system import machine_bytes
from finom_pot.core.types import TARGET, FloatArray
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits, LinearSolution
from finom_pot.linear.edge_system import ConstrainedEdgeSystem, EdgeDampedHessian, EdgeSystem
from finom_pot.linear.elimination import solve_by_elimination
from finom_pot.linear.hessian import Hessian
from finom_pot.linear.multigrid_system import ConstrainedMultigridSystem, MultigridCache, MultigridSystem

# `edge_system.py` works on the union grid, which has the coordinates of both sides. That may have this many nodes for
# each cell of the two sides' own grids, which is enough for two interleaved grids of three axes.
_MOST_UNION_NODES_PER_CELL = 4
# The memory that `edge_system.py` takes for one plan, for each node and each edge of the union grid.
_BYTES_PER_NODE = 150
_BYTES_PER_EDGE = 80


def _union_grid_is_affordable(geometry: GridGeometry, plans: int) -> bool:
    """Whether the union grid is not much larger than the two sides', and the plans' systems fit in half the memory."""
    nodes = geometry.union_size()
    edges = nodes * len(geometry.active_axes)
    if nodes > _MOST_UNION_NODES_PER_CELL * geometry.cell_count or edges > MOST_EDGES:
        return False
    return plans * (_BYTES_PER_NODE * nodes + _BYTES_PER_EDGE * edges) <= machine_bytes() / 2


def _largest_mean_spacing(geometry: GridGeometry) -> float:
    """Return the largest mean distance between neighbours on any axis of either grid, in the units of the cost."""
    largest = 0.0
    for grid in geometry.grids:
        for nodes in grid.axes:
            if nodes.size > 1:
                largest = max(largest, (nodes[-1] - nodes[0]) / (nodes.size - 1))
    return geometry.scale * largest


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
        self.union_grid: FlowGrid | None = None  # the grid whose edges can be damped, or None if they never are
        is_below_spacing = kernel.reg < edges_below * _largest_mean_spacing(geometry)
        if is_below_spacing and not self._can_eliminate and _union_grid_is_affordable(geometry, plans):
            self.union_grid = geometry.union_grid()

    def solve(
        self, hessian: Hessian, right_side: FloatArray, limits: Limits, *, edge_stiffness: float | None
    ) -> LinearSolution:
        """Solve hessian x = right_side.

        If there is a `union_grid`, a number for `edge_stiffness` selects the system on its edges, and damps them by
        that much. Zero leaves the matrix as it is, and changes only the preconditioner.
        """
        if self._can_eliminate:
            return solve_by_elimination(hessian, right_side)
        if self.union_grid is not None and edge_stiffness is not None:
            matrix = EdgeDampedHessian(hessian, self.union_grid, edge_stiffness)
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
        if self.union_grid is not None and edge_stiffness is not None:
            matrices = [EdgeDampedHessian(hessian, self.union_grid, edge_stiffness) for hessian in hessians]
            return ConstrainedEdgeSystem(matrices, w).solve(right_sides, limits)
        # These iterations run in Python and are costly at any size, so even a small grid repays its multigrid.
        systems = [MultigridSystem(hessian, cache) for hessian, cache in zip(hessians, self._multigrids, strict=True)]
        return ConstrainedMultigridSystem(systems, w).solve(right_sides, limits)
