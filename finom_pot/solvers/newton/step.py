"""One step of damped Newton (Brauer, Clason, Lorenz and Wirth, 2017) on a concave function F:

    g ← g + t d,   where   (-F''(g) + diag(|F'(g)|) / radius) d = F'(g)

with t from a line search. -F'' obeys a maximum principle, so this damping keeps every node's step within the trust
radius. Where that proves slow at a small reg, most of the damping moves from the nodes to the grid's edges, as
`linear/edge_system.py` explains.
"""

import math

from finom_pot.core.newton import FIRST_RADIUS, MOST_TRIALS, next_radius, step_shrinkage
from finom_pot.core.types import FloatArray
from finom_pot.linear.conjugate_gradients import Limits
from finom_pot.solvers.newton.objective import Damping, IterateT, Objective
from finom_pot.solvers.route import Route

_MOST_PRODUCTS = 2000  # the most products with the Hessian in one linear solve

# The damping on the grid's edges. Near these values, the number of Newton steps hardly depends on them, on close,
# smooth, sparse and regridded images.
_EDGE_STIFFNESS = 3e4  # the damping's strength, over the L1 error of the marginals, at a trust radius of 1
_EDGE_RADIUS_GAIN = 1000  # the trust radius grows by this factor when the edges take over the damping
_MOST_EDGE_RADIUS = 1e7  # the largest trust radius at the start of a stage; a larger one would take steps to shrink


class NewtonStepper:
    """Makes the steps of one run, and carries its trust radius and its kind of damping from each to the next."""

    def __init__(self, route: Route) -> None:
        self._route = route
        self._radius = FIRST_RADIUS
        self._damps_edges = False

    def step(
        self, objective: Objective[IterateT], iterate: IterateT, tolerance: float, number: int
    ) -> tuple[IterateT, float]:
        """Return the next iterate and the rise of F, or `iterate` itself if no step length raises F.

        `tolerance` is that of the linear solve. `number` counts the steps of the current stage, from 1.
        """
        direction = self._direction(objective, iterate, tolerance, number)
        derivative = iterate.derivative_along(direction)
        if 0 < derivative < math.inf:
            length = 1.0
            for _ in range(MOST_TRIALS):
                trial = objective.at(iterate.g + length * direction)
                gain = objective.gain(iterate, trial)
                if abs(gain) < iterate.rounding:
                    # The gain is lost in rounding, but the trapezoidal rule on the derivatives still shows it.
                    gain = length * (derivative + trial.derivative_along(direction)) / 2
                shrinkage = step_shrinkage(length * derivative, gain, 0.0)
                if shrinkage == 1:
                    self._radius = next_radius(self._radius, length)
                    return trial, gain
                length *= shrinkage
        self._radius = next_radius(self._radius, 0.0)
        return iterate, 0.0

    def _direction(
        self, objective: Objective[IterateT], iterate: IterateT, tolerance: float, number: int
    ) -> FloatArray:
        """Damp the nodes until a linear solve or a stage proves slow, and the edges for the rest of the run."""
        limits = Limits(tolerance=tolerance, most_products=_MOST_PRODUCTS)
        union_grid = objective.linear_solver.union_grid
        if union_grid is None:
            return objective.direction(iterate, Damping(radius=self._radius), limits).values

        if not self._damps_edges and number <= self._route.edges_after_steps:
            # Where the union grid is larger than either side's, a solve on its edges needs more and dearer products.
            growth = union_grid.size / max(math.prod(grid.cell_shape) for grid in objective.kernel.geometry.grids)
            products = int(self._route.edges_after_products * growth**2)
            short_limits = Limits(tolerance=tolerance, most_products=min(products, _MOST_PRODUCTS))
            direction = objective.direction(iterate, Damping(radius=self._radius), short_limits)
            if direction.converged:
                return direction.values

        if not self._damps_edges:
            self._damps_edges = True
            self._radius = min(_EDGE_RADIUS_GAIN * self._radius, _MOST_EDGE_RADIUS)
        elif number == 1:
            self._radius = min(self._radius, _MOST_EDGE_RADIUS)
        stiffness = _EDGE_STIFFNESS * iterate.misplaced / math.sqrt(self._radius)
        return objective.direction(iterate, Damping(radius=self._radius, edge_stiffness=stiffness), limits).values
