"""The derivative of the transport cost in the marginals (Luise, Rudi, Pontil and Ciliberto, 2018).

Differentiating the conditions for an optimum gives the adjoint system, for a multiplier λ on each side:

    (1 + r₁) λ₁[i] = the mean under P[i, :] of M - λ₂,   (1 + r₂) λ₂[j] = the mean under P[:, j] of M - λ₁

with r = ε / ρ. Eliminating λ₁ leaves the matrix of Newton's method.
"""

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.newton import LEAST_DAMPING
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.inputs.errors import warn_caller
from finom_pot.kernel.kernel import Kernel
from finom_pot.linear.conjugate_gradients import Limits
from finom_pot.linear.hessian import Hessian
from finom_pot.linear.solver import LinearSolver
from finom_pot.solvers.solution import Solution

_TOLERANCE = 1e-10
_MOST_PRODUCTS = 50_000


def _tolerances(right_sides: FloatArray, columns: FloatArray, mean_costs: FloatArray) -> FloatArray:
    """Return each pair's relative tolerance. It is looser where the right-hand side has cancelled down to rounding."""
    rounding = 1e-14 * inner(columns, mean_costs**2) ** 0.5
    norms = inner(right_sides, right_sides / np.maximum(columns, 1e-300)) ** 0.5
    return np.where(norms > 0, np.maximum(_TOLERANCE, rounding / norms), 1.0)


def adjoints(solution: Solution) -> list[FloatArray]:
    """Return the multipliers λ₁ and λ₂, with a row for each pair."""
    problem, plans, route = solution.problem, solution.coupling, solution.route
    r = [problem.reg / penalty for penalty in problem.penalties]
    mean_costs = [plans.costs(side, per_mass=True) for side in SIDES]

    def multiplier(side: int, other: FloatArray) -> FloatArray:
        """Return one side's λ, given the other side's."""
        return (mean_costs[side] - plans.mean(side, other)) / (1 + r[side])

    # Each plan is divided by its largest row sum, so that the system's entries stay within the range of floats.
    log_rows = plans.log_marginal(SOURCE)
    log_units = log_rows.max(axis=1, keepdims=True)
    columns = np.exp(plans.log_marginal(TARGET) - log_units)
    right_sides = columns * (1 + r[TARGET]) * multiplier(TARGET, mean_costs[SOURCE] / (1 + r[SOURCE]))
    tolerances = _tolerances(right_sides, columns, mean_costs[TARGET])

    kernel = Kernel(problem.geometry, problem.reg, problem.threads)
    on_target = np.empty_like(columns)
    for k, log_unit in enumerate(log_units):
        log_u, log_v = kernel.absorb_plan(plans[k])
        hessian = Hessian(
            kernel=kernel,
            log_u=log_u - log_unit,
            log_v=log_v,
            log_rows=log_rows[k] - log_unit,
            columns=columns[k],
            relaxation=r[SOURCE],
            damping=(r[TARGET] + LEAST_DAMPING) * columns[k],
        )
        solver = LinearSolver(kernel, edges_below=route.edges_below, multigrid_from=route.multigrid_from)
        limits = Limits(tolerance=tolerances[k], most_products=_MOST_PRODUCTS)
        found = solver.solve(hessian, right_sides[k], limits, edge_stiffness=0.0)
        if not found.converged:
            warn_caller("The linear system behind this gradient did not converge, so it is inexact. Raise `reg`.")
        on_target[k] = found.values
    on_source = multiplier(SOURCE, on_target)
    return [on_source, multiplier(TARGET, on_source)]
