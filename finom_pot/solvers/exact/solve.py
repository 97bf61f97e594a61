"""Exact transport as a flow (Ling and Okada, 2007).

Minimises <P, M> over plans P between a and b. With a finite penalty λ on total variation, it minimises

    <P, M> + λ |a - P1|₁ + λ |b - P'1|₁

Under a metric, either is the cheapest flow with supplies a - b on a graph, where a ground node lies at the distance λ
from all. Under the L1 cost, the lines of the union grid are such a graph (`c_src/flow/`). Under any metric, so is the
complete graph on the points (`c_src/points/`). A spanning tree carries one flow, and fixes potentials p that change by
an edge's length along it. The network simplex swaps edges into the tree until

    |p[i] - p[j]| <= the length of (i, j)   for every edge

That proves the tree optimal. `solution.py` reads the plan, the potentials and all derivatives off it.

Under a cost that is no metric, such as a dense matrix (`c_src/matrix/`), mass must not pass through a node.
So each side has nodes of its own, edges lead only from a source i to a target j, and the proof is

    p[i] - p[j] <= M[i, j]
"""

from collections.abc import Callable
from typing import Any

from finom_pot.core.flow import FlowGrid, Level
from finom_pot.core.matrix_flow import FlowMatrix
from finom_pot.core.point_flow import FlowPoints, Round
from finom_pot.core.types import IntArray
from finom_pot.solvers import route as routes
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.problem import ANY_METHOD, NO_ITERATIONS, Problem

Watch = Callable[[Level | Round], None]


def exact_route(problem: Problem) -> routes.Route:
    return routes.choose(problem, NO_ITERATIONS, ANY_METHOD)


def solve_exact(
    problem: Problem, in_full: bool = True, watch: Watch | None = None, rows: IntArray | None = None
) -> ExactSolution:
    """Solve each pair. Unless the solution is wanted `in_full`, it has nothing but its `values` and `costs`.

    `watch` is told of each level, or round of pricing, of each pair in turn. With `rows` of shape (pairs, 2), pair k is
    between row `rows[k, 0]` of the source's weights and row `rows[k, 1]` of the target's.
    """
    route, geometry, scale = exact_route(problem), problem.geometry, problem.geometry.scale
    report: Any = watch and (lambda state: watch(state._replace(cost=state.cost * scale)))
    job = problem.weights, problem.tv_price, problem.threads, rows, in_full, report
    graph: FlowGrid | FlowPoints | FlowMatrix
    if route.name == "grid_simplex":
        graph = geometry.as_grid().union_grid()
        values, costs, trees = graph.solve(*job)
    else:
        pairs = len(problem if rows is None else rows)
        geometry.require_room(threads=min(problem.threads, pairs), trees=pairs if in_full else 0)
        graph = geometry.complete_graph(problem.threads)
        values, costs, trees = graph.solve(*job, problem.rtol)
    return ExactSolution(problem, values * scale, costs * scale, route, graph, trees)
