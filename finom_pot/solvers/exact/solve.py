"""Exact transport as a flow (Ling and Okada, 2007).

Minimises <P, M> over plans P between a and b. With a finite penalty λ on total variation, it minimises

    <P, M> + λ |a - P1|₁ + λ |b - P'1|₁

Either is the cheapest flow with supplies a - b along the lines of the union grid, where a ground node lies at the
distance λ from all. A spanning tree carries one such flow, and fixes potentials p that change by an edge's length
along it. The network simplex, in `c_src/flow/`, swaps edges into the tree until

    |p[i] - p[j]| <= the length of (i, j)   for every edge

That proves the tree optimal. `solution.py` reads the plan, the potentials and all derivatives off it.
"""

from collections.abc import Callable

from finom_pot.core.flow import Level
from finom_pot.core.types import IntArray
from finom_pot.grid.union import union_grid
from finom_pot.solvers import route as routes
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.problem import Method, Problem, Stopping


def solve_exact(
    problem: Problem, in_full: bool = True, watch: Callable[[Level], None] | None = None, rows: IntArray | None = None
) -> ExactSolution:
    """Solve each pair. Unless the solution is wanted `in_full`, it has nothing but its `values` and `costs`.

    `watch` is told of each level of each pair in turn. With `rows` of shape (pairs, 2), pair k is between row
    `rows[k, 0]` of the source's weights and row `rows[k, 1]` of the target's.
    """
    route = routes.choose(problem, Stopping(1, 0.0), Method())
    union, scale = union_grid(problem.geometry), problem.geometry.scale
    report = watch and (lambda level: watch(level._replace(cost=level.cost * scale)))
    values, costs, trees = union.solve(problem.weights, problem.tv_price, problem.threads, rows, in_full, report)
    return ExactSolution(problem, values * scale, costs * scale, route, union, trees)
