"""Each value, and its derivatives from the solution alone: no iteration is replayed.

Where a weight is zero, its derivative is the one for adding mass there. Under the entropy regulariser that can be
infinite, through log(weight), which is then taken as 0. A relaxed marginal can make it overflow, so it is capped.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from finom_pot.core.arithmetic import finite_log, inner
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray, IntArray
from finom_pot.geometry.matrix_geometry import MatrixGeometry
from finom_pot.solvers.adjoint import adjoints
from finom_pot.solvers.divergence import Divergence
from finom_pot.solvers.exact.solution import ExactSolution
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.problem import Problem
from finom_pot.solvers.solution import Solution
from finom_pot.solvers.values import balanced_value, objective, potential

_LARGEST_LOG_SLOPE = 40.0  # caps the log of an unbounded derivative at a zero weight, so that it fits float32

_Solution = TypeVar("_Solution")


@dataclass(frozen=True, kw_only=True)
class Gradient:
    """The derivatives of each pair's value, by side."""

    weights: list[FloatArray]  # (pairs, n) for each side
    points: list[FloatArray]  # (pairs, n, d) for each side, or an empty list if they were not asked for
    matrix: FloatArray | None = None  # (pairs, n, m), in place of `points` where the cost is a dense matrix

    @property
    def arrays(self) -> list[FloatArray]:
        return self.weights + self.points + ([] if self.matrix is None else [self.matrix])


@dataclass(frozen=True, kw_only=True)
class Rule(Generic[_Solution]):
    """`values(solution)` has one entry for each pair, and `gradient(solution, with_points)` has their derivatives.

    Both are functions of a module, so that a rule can be pickled.
    """

    values: Callable[[_Solution], FloatArray]
    gradient: Callable[[_Solution, bool], Gradient]


AnyRule = Rule[Any]  # a derivative rule for whichever kind of solution a call's arguments lead to

# ---- What the derivative rules share ----


def _through_rescaling(problem: Problem, by_a: FloatArray, by_b: FloatArray) -> list[FloatArray]:
    """Apply the chain rule for a balanced problem's scaling of b to the mass of a.

    That also fixes the potentials' free constant.
    """
    if not problem.balanced:
        return [by_a, by_b]
    source_mass, target_mass = problem.masses
    mean = inner(by_b, problem.weights[TARGET])[:, None] / target_mass
    return [by_a + mean, (by_b - mean) * (source_mass / target_mass)]


def with_sides_swapped(gradient: Gradient, problem: Problem) -> Gradient:
    """Turn the gradient for the pairs (a, b) into that for (b, a), where the cost and the penalties are symmetric."""
    by_a, by_b = gradient.weights
    if problem.balanced:  # the plan has the mass of the source, so the derivative in that mass stays with the source
        a, b = problem.weights
        in_mass = (inner(by_a, a) - inner(by_b, b))[:, None]
        by_a = by_a - in_mass / problem.masses[SOURCE]
        by_b = by_b + in_mass / problem.masses[TARGET]
    matrix = None if gradient.matrix is None else gradient.matrix.swapaxes(1, 2)
    return Gradient(weights=[by_b, by_a], points=gradient.points[::-1], matrix=matrix)


def _set_to_zero(gradient: Gradient, pairs: IntArray) -> None:
    for slopes in gradient.arrays:
        slopes[pairs] = 0


# ---- Entropic transport ----


def _log_excess(solution: Solution, side: int, marginal: Marginal) -> FloatArray:
    """Return the log of the plan's marginal over the weights, on one side."""
    if marginal.relaxation > 1:  # reg / penalty would magnify the rounding of this side's own potential
        excess = marginal.best_log_excess(solution.coupling.log_kernel_sums(side))
    else:
        excess = marginal.log_excess(potential(solution, side))
    return np.where(marginal.weights > 0, excess, np.minimum(excess, _LARGEST_LOG_SLOPE))


def _by_points(problem: Problem, wanted: bool, slope: Callable[[int, int], FloatArray]) -> list[FloatArray]:
    """Stack the derivatives that `slope(side, axis)` gives in one coordinate, if they are wanted."""
    if not wanted:
        return []
    axes = range(problem.geometry.ndim)
    return [np.stack([slope(side, axis) for axis in axes], axis=-1) for side in SIDES]


def _at_unclipped_nodes(gradient: Gradient, problem: Problem) -> Gradient:
    """Correct a gradient for the far nodes without mass that were moved nearer before the solve.

    Mass that is added at such a node must also travel the way that was cut off, unless it may pay a penalty instead.
    """
    if problem.unclipped is None:
        return gradient
    geometry, unclipped = problem.geometry.as_grid(), problem.unclipped.as_grid()
    by_weights = list(gradient.weights)
    for side in SIDES:
        if problem.penalties[side] == np.inf:
            far, near = unclipped.grids[side], geometry.grids[side]
            cut_off = sum(np.abs(far.coordinate(axis) - near.coordinate(axis)) for axis in range(geometry.ndim))
            by_weights[side] = by_weights[side] + geometry.scale * cut_off
    return Gradient(weights=by_weights, points=gradient.points)


