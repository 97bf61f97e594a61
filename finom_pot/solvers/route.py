"""Chooses the solver for a problem. Every size threshold is here, and `log["route"]` names the choice.

`serving` lists the routes that can solve a problem, and `choose` takes the first of them that pays at its size. The
last one always serves. docs/contributing.md has the same rules as a table.

A size is a number of cells: those of both grids, filled or not. A problem's width is its diameter over its reg.
"""

import math
from typing import NamedTuple

from finom_pot.core.machine.system import machine_bytes
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.solvers.problem import Method, Problem, Stopping

# The grid through the coordinates of n points can have n^d cells. The points count as scattered, and get no grid, once
# it would be both large and almost empty.
_ALWAYS_AFFORDABLE_CELLS = 1 << 16
_MOST_CELLS_PER_POINT = 200

# The simplex on the grid's graph visits every node of the union grid, filled or not. For each point, the simplex
# between points was measured to take as long as it takes for this many nodes, and its set-up as for a few more.
_UNION_NODES_PER_POINT, _FEW_UNION_NODES = 8, 1000

# The batched routes give each pair one SIMD lane. The others give all lanes and threads to one pair and need less
# memory, but have a high fixed cost. At each of these sizes, both were measured to take about as long.
FULL_LANES = 4  # pairs
_MOST_CELLS_IN_FULL_LANES = {"batched_sinkhorn": 2**16, "batched_relaxed": 2**17, "batched_newton": 2**19}
_FEW_CELLS = 2**12  # for each pair, where lanes stay empty
_FEW_CELL_ITERATIONS = 1e5  # cells times iterations of Sinkhorn's method for each pair, where lanes stay empty
_MILD_WIDTH = 60  # below this width, one pair alone is solved in a few iterations
_WIDEST_TO_RELAX = 400  # above this width, Newton's method is quicker than over-relaxation in lanes that stay empty

# Newton's method needs no stages on a line, and converges within this many steps unless rounding stalls it.
_MOST_BATCHED_NEWTON_STEPS = 60
# An opening makes at most this many iterations for each step that is allowed, so that a short run stays short.
_OPENING_PER_STEP = 10
# Sinkhorn's iteration usually needs at least this many iterations for each unit of width.
_ITERATIONS_PER_WIDTH = 4
# Sinkhorn's iteration can come to rest by rounding. Its error then reads 0, which would meet a smaller threshold.
_LEAST_OPENING_THRESHOLD = 1e-16
# Newton's method for a barycenter takes several times the memory of the Bregman projections.
_NEWTON_BYTES_PER_CELL_AND_HISTOGRAM = 160


class Route(NamedTuple):
    """The name of a solver, and the thresholds at which it switches to another technique."""

    name: str
    opening: int = 0  # the most iterations of a route's first solver, before single-pair Newton takes what is left
    coarsen_from: int = 4000  # cells; on fewer, a Newton step is mostly fixed cost, so a coarser grid saves nothing
    multigrid_from: int = 2000  # target nodes; on fewer, a multigrid takes longer to set up than it saves
    # Newton's method can follow the mass on each edge of the grid, at about twice the cost for each step. It turns to
    # that where reg is below `edges_below` spacings, once a solve or a stage has proved slow without it.
    edges_below: float = 0.24
    edges_after_products: int = 40  # in one linear solve, where both sides share their nodes
    edges_after_steps: int = 10  # in one stage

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
    return Route(name, _opening(name, problem.geometry.cell_count, stopping.most_steps))


def _pays(name: str, problem: Problem, stopping: Stopping, pairs: int) -> bool:
    """Whether a route is quicker for so many pairs than those after it in `serving`."""
    if name == "grid_simplex":
        geometry = problem.geometry.as_grid()
        most_nodes = _FEW_UNION_NODES + _UNION_NODES_PER_POINT * sum(geometry.shape)
        return len(geometry.active_axes) == 1 or geometry.union_size() <= most_nodes
    cells, width = problem.geometry.cell_count, problem.geometry.diameter / problem.reg
    if name == "barycenter_newton":
        return _NEWTON_BYTES_PER_CELL_AND_HISTOGRAM * cells * pairs <= machine_bytes()
    if name == "sinkhorn_then_newton":
        may_converge = _ITERATIONS_PER_WIDTH * width < _opening(name, cells, stopping.most_steps)
        return may_converge and stopping.threshold >= _LEAST_OPENING_THRESHOLD
    if pairs >= FULL_LANES:
        return cells <= _MOST_CELLS_IN_FULL_LANES[name]
    if name == "batched_sinkhorn":  # an error takes about the width squared in iterations to diffuse away
        iterations = min(stopping.most_steps, 10 + width * width if stopping.threshold else math.inf)
        return cells * iterations <= _FEW_CELL_ITERATIONS * pairs
    is_slow_alone = _MILD_WIDTH < width < (_WIDEST_TO_RELAX if name == "batched_relaxed" else math.inf)
    return cells <= (4 if is_slow_alone else 1) * _FEW_CELLS * pairs


def _opening(name: str, cells: int, most_steps: int) -> int:
    """Return how long a route's first solver may run: about as long as the whole run of Newton's method after it."""
    if name == "batched_newton":
        return min(_MOST_BATCHED_NEWTON_STEPS, most_steps)
    # A run of Newton's method costs some iterations at any size, and its fixed cost is more of them on fewer cells.
    if name == "batched_relaxed":
        return min(1000 + 2_000_000 // cells, 3000, _OPENING_PER_STEP * most_steps)
    if name == "sinkhorn_then_newton":
        return min(250 + 3_000_000 // max(cells, 2000), _OPENING_PER_STEP * most_steps)
    return 0
