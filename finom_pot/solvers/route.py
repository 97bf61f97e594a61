"""Chooses the solver for a problem. Every size threshold is here, and `log["route"]` names the choice.

`serving` lists the routes that can solve a problem, and `choose` takes the first of them that pays at its size. The
last one always serves. docs/contributing.md has the same rules as a table.

A problem's size is its number of cells: the nodes of both grids together, whether or not they hold a point.
"""

import math
from typing import NamedTuple

from finom_pot.core.machine.system import machine_bytes
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.geometry.matrix_geometry import MatrixGeometry
from finom_pot.solvers.problem import Method, Problem, Stopping

# The grid through the coordinates of n points can have n^d cells. The points count as scattered, and get no grid, once
# it would be both large and almost empty.
_ALWAYS_AFFORDABLE_CELLS = 1 << 16
_MOST_CELLS_PER_POINT = 200

# The simplex on the grid's graph visits every node of the union grid, filled or not. For each point, the simplex
# between points was measured to take as long as it takes for this many nodes, and its set-up as for a few more.
_UNION_NODES_PER_POINT, _FEW_UNION_NODES = 8, 1000

# From so many rows on, finding the points behind a Euclidean matrix and solving between them is quicker than scanning
# the matrix. Both take as long at about 250 rows, and the points a third as long at 2,300. The search may also fail.
LEAST_ROWS_TO_SEEK_POINTS = 500

# The batched routes give each pair one SIMD lane. The others give all lanes and threads to one pair and need less
# memory, but have a high fixed cost. At each of these sizes, both were measured to take about as long.
FULL_LANES = 4  # so many pairs fill the lanes of a SIMD vector
_MOST_CELLS_IN_FULL_LANES = {"batched_sinkhorn": 2**16, "batched_relaxed": 2**17, "batched_newton": 2**19}
# With too few pairs to fill the SIMD lanes, a batched route pays up to these sizes for each pair.
_FEW_CELLS = 2**12
_FEW_CELL_ITERATIONS = 1e5  # cells times the expected iterations of Sinkhorn's method
# Where diameter / reg is below this, the routes for a single pair need only a few iterations.
_MILD_DIAMETER_OVER_REG = 60
# Where diameter / reg is above this, Newton's method is quicker than over-relaxed Sinkhorn on so few pairs.
_MOST_DIAMETER_OVER_REG_TO_RELAX = 400

# For a batch on a line, Newton's method converges within this many steps, unless rounding stalls it.
_MOST_BATCHED_NEWTON_STEPS = 60
# Before Newton's method, a route makes at most this many Sinkhorn iterations for each step that `numItermax` allows,
# so that a short run stays short.
_FIRST_SOLVER_ITERATIONS_PER_STEP = 10
# Sinkhorn's iteration usually needs at least this many times diameter / reg iterations.
_ITERATIONS_PER_DIAMETER_OVER_REG = 4
# Rounding can bring Sinkhorn's iteration to a fixed point, where its error reads 0 and would meet any threshold. So
# "auto" does not begin with it below this threshold.
_LEAST_SINKHORN_THRESHOLD = 1e-16
# Newton's method for a barycenter takes several times the memory of the Bregman projections.
_NEWTON_BYTES_PER_CELL_AND_HISTOGRAM = 160


class Route(NamedTuple):
    """The name of a solver, and the thresholds at which it switches to another technique."""

    name: str
    # Some routes begin with a cheaper solver. After so many of its iterations, `newton/pairs.py` finishes the pair.
    first_solver_iterations: int = 0
    # ε-scaling uses coarser grids from so many cells on. On fewer, a Newton step is mostly fixed cost.
    coarsen_from: int = 4000
    # Newton's method uses a multigrid from so many target nodes on. On fewer, its set-up takes longer than it saves.
    multigrid_from: int = 2000
    # Newton's method can use the systems of `linear/edge_system.py`, at about twice the cost for each step. It does so
    # where reg is below `edges_below` times the nodes' spacing, once it has passed one of the next two limits.
    edges_below: float = 0.24
    edges_after_products: int = 40  # Hessian products in one linear solve; more if the two grids differ
    edges_after_steps: int = 10  # Newton steps in one stage of ε-scaling

    @property
    def uses_lanes(self) -> bool:
        """Whether it gives each pair one SIMD lane, so that fewer than `FULL_LANES` pairs take as long as so many."""
        return self.name in _MOST_CELLS_IN_FULL_LANES


def most_grid_cells(points: int) -> int:
    """Return the size of the largest grid that is worth laying out for a list of so many points."""
    return max(_ALWAYS_AFFORDABLE_CELLS, _MOST_CELLS_PER_POINT * points)


