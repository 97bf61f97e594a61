"""metric="sqeuclidean" in each exact function, against POT, SciPy's solvers and finite differences."""

import pickle

import numpy as np
import ot
import pytest
from exact_reference import assert_optimal, sparse_weights, tv_by_linprog
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import finom_pot as fp

POINTS = {
    "clouds": lambda rng: (rng.normal(size=(40, 2)), rng.normal(size=(31, 2))),
    "shared": lambda rng: (rng.normal(size=(35, 3)),) * 2,
    "lattice": lambda rng: (rng.integers(5, size=(40, 2)) * 1.0, rng.integers(5, size=(45, 2)) * 1.0),
    "distant": lambda rng: (rng.normal(size=(30, 2)), rng.normal(size=(33, 2)) + 300),
    "line": lambda rng: (rng.integers(20, size=(40, 1)) * 0.1, rng.normal(size=(25, 1))),
    "slanted line": lambda rng: (rng.normal(size=(30, 1)) * [1, 2], rng.normal(size=(30, 1)) * [1, 2]),
    "one point": lambda rng: (rng.normal(size=(1, 2)), rng.normal(size=(9, 2))),
    "30 dimensions": lambda rng: (rng.normal(size=(30, 30)), rng.normal(size=(41, 30))),
    "100 dimensions": lambda rng: (rng.normal(size=(30, 100)), rng.normal(size=(20, 100))),
}
each_kind = pytest.mark.parametrize("kind", POINTS)


def squared(X, Y=None):
    return fp.GridCost.from_points(X, Y, metric="sqeuclidean")


def draw(kind, seed=0):
    rng = np.random.default_rng(seed)
    X, Y = POINTS[kind](rng)
    return sparse_weights(rng, len(X)), sparse_weights(rng, len(Y)), squared(X, Y), cdist(X, Y, "sqeuclidean")


@each_kind
@pytest.mark.parametrize("seed", range(3))
def test_the_plan_and_the_potentials_prove_pots_value(kind, seed):
    a, b, cost, M = draw(kind, seed)
    plan, log = fp.emd_w1_grid(a, b, cost, log=True)
    assert_optimal(a, b, M, plan.toarray(), log)
    assert_allclose(fp.emd2_w1_grid(a, b, cost), ot.emd2(a, b, M), rtol=1e-12)


@each_kind
def test_it_looks_like_its_matrix(kind):
    _, _, cost, M = draw(kind)
    assert_allclose(np.asarray(cost), M, rtol=1e-14)
    assert_allclose(np.asarray(pickle.loads(pickle.dumps(3 * cost.T))), 3 * M.T, rtol=1e-14)
    assert_allclose(cost.max(), M.max(), rtol=1e-14)


@each_kind
@pytest.mark.parametrize("share", [0.05, 0.5, 5])
def test_total_variation_agrees_with_a_linear_program(kind, share):
    a, b, cost, M = draw(kind)
    price = share * M.mean()
    result = fp.solve_w1_grid(2 * cost, a, 1.5 * b, unbalanced=price, unbalanced_type="TV")
    assert_allclose(result.value, tv_by_linprog(a, 1.5 * b, 2 * M, price), rtol=1e-9)
    assert_allclose(result.value_linear, (2 * M * result.plan).sum(), rtol=1e-12)
    u, v = result.potentials
    assert_allclose(a @ u + 1.5 * b @ v, result.value, rtol=1e-11)
    assert (u[:, None] + v - 2 * M).max() <= 1e-12 * max(M.max(), price)


def test_common_mass_moves():
    plan = fp.emd_w1_grid([1, 1, 0], [0, 1, 1], fp.GridCost.from_shape(3, metric="sqeuclidean"))
    assert_array_equal(plan.toarray(), [[0, 1, 0], [0, 0, 1], [0, 0, 0]])


