"""How the transport cost answers a change in the marginals (Luise, Rudi, Pontil and Ciliberto, 2018).

Differentiating the conditions for an optimum gives one linear system for a multiplier λ on each side:

    (1 + r₁) λ₁[i] = the mean under P[i, :] of M - λ₂,   (1 + r₂) λ₂[j] = the mean under P[:, j] of M - λ₁

with r = ε / ρ. Eliminating λ₁ leaves the matrix of Newton's method.
"""

import numpy as np

from finom_pot.core.arithmetic import inner
from finom_pot.core.newton import LEAST_DAMPING
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.inputs.errors import warn_caller
from finom_pot.kernel.edge_system import EdgeSystem
from finom_pot.kernel.hessian import Hessian, Preconditioner
from finom_pot.kernel.joint_grid import joint_grid_if_sharp
from finom_pot.kernel.kernel import Kernel
from finom_pot.solvers.solution import Solution

_TOLERANCE = 1e-10
_MOST_PRODUCTS = 50_000


def adjoints(solution: Solution) -> list[FloatArray]:
    """Return the multipliers λ₁ and λ₂, with a row for each pair."""
    problem, plans = solution.problem, solution.coupling
    r = [problem.reg / penalty for penalty in problem.penalties]
    mean_cost = [plans.costs(side, per_mass=True) for side in SIDES]

    def respond(side: int, other: FloatArray) -> FloatArray:
        return (mean_cost[side] - plans.mean(side, other)) / (1 + r[side])

    log_rows = plans.log_marginal(SOURCE)
    log_unit = log_rows.max(axis=1, keepdims=True)
    columns = np.exp(plans.log_marginal(TARGET) - log_unit)
    right_sides = columns * (1 + r[TARGET]) * respond(TARGET, mean_cost[SOURCE] / (1 + r[SOURCE]))
    # Where a right side cancels to rounding, there is nothing left to solve for.
    noise = 1e-14 * inner(columns, mean_cost[TARGET] ** 2) ** 0.5
    sizes = inner(right_sides, right_sides / np.maximum(columns, 1e-300)) ** 0.5
    tolerances = np.where(sizes > 0, np.maximum(_TOLERANCE, noise / sizes), 1.0)

    kernel, on_target = Kernel(problem.geometry, problem.reg, problem.threads), np.empty_like(columns)
    grid = joint_grid_if_sharp(kernel, solution.route.edges_below)
    for k, unit in enumerate(log_unit):
        log_u, log_v = kernel.absorb_plan(plans[k])
        hessian = Hessian(kernel, log_u - unit, log_v, log_rows[k] - unit, columns[k], r[SOURCE])
        damping = (r[TARGET] + LEAST_DAMPING) * columns[k]
        preconditioner = Preconditioner(solution.route.multigrid_from)
        system = EdgeSystem(hessian, grid, damping, 0.0) if grid else hessian.damped(damping, preconditioner)
        on_target[k], solved = system.solve(right_sides[k], tolerances[k], _MOST_PRODUCTS)
        if not solved:
            warn_caller("The linear system behind this gradient did not converge, so it is inexact. Raise `reg`.")
    on_source = respond(SOURCE, on_target)
    return [on_source, respond(TARGET, on_source)]
