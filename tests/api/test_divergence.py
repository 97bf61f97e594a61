import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import Case, hostile_cases, over_shapes, random_case

import finom_pot as fp


def value_by_pot(a, b, x, y, reg):
    return ot.solve(Case(a, b, x, y).dense, a, b, reg, tol=1e-13, max_iter=100_000).value


@over_shapes
@pytest.mark.parametrize("mass", [1, 2.5])
def test_against_pots_three_values(shapes, mass):
    case = random_case(*shapes, seed=3)
    assert all(min(p.max(), q.max()) > max(p.min(), q.min()) for p, q in zip(case.x, case.y, strict=True))
    a, b, x, y = mass * case.a, mass * case.b, case.x, case.y
    expected = value_by_pot(a, b, x, y, 0.2) - (value_by_pot(a, a, x, x, 0.2) + value_by_pot(b, b, y, y, 0.2)) / 2
    for M, method in ((case.M, "auto"), (case.M, "sinkhorn"), (case.dense, "auto")):
        assert fp.sinkhorn_divergence_w1_grid(a, b, M, 0.2, method) == pytest.approx(expected, abs=1e-10)


@given(hostile_cases(), st.floats(-5, 1))
def test_it_is_a_divergence(case, power):
    reg, slack = case.extent * 10**power, 1e-9 * case.extent
    forth = fp.sinkhorn_divergence_w1_grid(case.a, case.b, case.M, reg)
    assert forth >= -slack
    assert fp.sinkhorn_divergence_w1_grid(case.b, case.a, case.M.T, reg) == pytest.approx(forth, abs=slack)
    assert fp.sinkhorn_divergence_w1_grid(case.a, case.a, fp.GridCost(case.x), reg) == 0


def test_one_measure_on_two_grids():
    M = fp.GridCost([0, 1, 3], [3, 2, 1, 0.5, 0])
    assert abs(fp.sinkhorn_divergence_w1_grid([0.5, 0.3, 0.2], [0.2, 0, 0.3, 0, 0.5], M, 0.3)) < 1e-14


def test_small_reg_gives_the_exact_distance():
    case = random_case((200,), (150,), zeros=0.3)
    exact = ot.wasserstein_1d(case.x[0], case.y[0], case.a, case.b)
    assert fp.sinkhorn_divergence_w1_grid(case.a, case.b, case.M, 1e-7) == pytest.approx(exact, abs=1e-6)


def test_a_batch_and_its_log():
    case = random_case((4, 5))
    values, log = fp.sinkhorn_divergence_w1_grid(case.a, np.stack([case.b, case.a], axis=1), case.M, 0.1, log=True)
    assert values.tolist() == [fp.sinkhorn_divergence_w1_grid(case.a, case.b, case.M, 0.1), 0]
    assert log["converged"]


def test_stopping_short_warns():
    case = random_case((20,))
    with pytest.warns(UserWarning, match="did not converge"):
        fp.sinkhorn_divergence_w1_grid(case.a, case.b, case.M, 1e-3, numItermax=2)


@pytest.mark.parametrize(
    ("x", "y"),
    [(([0, 5], [0, 1, 2]), ([10, 15], [10, 11, 12])), (([0, 1], [0, 1, 2]), ([-3, 5], [0, 1, 2])), ([0], [-1, 2])],
    ids=["apart", "in a gap", "one node"],
)
def test_a_matrix_that_hides_the_distances_within_a_grid_warns(x, y):
    with pytest.warns(UserWarning, match=r"distances within a grid.*GridCost\(x, y\)"):
        fp.sinkhorn_divergence_w1_grid([], [], np.asarray(fp.GridCost(x, y)), 1.0)
