import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import hostile_cases, normalised, random_case

import finom_pot as fp

both_kinds = pytest.mark.parametrize(
    ("ours", "pots"),
    [(fp.barycenter_w1_grid, ot.bregman.barycenter), (fp.barycenter_debiased_w1_grid, ot.bregman.barycenter_debiased)],
    ids=["plain", "debiased"],
)


def histograms(shape, zeros=0.0):
    case = random_case(shape, zeros=zeros)
    return case, np.stack([case.a, case.b, normalised(case.a[::-1] ** 3)], axis=1)


@both_kinds
@pytest.mark.parametrize("shape", [(23,), (5, 6), (3, 4, 2)], ids=str)
@pytest.mark.parametrize("weights", [None, np.array([0.6, 0.1, 0.3])], ids=["equal", "unequal"])
def test_pots_log_iterates(ours, pots, shape, weights):
    case, A = histograms(shape)
    expected, expected_log = pots(A, case.dense, 0.1, weights, "sinkhorn_log", log=True)
    for M in (case.M, case.dense):
        found, log = ours(A, M, 0.1, weights, log=True)
        assert_allclose(found, expected, rtol=1e-10)
        assert_allclose(log["err"], expected_log["err"], rtol=1e-7)
        assert (log["niter"], log["converged"]) == (expected_log["niter"], True)


@both_kinds
@pytest.mark.parametrize("shape", [(23,), (5, 6)], ids=str)
def test_a_reg_at_which_pots_default_fails(ours, pots, shape):
    case, A = histograms(shape)
    options = {"numItermax": 60, "warn": False}
    M = 30 * case.dense
    A[: len(A) // 2, 0] = 1e-300
    A /= A.sum(axis=0)
    # POT's logarithms add 1e-16 to each weight.
    assert_allclose(ours(A + 1e-16, M, 1e-4, **options), pots(A, M, 1e-4, None, "sinkhorn_log", **options), atol=1e-8)


@pytest.mark.parametrize("ours", [fp.barycenter_w1_grid, fp.barycenter_debiased_w1_grid])
def test_zeros_another_grid_and_another_mass(ours):
    """At the solution each plan joins its histogram to the barycenter."""
    case, A = histograms((5, 4), zeros=0.4)
    M = fp.GridCost(case.x, (np.linspace(0, 1, 3), np.linspace(0, 1, 6)))
    found, log = ours(7 * A.reshape(5, 4, 3), M, 0.1, stopThr=1e-11, log=True)
    plans = np.exp(log["log_u"][:, None] + log["log_v"] - np.asarray(M)[..., None] / 0.1)
    assert found.shape == (3, 6)
    assert_allclose(plans.sum(axis=1), 7 * A, atol=1e-12)
    assert_allclose(plans.sum(axis=0), np.tile(found.reshape(-1, 1), 3), atol=1e-8)


def test_debiasing_gives_like_histograms_back():
    """Their plans agree from the start, which POT takes for convergence."""
    a, M = normalised(np.random.default_rng(0).random(30)), fp.GridCost.from_shape(30)
    A = np.stack([a, a], axis=1)
    assert (
        abs(ot.bregman.barycenter_debiased(A, np.asarray(M), 2.0, method="sinkhorn_log", stopThr=1e-8) - a).max() > 1e-3
    )
    assert_allclose(fp.barycenter_debiased_w1_grid(A, M, 2.0, stopThr=1e-9), a, atol=1e-4)


def test_a_debiased_run_does_not_stop_while_mass_is_missing():
    found = fp.barycenter_debiased_w1_grid(np.eye(5)[:, [0, 4]], fp.GridCost(range(5)), 1e-4)
    assert_allclose(found, 0.2, atol=0.005)


@pytest.mark.usefixtures("by_every_means")
@pytest.mark.parametrize("shape", [(23,), (5, 6), (3, 4, 2)], ids=str)
@pytest.mark.parametrize("weights", [[0.6, 0.1, 0.3], [0.5, 0.5, 0], [0, 1, 0]], ids=str)
def test_auto_reaches_pots_solution(shape, weights):
    case, A = histograms(shape)
    expected = ot.bregman.barycenter(A, case.dense, 0.15, np.array(weights), "sinkhorn_log", stopThr=1e-12)
    found, log = fp.barycenter_w1_grid(5 * A, case.M, 0.15, weights, "auto", stopThr=1e-12, log=True)
    assert_allclose(found, 5 * expected, atol=1e-10)
    assert log["niter"] < 20


@pytest.mark.usefixtures("by_every_means")
@given(hostile_cases(), st.floats(-5, 1), st.sampled_from([0, 1e-7, 0.2, 0.5]))
def test_auto_meets_the_conditions_of_an_optimum_on_hostile_grids(case, power, share):
    reg, w = case.extent * 10**power, np.array([share, 0.4, 0.6 - share])
    A = np.stack([case.a, case.a[::-1], normalised(np.roll(case.a, 1) ** 2)], axis=1)
    found, log = fp.barycenter_w1_grid(A, case.M, reg, w, "auto", numItermax=150, stopThr=1e-8, log=True)
    plans = np.exp(log["log_u"][:, None] + log["log_v"] - case.dense[..., None] / reg)
    assert abs(plans.sum(axis=1) - A).sum() < 1e-8
    assert abs(plans.sum(axis=0) - found[:, None]).sum(axis=0).max() < 1e-7
    assert_allclose(log["log_v"] @ w, 0, atol=1e-8)


def test_auto_makes_do_with_projections_where_memory_is_short(monkeypatch):
    case, A = histograms((5, 6))
    expected = fp.barycenter_w1_grid(A, case.M, 0.1)
    monkeypatch.setattr("finom_pot.solvers.route.machine_bytes", lambda: 60 * 2 * A.size)
    assert (fp.barycenter_w1_grid(A, case.M, 0.1, method="auto") == expected).all()


def test_stopping_short_warns():
    case, A = histograms((9,))
    with pytest.warns(UserWarning, match="did not converge.*after 3 iterations"):
        _, log = fp.barycenter_w1_grid(A, case.M, 0.01, numItermax=3, log=True)
    assert not log["converged"]


@pytest.mark.parametrize(
    ("weights", "message"), [([1, 1, 1], "sum to 3"), ([1.5, -0.5, 0], "least is -0.5"), ([0.5, 0.5], "3 histograms")]
)
def test_bad_weights(weights, message):
    case, A = histograms((9,))
    with pytest.raises(ValueError, match=message):
        fp.barycenter_w1_grid(A, case.M, 0.1, weights)


def test_a_methods_name_may_have_any_case():
    A, M = np.eye(9)[:, [0, 7]], fp.GridCost.from_shape(9)
    logs = [fp.barycenter_w1_grid(A, M, 0.05, [0.6, 0.4], method, log=True)[1] for method in ("auto", "AUTO")]
    assert logs[0]["err"] == logs[1]["err"]
