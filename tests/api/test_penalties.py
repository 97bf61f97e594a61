"""Penalties, empty histograms and debiasing, in batches and for all pairs."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import optional, random_case, three_nodes

import finom_pot as fp

T, CASE = three_nodes(), random_case((3, 4))
A = np.random.default_rng(0).random((3, 12))
TV, KL = {"unbalanced": 0.2, "unbalanced_type": "TV"}, {"reg": 0.1, "unbalanced": (0.5, 2.0)}
over_penalties = pytest.mark.parametrize("terms", [TV, KL], ids=["TV", "KL"])


def test_the_small_cases():
    found = fp.pairwise_w1_grid(np.eye(2), fp.GridCost([0, 10]), unbalanced=1, unbalanced_type="TV")
    assert found.tolist() == [[0, 2], [2, 0]]
    assert fp.solve_batch_w1_grid(T.M, None, T.a, np.zeros(3), unbalanced=2, unbalanced_type="TV").value == [2]


@over_penalties
@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
def test_each_pair_is_a_single_solve(terms, method):
    expected = np.array([[fp.solve_w1_grid(CASE.M, a, b, **terms).value for b in A] for a in A])
    method = method if "reg" in terms else "auto"
    assert_allclose(fp.pairwise_w1_grid(A.T, CASE.M, method=method, **terms), expected, atol=1e-7)
    result = fp.solve_batch_w1_grid(CASE.M, a=A, b=A[0], reg_type="kl", tol=1e-9, method=method, **terms)
    assert_allclose(result.value, expected[:, 0], atol=1e-7)
    assert_allclose(result.value_linear, (result.plan * CASE.dense).sum(axis=(1, 2)), atol=1e-12)


def test_an_infinite_penalty_is_the_limit_of_large_ones():
    found, expected = (fp.pairwise_w1_grid(np.c_[T.a, T.b], T.M, 0.5, unbalanced=price) for price in (np.inf, 1e7))
    assert_allclose(found, expected, rtol=1e-5)


def test_a_batchs_plan_is_pots():
    plans = fp.solve_batch_w1_grid(CASE.M, a=A, b=A[0], reg_type="kl", tol=1e-12, **KL).plan
    assert_allclose(
        plans[1], ot.sinkhorn_unbalanced(A[1], A[0], CASE.dense, 0.1, (0.5, 2.0), stopThr=1e-13), atol=1e-10
    )


@over_penalties
@pytest.mark.parametrize("metric", ["cityblock", "euclidean"])
def test_against_an_empty_histogram_all_mass_pays_its_penalty(terms, metric):
    M = fp.GridCost(CASE.x, metric="cityblock" if "reg" in terms else metric)
    stack, prices = np.stack([A[0], 0 * A[0]]), np.broadcast_to(terms["unbalanced"], 2) * A[0].sum()
    found = fp.pairwise_w1_grid(stack.T, M, **terms)
    assert_allclose(found.ravel()[1:], [*prices, 0])
    assert found[0, 0] == pytest.approx(fp.solve_w1_grid(M, A[0], A[0], **terms).value)
    result = fp.solve_batch_w1_grid(M, a=stack, b=stack[::-1], **terms)
    assert_allclose(result.value, prices)
    for part in (result.plan, result.value_linear, result.marginal_a, result.marginal_b):
        assert not part.any()


def test_a_fixed_marginal_cannot_meet_an_empty_histogram():
    with pytest.raises(ValueError, match="`b` has no mass"):
        fp.solve_batch_w1_grid(T.M, 0.5, T.a, np.zeros(3), unbalanced=(np.inf, 1))
    assert fp.solve_batch_w1_grid(T.M, 0.5, np.zeros(3), T.b, unbalanced=(np.inf, 3)).value == pytest.approx([3])


@pytest.mark.parametrize("terms", [TV, KL, {"reg": 0.1, "debias": True}], ids=["TV", "KL", "debiased"])
@pytest.mark.parametrize("function", ["batch", "pairs"])
def test_gradients_against_central_differences(terms, function):
    targets = A[::-1] ** 2 * [[1], [0 if "unbalanced" in terms else 1], [1]]

    def total(a):
        b = targets
        if "debias" in terms:
            a, b = a / a.sum(1)[:, None], b / b.sum(1)[:, None]
        if function == "pairs":
            return fp.pairwise_w1_grid(a.T, CASE.M, B=b.T, stopThr=1e-12, **terms).sum()
        result = fp.solve_batch_w1_grid(CASE.M, a=a, b=b, tol=1e-12, **terms)
        return (result.value + result.value_linear).sum()

    a, step = optional("torch").tensor(A, requires_grad=True), 1e-6 * np.random.default_rng(1).standard_normal(A.shape)
    (value := total(a)).backward()
    assert value.item() == pytest.approx(total(A))
    assert np.vdot(a.grad, step) == pytest.approx((total(A + step) - total(A - step)) / 2, rel=1e-5)


def test_debiased_pairs_are_divergences():
    stack = A / A.sum(axis=1, keepdims=True)
    expected = [[fp.sinkhorn_divergence_w1_grid(a, b, CASE.M, 0.1) for b in stack] for a in stack]
    found = fp.pairwise_w1_grid(stack.T, CASE.M, 0.1, debias=True)
    assert_allclose(found, expected, rtol=1e-7)
    assert not found.diagonal().any()
    with pytest.warns(UserWarning, match=r"\(0, 1\)"):
        fp.pairwise_w1_grid(np.c_[T.a, T.a + np.array([1e-6, -1e-6, 0])], T.M, 1e5, debias=True)
    with pytest.raises(ValueError, match="only for equal masses"):
        fp.pairwise_w1_grid(stack.T, CASE.M, debias=True, **KL)