def serving(problem: Problem, method: Method, is_warm: bool) -> tuple[str, ...]:
    """Return the names of the routes that can solve the problem. `is_warm` says that a start is given."""
    if not problem.reg:
        if isinstance(problem.geometry, MatrixGeometry):
            return ("matrix_simplex",)
        if not isinstance(problem.geometry, GridGeometry):
            return ("point_simplex",)
        return ("grid_simplex",) if problem.geometry.wraps else ("grid_simplex", "point_simplex")
    if problem.shares is not None:
        is_free = method.iterates == "any" and not problem.debiased
        return ("barycenter_newton", "barycenter_projections") if is_free else ("barycenter_projections",)
    if method.iterates == "unbalanced_sinkhorn":
        return ("unbalanced_sinkhorn",)
    if method.iterates == "sinkhorn":
        is_batchable = not is_warm and not (method.together and len(problem) > 1)
        return ("batched_sinkhorn", "sinkhorn") if is_batchable else ("sinkhorn",)
    if is_warm or not problem.balanced:
        return ("newton",)
    is_line = len(problem.geometry.as_grid().active_axes) == 1
    return "batched_newton" if is_line else "batched_relaxed", "sinkhorn_then_newton", "newton"


def choose(problem: Problem, stopping: Stopping, method: Method, is_warm: bool = False, forced: str = "") -> Route:
    """Return the quickest route. Tests name a `forced` one, which is taken wherever it can solve the problem."""
    names = serving(problem, method, is_warm)
    pairs = method.stack_size or len(problem)
    for name in (forced,) if forced in names else names:
        if name in (forced, names[-1]) or _pays(name, problem, stopping, pairs):
            break
    return Route(name, _first_solver_iterations(name, problem.geometry.cell_count, stopping.most_steps))


def _pays(name: str, problem: Problem, stopping: Stopping, pairs: int) -> bool:
    """Whether a solver is quicker for so many pairs than the more general ones that could solve the problem."""
    if name == "grid_simplex":
        geometry = problem.geometry.as_grid()
        most_nodes = _FEW_UNION_NODES + _UNION_NODES_PER_POINT * sum(geometry.shape)
        return len(geometry.active_axes) == 1 or geometry.union_size() <= most_nodes
    cells = problem.geometry.cell_count
    diameter_over_reg = problem.geometry.diameter / problem.reg
    if name == "barycenter_newton":
        return _NEWTON_BYTES_PER_CELL_AND_HISTOGRAM * cells * pairs <= machine_bytes()
    if name == "sinkhorn_then_newton":
        least_iterations = _ITERATIONS_PER_DIAMETER_OVER_REG * diameter_over_reg
        may_converge = least_iterations < _first_solver_iterations(name, cells, stopping.most_steps)
        return may_converge and stopping.threshold >= _LEAST_SINKHORN_THRESHOLD
    if pairs >= FULL_LANES:
        return cells <= _MOST_CELLS_IN_FULL_LANES[name]
    if name == "batched_sinkhorn":
        iterations: float = stopping.most_steps
        if stopping.threshold:  # Sinkhorn's error diffuses away in about (diameter / reg)² iterations
            iterations = min(iterations, 10 + diameter_over_reg * diameter_over_reg)
        return cells * iterations <= _FEW_CELL_ITERATIONS * pairs
    most_cells = _FEW_CELLS * pairs
    upper_limit = _MOST_DIAMETER_OVER_REG_TO_RELAX if name == "batched_relaxed" else math.inf
    if _MILD_DIAMETER_OVER_REG < diameter_over_reg < upper_limit:  # the routes for a single pair are slow here
        most_cells *= 4
    return cells <= most_cells


def _first_solver_iterations(name: str, cells: int, most_steps: int) -> int:
    """Return how long a route's first solver may run: about as long as the whole run of Newton's method after it."""
    if name == "batched_newton":
        return min(_MOST_BATCHED_NEWTON_STEPS, most_steps)
    # Newton's method takes as long as a fixed number of Sinkhorn iterations, plus an overhead that weighs more on a
    # small grid.
    if name == "batched_relaxed":
        return min(1000 + 2_000_000 // cells, 3000, _FIRST_SOLVER_ITERATIONS_PER_STEP * most_steps)
    if name == "sinkhorn_then_newton":
        return min(250 + 3_000_000 // max(cells, 2000), _FIRST_SOLVER_ITERATIONS_PER_STEP * most_steps)
    return 0
