import warnings

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import dense_unbalanced, hostile_cases, normalised, over_shapes, plan_from, random_case, three_nodes
from scipy.special import kl_div, xlogy

import finom_pot as fp

over_penalties = pytest.mark.parametrize("reg_m", [1.0, (0.3, 2.0), (np.inf, 0.5), (0.5, np.inf)], ids=str)
over_reg_types = pytest.mark.parametrize("reg_type", ["kl", "entropy"])


def by_pot(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "If reg_type = entropy")
        return function(*arguments, **options)


@over_shapes
@over_penalties
@over_reg_types
def test_pots_iterates(shapes, reg_m, reg_type):
    case = random_case(*shapes)
    arguments = case.a, 1.7 * case.b, case.dense, 0.2, reg_m, "sinkhorn", reg_type
    expected_plan, expected = by_pot(ot.sinkhorn_unbalanced, *arguments, log=True)
    plan, log = fp.sinkhorn_unbalanced_w1_grid(*arguments, log=True)
    assert log.keys() == expected.keys() | {"log_u", "log_v", "converged", "route"}
    assert_allclose(plan, expected_plan, rtol=1e-11)
    assert_allclose(plan_from(log, case.dense, 0.2), plan, rtol=1e-11)
    for key in ("err", "logu", "logv", "cost"):
        assert_allclose(log[key], expected[key], rtol=1e-7, atol=1e-12)
    assert fp.sinkhorn_unbalanced2_w1_grid(*arguments) == pytest.approx(expected["cost"], rel=1e-11)


@over_shapes
@over_penalties
@over_reg_types
@pytest.mark.parametrize("method", ["auto", "sinkhorn_stabilized", "sinkhorn_translation_invariant"])
def test_newton_reaches_pots_solution(shapes, reg_m, reg_type, method):
    case = random_case(*shapes)
    arguments, options = (case.a, 1.7 * case.b, case.dense, 0.2, reg_m), {"reg_type": reg_type, "log": True}
    expected_plan, expected = by_pot(ot.sinkhorn_unbalanced, *arguments, stopThr=1e-14, **options)
    plan, log = fp.sinkhorn_unbalanced_w1_grid(*arguments, method, stopThr=1e-12, **options)
    assert_allclose(plan, expected_plan, atol=1e-11)
    assert_allclose(np.r_[log["logu"], log["logv"]], np.r_[expected["logu"], expected["logv"]], atol=1e-9)


@over_penalties
@over_reg_types
def test_the_total_cost_is_the_objective(reg_m, reg_type):
    case = random_case((5, 4), (3, 6), zeros=0.2)
    a, b, penalties = case.a, 1.7 * case.b, np.broadcast_to(reg_m, 2)
    P = dense_unbalanced(a, b, case.dense, 0.2, penalties, reg_type == "entropy", 500)
    expected = np.sum(P * case.dense + 0.2 * (kl_div(P, np.outer(a, b)) if reg_type == "kl" else xlogy(P, P) - P))
    for penalty, marginal, weights in zip(penalties, (P.sum(axis=1), P.sum(axis=0)), (a, b), strict=True):
        expected += penalty * kl_div(marginal, weights).sum() if penalty < np.inf else 0
    total = fp.sinkhorn_unbalanced2_w1_grid(
        a, b, case.M, 0.2, reg_m, reg_type=reg_type, returnCost="total", stopThr=1e-12
    )
    result = fp.solve_w1_grid(case.M, a, b, 0.2, reg_type=reg_type, unbalanced=reg_m, tol=1e-12)
    assert (total, result.value) == pytest.approx((expected, expected), abs=1e-10)
    assert_allclose(result.plan, P, atol=1e-10)


def test_solve_matches_pots_value_for_entropy():
    case = three_nodes()
    arguments, options = (case.dense, case.a, 2 * case.b, 0.5), {"reg_type": "entropy", "unbalanced": 1}
    assert fp.solve_w1_grid(*arguments, **options).value == pytest.approx(
        ot.solve(*arguments, **options).value, abs=1e-8
    )


@over_shapes
@over_reg_types
@pytest.mark.parametrize("method", ["sinkhorn", "auto"])
def test_a_reg_at_which_pot_fails(shapes, reg_type, method):
    case = random_case(*shapes, zeros=0.3)
    a, b, M = case.a, 2 * case.b, case.dense
    with pytest.warns(UserWarning, match="Numerical errors"), np.errstate(all="ignore"):
        by_pot(ot.sinkhorn_unbalanced, a, b, M, 1e-4, 0.005)
    expected = dense_unbalanced(a, b, M, 1e-4, (0.005, 0.005), reg_type == "entropy", 1200)
    plan = fp.sinkhorn_unbalanced_w1_grid(a, b, M, 1e-4, 0.005, method, reg_type, numItermax=5000, stopThr=1e-11)
    assert_allclose(plan, expected, rtol=0, atol=1e-8 * expected.sum())


