"""Each value, and its derivatives from the solution alone: no iteration is replayed.

Where a weight is zero, its derivative is the one for adding mass there. Under the entropy regulariser that can be
infinite, through log(weight), which is then taken as 0. A relaxed marginal can make it overflow, so it is capped.
"""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from finom_pot.core.arithmetic import finite_log, inner
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray
from finom_pot.solvers.adjoint import adjoints
from finom_pot.solvers.divergence import Divergence
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.problem import Problem
from finom_pot.solvers.solution import Solution
from finom_pot.solvers.values import balanced_value, objective, potential

_LARGEST_LOG_SLOPE = 40.0  # caps the log of an unbounded derivative at a zero weight, so that it fits float32


class Gradient(NamedTuple):
    """For each side, the derivatives in its weights, (pairs, n), and if asked for, in its points, (pairs, n, d)."""

    weights: list[FloatArray]
    points: list[FloatArray]


class Rule(NamedTuple):
    """`values(solution)` has one entry for each pair, and `gradient(solution, with_points)` their derivatives."""

    values: Callable[[Any], FloatArray]
    gradient: Callable[[Any, bool], Gradient]


def _through_rescaling(problem: Problem, by_a: FloatArray, by_b: FloatArray) -> list[FloatArray]:
    """A balanced problem scales b to the mass of a. That fixes the constant that the two sides could trade."""
    source_mass, target_mass = problem.masses
    mean = inner(by_b, problem.weights[TARGET])[:, None] / target_mass
    return [by_a + mean, (by_b - mean) * (source_mass / target_mass)] if problem.balanced else [by_a, by_b]


def _excess(solution: Solution, side: int) -> tuple[Marginal, FloatArray, FloatArray]:
    """Return a side's `Marginal`, its potential, and the log of the plan's marginal over the weights."""
    marginal, f = Marginal.of(solution.problem, side, solution.problem.weights[side]), potential(solution, side)
    excess = marginal.log_excess(f)
    return marginal, f, np.where(marginal.weights > 0, excess, np.minimum(excess, _LARGEST_LOG_SLOPE))


def _by_points(solution: Solution, wanted: bool, slope: Callable[[int, int], FloatArray]) -> list[FloatArray]:
    axes = range(solution.problem.geometry.ndim)
    return [np.stack([slope(side, axis) for axis in axes], axis=-1) for side in SIDES if wanted]


def _balanced_gradient(solution: Solution, with_points: bool) -> Gradient:
    """The envelope theorem: at an optimum the plan's own change drops out, and the potentials remain."""
    problem = solution.problem
    f, g = (potential(solution, side) + (finite_log(problem.weights[side]) if problem.entropy else 0) for side in SIDES)
    by_a, by_b = _through_rescaling(problem, f, g)
    # P log P adds 1 to the slope in a. The reference measure ab' takes that off again, and 1 off the slope in b.
    by_weights = [by_a + 1, by_b] if problem.entropy else [by_a, by_b - problem.masses[SOURCE] / problem.masses[TARGET]]
    return Gradient(
        [problem.reg * each for each in by_weights],
        _by_points(solution, with_points, solution.coupling.coordinate_gradient),
    )


def _objective_gradient(solution: Solution, with_points: bool) -> Gradient:
    problem, by_weights = solution.problem, []
    for marginal, f, excess in (_excess(solution, side) for side in SIDES):
        slope = -np.expm1(excess) / marginal.relaxation if marginal.relaxation else f + marginal.log_density
        by_weights.append(slope if problem.entropy or problem.balanced else slope - np.exp(excess))
    by_weights = _through_rescaling(problem, *by_weights)
    if not problem.entropy:  # the reference measure ab' moves too
        fixed = [problem.balanced * problem.masses[SOURCE] / mass for mass in problem.masses]
        by_weights = [by_weights[side] + problem.masses[1 - side] - fixed[side] for side in SIDES]
    by_points = _by_points(solution, with_points, solution.coupling.coordinate_gradient)
    gradient = _without_empty_pairs(Gradient([problem.reg * each for each in by_weights], by_points), problem)
    # Against an empty side all mass pays its penalty. Mass that is added to that side gains without bound.
    given, pairs = problem.given_masses or problem.masses, problem.empty_pairs
    for side, penalty in enumerate(problem.penalties):
        capped = -min(penalty, problem.penalties[1 - side]) * np.expm1(_LARGEST_LOG_SLOPE)
        gradient.weights[side][pairs] = np.where(given[1 - side][pairs] > 0, capped, penalty)
    return gradient


