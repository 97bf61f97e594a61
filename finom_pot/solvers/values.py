"""The numbers that are read off a finished solution."""

import numpy as np
from scipy.special import kl_div

from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.solvers.marginals import Marginal, finite_log, inner, log_sum, norm
from finom_pot.solvers.problem import Solution


def potentials(solution: Solution) -> list[tuple[Marginal, FloatArray]]:
    """Each side's demands, and its best potential against the other side, at nodes with or without mass."""
    problem = solution.problem
    marginals = [Marginal.of(problem, side, problem.weights[side]) for side in SIDES]
    return [(each, each.best_potential(solution.coupling.reaching(side).log())) for side, each in enumerate(marginals)]


def _own_potential(solution: Solution, side: int) -> FloatArray:
    """That of the scaling as it stands, and 0 where there is no mass."""
    weights = solution.problem.weights[side]
    return np.where(weights > 0, solution.coupling.scalings[side].log() - finite_log(weights), 0)


def relative_log_scalings(solution: Solution) -> list[FloatArray]:
    """The log-scalings of K times the reference measure, which is how POT's unbalanced solvers give them."""
    problem = solution.problem
    if problem.entropy:
        return [scaling.log() for scaling in solution.coupling.scalings]
    own = [_own_potential(solution, side) for side in SIDES]
    if all(weights.all() for weights in problem.weights):
        return own
    return [np.where(problem.weights[side] > 0, own[side], best) for side, (_, best) in enumerate(potentials(solution))]


def marginal_error(solution: Solution) -> float:
    """The larger L2 gap between a marginal and what it should be, over the plan's mass."""
    problem, coupling, errors = solution.problem, solution.coupling, []
    for side, weights in enumerate(problem.weights):
        log_actual = (coupling.reaching(side) * coupling.scalings[side]).log()
        log_wanted = Marginal.of(problem, side, weights).log_wanted(_own_potential(solution, side))
        log_mass = log_sum(log_actual)
        log_wanted = log_wanted - (log_sum(log_wanted) if problem.balanced else log_mass)
        errors.append(norm(np.exp(log_actual - log_mass) - np.exp(log_wanted)))
    return max(errors)


def _divergence(marginal: FloatArray, weights: FloatArray) -> float:
    """The generalised KL divergence, in a form that keeps its digits when a large penalty makes it tiny."""
    excess = marginal / weights - 1
    near = weights * ((1 + excess) * np.log1p(excess) - excess)
    return float(np.where(np.abs(excess) < 0.5, near, kl_div(marginal, weights)).sum())


def objective(solution: Solution) -> float:
    """What the problem minimises, at this plan."""
    problem, value = solution.problem, 0.0
    for side, (weights, penalty) in enumerate(zip(problem.weights, problem.penalties, strict=True)):
        marginal = solution.coupling.product(side)
        # <P, M> + reg <P, log P> is reg times the marginals' means of the log-scalings.
        logs = _own_potential(solution, side) + (finite_log(weights) if problem.entropy else 0)
        value += problem.reg * inner(marginal, logs)
        value += penalty * _divergence(marginal, weights) if penalty < np.inf else 0
    if not problem.mass_terms:
        return value
    reference_mass = 0 if problem.entropy else problem.masses[SOURCE] * problem.masses[TARGET]
    return value + problem.reg * float(reference_mass - marginal.sum())


def dual_value(solution: Solution) -> float:
    """Of a balanced KL problem with mass 1. Its error is the square of the marginals', unlike `objective`'s."""
    problem = solution.problem
    return problem.reg * sum(inner(problem.weights[side], _own_potential(solution, side)) for side in SIDES)
