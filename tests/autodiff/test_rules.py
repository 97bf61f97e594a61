"""The derivative rules on NumPy arrays, against central differences."""

import numpy as np
import pytest
from reference import points_of, random_case

import finom_pot as fp
from finom_pot.autodiff import rules
from finom_pot.request.costs.grid_cost import read_cost
from finom_pot.solvers.divergence import divergence
from finom_pot.solvers.exact.solve import solve_exact
from finom_pot.solvers.problem import Method, Problem, Stopping
from finom_pot.solvers.solve import solve_entropic

FIXED = np.inf, np.inf
KINDS = {
    "divergence": (rules.DIVERGENCE, FIXED, False),
    "its cost": (rules.CROSS_COST, FIXED, False),
    "exact value": (rules.EXACT_VALUE, FIXED, False),
    "exact distance": (rules.DISTANCE, FIXED, False),
    "exact value under TV": (rules.EXACT_VALUE, (0.2, 0.2), False),
    "exact cost under TV": (rules.EXACT_COST, (0.2, 0.2), False),
}
for entropy in (False, True):
    KINDS[f"balanced value, {entropy=}"] = rules.BALANCED_VALUE, FIXED, entropy
    for penalties in (FIXED, (0.5, 2.0), (np.inf, 1.0)):
        KINDS[f"cost, {penalties}, {entropy=}"] = rules.COST, penalties, entropy
        KINDS[f"objective, {penalties}, {entropy=}"] = rules.OBJECTIVE, penalties, entropy


def solved(kind, a, b, X, Y):
    rule, penalties, entropy = KINDS[kind]
    geometry = read_cost(fp.GridCost.from_points(X, Y) * 1.5).geometry
    problem = Problem(geometry, (a, b), 0 if "exact" in kind else 0.2, 1, penalties, entropy)
    if not problem.reg:
        return solve_exact(problem)
    solve = divergence if rule in (rules.DIVERGENCE, rules.CROSS_COST) else solve_entropic
    return solve(problem, Stopping(100, 1e-14), Method())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shapes", [((6,), (5,)), ((3, 2), (2, 4))], ids=str)
@np.errstate(all="ignore")
def test_every_rule_on_a_stack_of_pairs(kind, shapes):
    case, rule, rng, step = random_case(*shapes), KINDS[kind][0], np.random.default_rng(0), 1e-6
    a, b = (np.stack([2 * weights, 3 * weights[::-1]]) for weights in (case.a, case.b))
    b = 1.1 * b if "TV" in kind else b  # or else no mass would be left over, which is a kink
    inputs = [a, b, points_of(case.x), points_of(case.y)]
    gradient = rule.gradient(solved(kind, *inputs), True)
    # Whole grid lines move, since a distance has a kink where two points share a coordinate.
    directions = [rng.standard_normal(weights.shape) for weights in (a, b)]
    directions += [points_of([rng.standard_normal(size) for size in shape]) for shape in shapes]
    for k, (slope, direction) in enumerate(zip([*gradient.weights, *gradient.points], directions, strict=True)):
        moved = ([*inputs[:k], inputs[k] + sign * step * direction, *inputs[k + 1 :]] for sign in (1, -1))
        ahead, behind = (rule.values(solved(kind, *each)) for each in moved)
        assert (slope * direction).reshape(2, -1).sum(axis=1) == pytest.approx((ahead - behind) / (2 * step), abs=1e-7)