def _envelope_gradient(solution: Solution, with_points: bool) -> Gradient:
    """The envelope theorem: at a balanced optimum the plan's own change drops out, and the potentials remain."""
    problem = solution.problem
    f, g = potential(solution, SOURCE), potential(solution, TARGET)
    if problem.entropy:
        a, b = problem.weights
        by_a, by_b = _through_rescaling(problem, f + finite_log(a), g + finite_log(b))
        by_a += 1  # the derivative of P log P has this constant
    else:  # the reference measure ab' takes 1 off the derivatives in both a and b
        by_a, by_b = _through_rescaling(problem, f, g)
        by_b -= problem.masses[SOURCE] / problem.masses[TARGET]
    return Gradient(
        weights=[problem.reg * by_a, problem.reg * by_b],
        points=_by_points(problem, with_points, solution.coupling.coordinate_gradient),
    )


def _balanced_value_gradient(solution: Solution, with_points: bool) -> Gradient:
    return _at_unclipped_nodes(_envelope_gradient(solution, with_points), solution.problem)


def _objective_slope(solution: Solution, side: int) -> FloatArray:
    """Return the derivative of the objective in one side's weights, over reg, less the reference measure's mass."""
    problem = solution.problem
    marginal = Marginal.of(problem, side, problem.weights[side])
    if marginal.relaxation:
        excess = _log_excess(solution, side, marginal)
        slope = -np.expm1(excess) / marginal.relaxation
    else:
        excess = np.zeros(())
        slope = potential(solution, side) + marginal.log_density
    if problem.entropy or problem.balanced:
        return slope
    return slope - np.exp(excess)


def _objective_gradient(solution: Solution, with_points: bool) -> Gradient:
    problem, masses = solution.problem, solution.problem.masses
    by_weights = _through_rescaling(problem, _objective_slope(solution, SOURCE), _objective_slope(solution, TARGET))
    if not problem.entropy:  # the reference measure ab' moves too
        for side in SIDES:
            by_weights[side] = by_weights[side] + masses[1 - side]
            if problem.balanced:
                by_weights[side] -= masses[SOURCE] / masses[side]
    gradient = Gradient(
        weights=[problem.reg * each for each in by_weights],
        points=_by_points(problem, with_points, solution.coupling.coordinate_gradient),
    )

    # Against an empty side all mass pays its penalty. Mass that is added to that side gains without bound.
    given_masses, empty_pairs = problem.given_masses or masses, problem.empty_pairs
    _set_to_zero(gradient, empty_pairs)
    capped_gain = min(problem.penalties) * np.expm1(_LARGEST_LOG_SLOPE)
    for side, penalty in enumerate(problem.penalties):
        other_has_mass = given_masses[1 - side][empty_pairs] > 0
        gradient.weights[side][empty_pairs] = np.where(other_has_mass, -capped_gain, penalty)
    return _at_unclipped_nodes(gradient, problem)


def _cost_gradient(solution: Solution, with_points: bool) -> Gradient:
    """Differentiate <P, M> implicitly. Its derivative in M is P · (1 + (λ₁ + λ₂ - M) / ε)."""
    problem, plans = solution.problem, solution.coupling
    multipliers = adjoints(solution)

    def by_weights(side: int) -> FloatArray:
        marginal = Marginal.of(problem, side, problem.weights[side])
        slope = multipliers[side] * np.exp(_log_excess(solution, side, marginal))
        return slope if problem.entropy else slope * (1 + marginal.relaxation)

    def by_coordinate(side: int, axis: int) -> FloatArray:
        direct = plans.coordinate_gradient(side, axis)
        through_other_side = plans.coordinate_gradient(side, axis, multipliers[1 - side])
        through_cost = plans.coordinate_gradient(side, axis, by_cost=True)
        return direct + (multipliers[side] * direct + through_other_side - through_cost) / plans.reg

    gradient = Gradient(
        weights=_through_rescaling(problem, by_weights(SOURCE), by_weights(TARGET)),
        points=_by_points(problem, with_points, by_coordinate),
    )
    _set_to_zero(gradient, problem.empty_pairs)
    return _at_unclipped_nodes(gradient, problem)


# ---- The Sinkhorn divergence ----


def _divergence_gradient(found: Divergence, with_points: bool) -> Gradient:
    masses = found.problem.masses
    mean_mass = (masses[SOURCE] + masses[TARGET]) / 2
    cross = _envelope_gradient(found.cross, with_points)
    gradient = Gradient(weights=[], points=[])
    for side, self_transport in zip(SIDES, found.self_transport.by_side, strict=True):
        own = _envelope_gradient(self_transport, with_points)
        slope = cross.weights[side] - (own.weights[SOURCE] + own.weights[TARGET]) / 2
        slope -= inner(slope, found.cross.problem.weights[side])[:, None]  # normalising takes the mean off
        gradient.weights.append(slope * (mean_mass / masses[side]) + found.unit_values[:, None] / 2)
        if with_points:
            at_unit_mass = cross.points[side] - (own.points[SOURCE] + own.points[TARGET]) / 2
            gradient.points.append(mean_mass[..., None] * at_unit_mass)
    _set_to_zero(gradient, np.flatnonzero(found.are_equal))  # the divergence is least there
    return gradient


