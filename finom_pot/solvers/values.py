"""The potentials and the objective's value of an entropic solution, for each pair.

On a plan P = diag(u) K diag(v), the n×m sum in the objective collapses to two short ones:

    <P, M> + ε <P, log(P / R)> = ε <P1, log(u / R₁)> + ε <P'1, log(v / R₂)>

Here R = R₁ R₂' is the reference measure, and P1 and P'1 are the row sums and the column sums of P.
"""

import numpy as np

from finom_pot.core.arithmetic import finite_log, inner, log_sum
from finom_pot.core.types import SIDES, SOURCE, TARGET, FloatArray, IntArray
from finom_pot.kernel.batch import spliced
from finom_pot.solvers.marginal import Marginal
from finom_pot.solvers.solution import Solution


def own_potential(solution: Solution, side: int) -> FloatArray:
    """Return log(scaling / weights) on one side, with any finite number where there is no mass."""
    if solution.potentials:
        return solution.potentials[side]
    weights = solution.problem.weights[side]
    # How a scaling is split into mantissa and exponent depends on the other pairs of its stack, and so would the last
    # bit of its logarithm.
    log_scaling = solution.coupling.scalings[side].normalised().log()
    return np.where(weights > 0, log_scaling - finite_log(weights), 0)


def potential(solution: Solution, side: int) -> FloatArray:
    """Return one side's potential. Where there is no mass, it is the best one against the other side's."""
    weights, own = solution.problem.weights[side], own_potential(solution, side)
    if solution.potentials or weights.all():
        return own
    best = Marginal.of(solution.problem, side, weights).best_potential(solution.coupling.log_kernel_sums(side))
    return np.where(weights > 0, own, best)


def marginal_gap(solution: Solution, side: int) -> FloatArray:
    """Return the error of one side's marginal, as a share of the plan's mass.

    It is measured from the weights, or under a finite penalty, from the optimal marginal for that side's potential.
    """
    problem, log_actual = solution.problem, solution.coupling.log_marginal(side)
    log_optimal = Marginal.of(problem, side, problem.weights[side]).log_optimal(own_potential(solution, side))
    log_mass = log_sum(log_actual)
    log_optimal_mass = log_sum(log_optimal) if problem.balanced else log_mass
    return np.exp(log_actual - log_mass) - np.exp(log_optimal - log_optimal_mass)


def _regularised_cost(solution: Solution, marginals: list[FloatArray]) -> FloatArray:
    problem = solution.problem
    logs = (own_potential(solution, s) + (finite_log(problem.weights[s]) if problem.entropy else 0) for s in SIDES)
    return problem.reg * np.add(*map(inner, marginals, logs))


def balanced_value(solution: Solution) -> FloatArray:
    """Return <P, M> + ε <P, log(P / R)>. It uses the weights for P's marginals, so its error is second order."""
    (a, b), masses = solution.problem.weights, solution.problem.masses
    return _regularised_cost(solution, [a, b * (masses[SOURCE] / masses[TARGET])])


def _kl(marginal: FloatArray, weights: FloatArray) -> FloatArray:
    """The generalised KL divergence, in a form that keeps its digits when a large penalty makes it tiny."""
    from scipy.special import kl_div

    excess = marginal / weights - 1
    near = weights * ((1 + excess) * np.log1p(excess) - excess)
    return np.where(np.abs(excess) < 0.5, near, kl_div(marginal, weights)).sum(axis=-1)


def objective(solution: Solution) -> FloatArray:
    """Return the whole objective of `Problem`, with its penalties. For `entropy`, the constant ε n m is left out."""
    problem, marginals = solution.problem, [solution.coupling.product(side) for side in SIDES]
    reference_mass = 0 if problem.entropy else (problem.masses[SOURCE] * problem.masses[TARGET])[:, 0]
    value = _regularised_cost(solution, marginals) + problem.reg * (reference_mass - marginals[TARGET].sum(axis=-1))
    sides = zip(problem.penalties, marginals, problem.weights, strict=True)
    value = sum((penalty * _kl(marginal, weights) for penalty, marginal, weights in sides if penalty < np.inf), value)
    if given := problem.given_masses:  # if one side has no mass, the plan is 0 and only the penalties remain
        paid = sum(
            np.where(mass > 0, penalty * mass, 0) for penalty, mass in zip(problem.penalties, given, strict=True)
        )
        value[problem.empty_pairs] = np.ravel(paid)[problem.empty_pairs]
    return value


def with_pairs(solution: Solution, pairs: IntArray, other: Solution, count: int) -> Solution:
    """Return the solution of `count` pairs that is `other` at the indices `pairs`, and `solution` elsewhere.

    If either has only one pair, that is repeated.
    """
    own, theirs = np.arange(count) % len(solution.problem), np.arange(len(pairs)) % len(other.problem)
    histories = [solution.histories[k] for k in own.tolist()]
    potentials = potential(solution, SOURCE)[own], potential(solution, TARGET)[own]
    for side, rows in enumerate(potentials):
        rows[pairs] = potential(other, side)[theirs]
    for pair, k in zip(pairs.tolist(), theirs.tolist(), strict=True):
        histories[pair] = other.histories[k]
    coupling = spliced(solution.coupling[own], pairs, other.coupling[theirs])
    return Solution(solution.problem[own], coupling, histories, potentials, solution.route)