def _cost_gradient(solution: Solution, with_points: bool) -> Gradient:
    """Differentiate <P, M> implicitly. Its derivative in M is P · (1 + (λ₁ + λ₂ - M) / ε)."""
    problem, plans, multipliers = solution.problem, solution.coupling, adjoints(solution)
    by_a, by_b = (
        multiplier * np.exp(excess) * (1 if problem.entropy else 1 + marginal.relaxation)
        for multiplier, (marginal, _, excess) in zip(multipliers, (_excess(solution, s) for s in SIDES), strict=True)
    )

    def slope(side: int, axis: int) -> FloatArray:
        gradient = partial(plans.coordinate_gradient, side, axis)
        direct, through_other = gradient(), gradient(multipliers[1 - side])
        return direct + (multipliers[side] * direct + through_other - gradient(by_cost=True)) / plans.reg

    gradient = Gradient(_through_rescaling(problem, by_a, by_b), _by_points(solution, with_points, slope))
    return _without_empty_pairs(gradient, problem)


def _at_the_callers_nodes(gradient: Callable[[Any, bool], Gradient]) -> Callable[[Any, bool], Gradient]:
    """Correct a gradient for the far, empty nodes that were moved nearer before the solve.

    Mass that is added at such a node must also travel the way that was cut off, or if its marginal is relaxed, pay
    the penalty.
    """

    def corrected(solution: Solution, with_points: bool) -> Gradient:
        problem, found = solution.problem, gradient(solution, with_points)
        for side in SIDES:
            if problem.unclipped and problem.penalties[side] == np.inf:
                far, near = (each.as_grid().grids[side] for each in (problem.unclipped, problem.geometry))
                ways = (np.abs(far.coordinate(k) - near.coordinate(k)) for k in range(problem.geometry.ndim))
                found.weights[side] = found.weights[side] + problem.geometry.scale * sum(ways)
        return found

    return corrected


def _divergence_gradient(found: Divergence, with_points: bool) -> Gradient:
    cross, masses, gradient = _balanced_gradient(found.cross, with_points), found.problem.masses, Gradient([], [])
    mass = (masses[SOURCE] + masses[TARGET]) / 2
    for side in SIDES:
        own = _balanced_gradient(found.own[side], with_points)
        slope = cross.weights[side] - sum(own.weights) / 2
        slope -= inner(slope, found.cross.problem.weights[side])[:, None]  # normalising takes the mean off
        gradient.weights.append(slope * (mass / masses[side]) + found.unit_values[:, None] / 2)
        if with_points:
            gradient.points.append(mass[..., None] * (cross.points[side] - sum(own.points) / 2))
    for slopes in (*gradient.weights, *gradient.points):
        slopes[found.are_equal] = 0  # the divergence is least there
    return gradient


def _exact_gradient(solution: ExactSolution, with_points: bool) -> Gradient:
    """Return the exact value's gradient, or where the value has a kink, one of its subgradients."""
    by_weights = _through_rescaling(solution.problem, *solution.weight_slopes())
    return Gradient(by_weights, list(solution.point_slopes()) if with_points else [])


def _exact_cost_gradient(solution: ExactSolution, with_points: bool) -> Gradient:
    """Return the gradient of <P, M> under a TV penalty. An optimal plan stays put as the points move a little."""
    return Gradient(list(solution.cost_slopes()), list(solution.point_slopes()) if with_points else [])


def _distances(solution: ExactSolution) -> FloatArray:
    """Return the exact values for weights of mass 1, and NaN where a side is empty. The solver scales b to a's mass."""
    distances = solution.values / solution.problem.masses[SOURCE][:, 0]
    distances[solution.problem.empty_pairs] = np.nan
    return distances


def _distance_gradient(solution: ExactSolution, with_points: bool) -> Gradient:
    problem, ((by_a, by_b), by_points) = solution.problem, _exact_gradient(solution, with_points)
    (mass, target_mass), given = problem.masses, problem.given_masses or problem.masses
    by_weights = [(by_a - _distances(solution)[:, None]) / given[SOURCE], by_b * (target_mass / mass) / given[TARGET]]
    return _without_empty_pairs(Gradient(by_weights, [each / mass[..., None] for each in by_points]), problem)


def _without_empty_pairs(gradient: Gradient, problem: Problem) -> Gradient:
    """Set the derivatives to 0 in each pair that has an empty side."""
    for slopes in (*gradient.weights, *gradient.points):
        slopes[problem.empty_pairs] = 0
    return gradient


COST = Rule(Solution.cost, _at_the_callers_nodes(_cost_gradient))
BALANCED_VALUE = Rule(balanced_value, _at_the_callers_nodes(_balanced_gradient))
OBJECTIVE = Rule(objective, _at_the_callers_nodes(_objective_gradient))
DIVERGENCE = Rule(Divergence.values, _divergence_gradient)
CROSS_COST = Rule(lambda found: found.plans().cost(), lambda found, points: COST.gradient(found.plans(), points))
EXACT_VALUE = Rule(attrgetter("values"), _exact_gradient)
EXACT_COST = Rule(attrgetter("costs"), _exact_cost_gradient)
DISTANCE = Rule(_distances, _distance_gradient)