def _cross_cost(found: Divergence) -> FloatArray:
    return found.plans().cost()


def _cross_cost_gradient(found: Divergence, with_points: bool) -> Gradient:
    return _cost_gradient(found.plans(), with_points)


# ---- Exact transport ----


def _exact_gradient(solution: ExactSolution, by_weights: list[FloatArray], with_points: bool) -> Gradient:
    """Add the derivatives in what the cost is made of, if they are wanted. That in a dense matrix is the plan."""
    if not with_points:
        return Gradient(weights=by_weights, points=[])
    if isinstance(solution.problem.geometry, MatrixGeometry):
        return Gradient(weights=by_weights, points=[], matrix=solution.dense_plans())
    return Gradient(weights=by_weights, points=list(solution.point_slopes()))


def _exact_value(solution: ExactSolution) -> FloatArray:
    return solution.values


def _exact_value_gradient(solution: ExactSolution, with_points: bool) -> Gradient:
    """Return the exact value's gradient, or where the value has a kink, one of its subgradients."""
    return _exact_gradient(solution, _through_rescaling(solution.problem, *solution.weight_slopes()), with_points)


def _exact_cost(solution: ExactSolution) -> FloatArray:
    return solution.costs


def _exact_cost_gradient(solution: ExactSolution, with_points: bool) -> Gradient:
    """Return the gradient of <P, M> under a TV penalty. An optimal plan stays put as the points move a little."""
    return _exact_gradient(solution, list(solution.cost_slopes()), with_points)


def _power(solution: ExactSolution) -> int:
    return solution.problem.geometry.as_points().cost_function.power


def _root(values: FloatArray, solution: ExactSolution) -> FloatArray:
    """Return the distances for these least costs. Under the squared cost they are the roots."""
    return values if _power(solution) == 1 else np.sqrt(values)


def _through_root(gradient: Gradient, values: FloatArray, solution: ExactSolution) -> Gradient:
    """Turn the gradient of least costs into that of their distances. A distance of 0 is least, so its slope is 0."""
    if _power(solution) == 2:
        factors = np.where(values > 0, 0.5 / np.sqrt(values), 0.0)
        gradient = Gradient(
            weights=[each * factors[:, None] for each in gradient.weights],
            points=[each * factors[:, None, None] for each in gradient.points],
        )
    _set_to_zero(gradient, solution.problem.empty_pairs)
    return gradient


def _values_at_mass_1(solution: ExactSolution) -> FloatArray:
    """A balanced solver scales b to the mass of a. Under a penalty, both sides have been scaled to mass 1."""
    return solution.values / solution.problem.masses[SOURCE][:, 0]


def _distance(solution: ExactSolution) -> FloatArray:
    """Return the distances between weights of mass 1, and NaN where a side is empty."""
    distances = _root(_values_at_mass_1(solution), solution)
    distances[solution.problem.empty_pairs] = np.nan
    return distances


def _distance_gradient(solution: ExactSolution, with_points: bool) -> Gradient:
    """Scaling a side to mass 1 takes the weighted mean off its slopes, and divides them by its given mass."""
    problem = solution.problem
    source_mass = problem.masses[SOURCE]
    given_masses = problem.given_masses or problem.masses
    of_value = _exact_gradient(solution, _through_rescaling(problem, *solution.share_slopes()), with_points)
    by_weights = []
    for side in SIDES:
        slopes = of_value.weights[side] * (problem.masses[side] / source_mass)
        mean = inner(slopes, problem.weights[side])[:, None] / problem.masses[side]
        by_weights.append((slopes - mean) / given_masses[side])
    gradient = Gradient(weights=by_weights, points=[each / source_mass[..., None] for each in of_value.points])
    return _through_root(gradient, _values_at_mass_1(solution), solution)


def _total_distance(solution: ExactSolution) -> FloatArray:
    """Return the distances between the weights as they are. Placeholders stand for two sides without any mass."""
    distances = _root(solution.values.copy(), solution)
    distances[solution.problem.empty_pairs] = 0
    return distances


def _total_distance_gradient(solution: ExactSolution, with_points: bool) -> Gradient:
    return _through_root(_exact_value_gradient(solution, with_points), solution.values, solution)


COST = Rule(values=Solution.cost, gradient=_cost_gradient)
BALANCED_VALUE = Rule(values=balanced_value, gradient=_balanced_value_gradient)
OBJECTIVE = Rule(values=objective, gradient=_objective_gradient)
DIVERGENCE = Rule(values=Divergence.values, gradient=_divergence_gradient)
CROSS_COST = Rule(values=_cross_cost, gradient=_cross_cost_gradient)  # <P, M> of a divergence's transport from a to b
EXACT_VALUE = Rule(values=_exact_value, gradient=_exact_value_gradient)
EXACT_COST = Rule(values=_exact_cost, gradient=_exact_cost_gradient)
DISTANCE = Rule(values=_distance, gradient=_distance_gradient)
TOTAL_DISTANCE = Rule(values=_total_distance, gradient=_total_distance_gradient)