@given(hostile_cases(), st.floats(-5, 0), st.floats(-3, 6), st.floats(-3, 6), st.booleans())
def test_hostile_problems_meet_the_optimality_conditions(case, power, first, second, entropy):
    reg, penalties = case.extent * 10**power, (case.extent * 10**first, case.extent * 10**second)
    a, b = case.a, 3 * case.b
    result = fp.solve_w1_grid(case.M, a, b, reg, reg_type="entropy" if entropy else "KL", unbalanced=penalties)
    for weights, marginal, potential, penalty in zip(
        (a, b), result.marginals, result.potentials, penalties, strict=True
    ):
        used = weights > 0
        wanted = np.exp(np.log(weights[used]) - reg * potential[used] / penalty)
        assert np.linalg.norm(marginal[used] - wanted) <= 2e-9 * marginal.sum() + 1e-300
        assert not marginal[~used].any()


def test_small_scalings_are_not_taken_for_convergence():
    """POT's error is absolute below 1, and its largest scalings can settle first."""
    case = three_nodes()
    a, b = 1e14 * case.a, 2e14 * case.b
    expected = dense_unbalanced(a, b, case.dense, 0.5, (5, 5), False, 2000)
    assert (
        abs(
            ot.sinkhorn_unbalanced(a, b, case.dense, 0.5, 5, warmstart=(np.full(3, -16), np.full(3, -16))) / expected
            - 1
        ).max()
        > 0.1
    )
    plan = fp.sinkhorn_unbalanced_w1_grid(a, b, case.dense, 0.5, 5, warmstart=(np.full(3, -16), np.full(3, -16)))
    assert_allclose(
        plan, expected, rtol=1e-4
    )  # the rows are within 10 stopThr of the mass, and the lightest is a tenth


@pytest.mark.parametrize(("reg_m", "method"), [(np.inf, "sinkhorn"), (np.inf, "auto"), (1e9, "auto")])
def test_hard_marginals_give_the_balanced_plan(reg_m, method):
    case = three_nodes()
    cost = fp.sinkhorn_unbalanced2_w1_grid(2 * case.a, 2 * case.b, case.M, 0.5, reg_m, method, stopThr=1e-10)
    assert cost / 2 == pytest.approx(1.202894, abs=1e-6)


@over_reg_types
def test_the_total_cost_has_no_jump_at_hard_marginals(reg_type):
    case = three_nodes()
    soft, hard = (
        fp.solve_w1_grid(case.M, 3 * case.a, 3 * case.b, 0.5, None, reg_type, reg_m).value for reg_m in (1e9, np.inf)
    )
    assert soft == pytest.approx(hard, abs=1e-7)


def test_a_batch_takes_entropy_as_in_pot():
    case = random_case((9,), (7,))
    arguments = case.a, np.stack([case.b, 2 * normalised(case.b**3)], axis=1), case.dense, 0.2, 1.0
    with pytest.warns(UserWarning, match="Use entropy"):
        expected_costs, expected = ot.sinkhorn_unbalanced2(*arguments, log=True)
    with pytest.warns(UserWarning, match="Use entropy"):
        costs, log = fp.sinkhorn_unbalanced2_w1_grid(*arguments, log=True)
    assert_allclose(costs, expected_costs, rtol=1e-11)
    for key in expected:
        assert_allclose(log[key], expected[key], rtol=1e-7)


@over_reg_types
def test_pots_warm_start(reg_type):
    case = random_case((9,), (7,))
    arguments = case.a, 2 * case.b, case.dense, 0.2, 1.0, "sinkhorn", reg_type
    _, log = by_pot(ot.sinkhorn_unbalanced, *arguments, log=True)
    assert (
        len(fp.sinkhorn_unbalanced_w1_grid(*arguments, warmstart=(log["logu"], log["logv"]), log=True)[1]["err"]) == 1
    )


def test_stopping_short_warns():
    case = three_nodes()
    with pytest.warns(UserWarning, match='did not converge.*method="auto"'):
        fp.sinkhorn_unbalanced_w1_grid(case.a, 2 * case.b, case.M, 0.01, 100)


def test_a_reference_measure_is_refused():
    case = three_nodes()
    with pytest.raises(ValueError, match=r"`c`.*ot\.sinkhorn_unbalanced"):
        fp.sinkhorn_unbalanced_w1_grid(case.a, case.b, case.M, 0.5, 1, c=np.eye(3))