def test_on_a_line_the_plan_is_monotone():
    rng = np.random.default_rng(0)
    x, y, a, b = rng.normal(size=3000), rng.normal(size=2000), sparse_weights(rng, 3000), sparse_weights(rng, 2000)
    plan = fp.emd_w1_grid(a, b, fp.GridCost(x, y, metric="sqeuclidean"))
    assert abs(plan - ot.emd_1d(x, y, a, b, dense=False)).max() < 1e-13


def test_equal_weights_give_the_best_assignment():
    X, Y = np.random.default_rng(0).normal(size=(2, 300, 3))
    plan = fp.emd_w1_grid([], [], squared(X, Y)).toarray()
    assert_array_equal(plan.argmax(axis=1), linear_sum_assignment(cdist(X, Y, "sqeuclidean"))[1])


@pytest.mark.parametrize("rtol", [0.3, 0.01])
def test_rtol_is_proved(rtol):
    X, Y = np.random.default_rng(0).random((2, 1200, 2))
    value, log = fp.emd2_w1_grid([], [], squared(X, Y), log=True, rtol=rtol)
    assert (log["u"][:, None] + log["v"] - cdist(X, Y, "sqeuclidean")).max() < 1e-13
    assert value <= (1 + rtol) * (log["u"].mean() + log["v"].mean())


def test_batches_and_all_pairs_of_images():
    rng = np.random.default_rng(0)
    A = np.array([sparse_weights(rng, 30) for _ in range(4)])
    cost = fp.GridCost.from_shape((5, 6), spacing=(1, 2), metric="sqeuclidean")
    expected = np.array([[ot.emd2(a, b, np.asarray(cost)) for b in A] for a in A])
    assert cost.max() == 4**2 + 10**2
    assert_allclose(fp.pairwise_w1_grid(A.T.reshape(5, 6, 4), cost), expected, rtol=1e-12)
    assert_allclose(fp.solve_batch_w1_grid(cost, None, A, A[1]).value, expected[:, 1], rtol=1e-12)


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize(("price", "part"), [(None, "value"), (0.4, "value"), (0.4, "value_linear")])
def test_gradients_agree_with_finite_differences(ndim, price, part):
    """Only mass is added, since some weights are 0."""
    torch = pytest.importorskip("torch")
    rng = np.random.default_rng(1)
    given = [sparse_weights(rng, 9), sparse_weights(rng, 7), rng.normal(size=(9, ndim)), rng.normal(size=(7, ndim))]

    def value(a, b, X, Y):
        b = b if price else b * (a.sum() / b.sum())
        return getattr(fp.solve_w1_grid(squared(X, Y) / 2, a, b, unbalanced=price, unbalanced_type="TV"), part)

    tensors = [torch.tensor(each, requires_grad=True) for each in given]
    value(*tensors).backward()
    for k, tensor in enumerate(tensors):
        step = 1e-7 * rng.random(tensor.shape)
        change = value(*given[:k], given[k] + step, *given[k + 1 :]) - value(*given)
        assert_allclose((tensor.grad.numpy() * step).sum(), change, rtol=1e-4, atol=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.sinkhorn_w1_grid([], [], fp.GridCost([0, 1], metric="sqeuclidean"), 1), "ot.sinkhorn"),
        (lambda: fp.barycenter_w1_grid(np.eye(2), fp.GridCost([0, 1], metric="sqeuclidean"), 1), "ot.sinkhorn"),
        (lambda: fp.GridCost([0, 1], metric="sqeuclidean", period=3), "`period`"),
        (lambda: fp.GridCost([0, 1e200], metric="sqeuclidean"), "range of float64"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("length", [1e-170, 1e170])
def test_a_square_beyond_the_range_of_floats_is_refused(length):
    with pytest.raises(ValueError, match="range"):
        fp.w2_distance([1, 0], [0, 1], [0, length])
    with pytest.raises(ValueError, match="range"):
        fp.wasserstein_distance([0], [length], p=2)
