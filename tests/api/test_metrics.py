"""The Euclidean and great-circle distances, and scattered points, through the public functions."""

import pickle
import warnings

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import forced_route, normalised, optional, points_of, three_nodes
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import finom_pot as fp

METRICS = ["cityblock", "euclidean", "great_circle"]
over_metrics = pytest.mark.parametrize("metric", METRICS)


def matrix(X, Y, metric):
    if metric != "great_circle":
        return cdist(X, Y, metric)
    X, Y = (
        np.c_[np.cos(p) * np.cos(q), np.cos(p) * np.sin(q), np.sin(p)] for p, q in (np.deg2rad(X).T, np.deg2rad(Y).T)
    )
    return np.rad2deg(2 * np.arctan2(cdist(X, Y), cdist(X, -Y)))


def sample(metric, n=40, m=30, seed=0, zeros=0.2, ndim=3):
    rng = np.random.default_rng(seed)
    high = np.array([90, 400]) if metric == "great_circle" else np.ones(ndim)
    X, Y = (rng.uniform(-high, high, (count, len(high))) for count in (n, m))
    a, b = (normalised(rng.random(count) * (rng.random(count) >= zeros) + (np.arange(count) == 0)) for count in (n, m))
    return a, b, X, Y


def between(p, q, metric):
    return fp.emd2_w1_grid([1], [1], fp.GridCost.from_points([p], [q], metric=metric))


def optimum_under_tv(a, b, M, price):
    sums = np.r_[np.kron(np.eye(len(a)), np.ones(len(b))), np.kron(np.ones(len(a)), np.eye(len(b)))]
    return linprog(M.ravel() - 2 * price, sums, np.r_[a, b]).fun + price * (a.sum() + b.sum())


@pytest.mark.parametrize(
    ("p", "q", "metric", "expected"),
    [
        ((0, 0), (3, 4), "euclidean", 5),
        ((85, 0), (85, 180), "great_circle", 10),
        ((65, 0), (65, 30), "great_circle", 12.559344),
        ((0, 179), (0, -179), "great_circle", 2),
        ((90, 0), (90, 77), "great_circle", 0),
        ((90 + 1e-6, 0), (-90, 77), "great_circle", 180),
        ((10, 20), (10, 20 + 1e-7), "great_circle", 9.84808e-8),
    ],
)
def test_two_points(p, q, metric, expected):
    assert between(p, q, metric) == pytest.approx(expected, rel=1e-6, abs=1e-14)
    assert fp.GridCost.from_points([p], [q], metric=metric)[0, 0] == pytest.approx(expected, rel=1e-6, abs=1e-14)


def test_a_square_that_moves_across_an_image():
    a, b = np.zeros((2, 300, 300))
    a[10:30, 10:30] = b[130:150, 100:120] = 1
    assert fp.w1_distance(a, b, metric="euclidean") == pytest.approx(150, rel=1e-12)


@over_metrics
def test_equal_inputs_are_exactly_zero_apart(metric):
    a, _, X, _ = sample(metric)
    assert fp.w1_distance(a, a, X, metric=metric) == fp.w1_distance(a, a, X, X.copy(), metric=metric) == 0


def test_an_outlier_stays_behind():
    M = fp.GridCost.from_points([[0, 0], [60, 80]], [[3, 4]], metric="euclidean")
    assert fp.solve_w1_grid(M, [0.8, 0.2], [1], unbalanced=10, unbalanced_type="TV").value == pytest.approx(8)


@given(st.sampled_from(METRICS), st.integers(0, 2**32), st.sampled_from([0, 0.05]), st.integers(1, 40))
def test_the_plan_and_the_potentials_prove_the_value(metric, seed, rtol, ndim):
    a, b, X, Y = sample(metric, 1 + seed % 90, 1 + seed % 71, seed, ndim=ndim)
    M, dense = fp.GridCost.from_points(X, Y, metric=metric) * 3, 3 * matrix(X, Y, metric)
    plan, log = fp.emd_w1_grid(a, b, M, log=True, rtol=rtol)
    optimum, slack = ot.emd2(a, b, dense), 1e-10 * dense.max()
    assert_allclose(M[:], dense, atol=slack / 100)
    assert M.max() == pytest.approx(dense.max(), rel=1e-12)
    assert_allclose(np.r_[plan.sum(axis=1), plan.sum(axis=0)], np.r_[a, b], atol=1e-14)
    assert (plan * dense).sum() == pytest.approx(log["cost"], abs=slack)
    assert (log["u"][:, None] + log["v"] - dense).max() <= slack
    assert optimum - slack <= log["cost"] <= (1 + rtol) * (a @ log["u"] + b @ log["v"]) + slack
    assert "flow" not in log or metric == "cityblock" or ndim == 1


@over_metrics
@pytest.mark.parametrize("price", [0.05, 0.5, 30])
def test_a_tv_penalty(metric, price):
    a, b, X, Y = sample(metric, 12, 9)
    M, dense = fp.GridCost.from_points(X, Y, metric=metric), matrix(X, Y, metric)
    with forced_route("point_simplex"):
        result = fp.solve_w1_grid(M, a, 2 * b, unbalanced=price, unbalanced_type="TV")
    assert result.value == pytest.approx(optimum_under_tv(a, 2 * b, dense, price), rel=1e-10)
    assert result.value_linear == pytest.approx((result.plan * dense).sum(), abs=1e-10)
    assert a @ result.potential_a + 2 * b @ result.potential_b == pytest.approx(result.value, rel=1e-10)


@over_metrics
def test_batches_and_all_pairs(metric):
    X, A = sample(metric)[2], np.random.default_rng(1).dirichlet(np.ones(40), 5)
    M, dense = fp.GridCost.from_points(X, metric=metric), matrix(X, X, metric)
    expected = np.array([[ot.emd2(a, b, dense) for b in A] for a in A])
    assert_allclose(fp.pairwise_w1_grid(A.T, pickle.loads(pickle.dumps(M))), expected, atol=1e-10)
    assert_allclose(fp.emd2_w1_grid(A[0], A.T, M), expected[0], atol=1e-10)
    result = fp.solve_batch_w1_grid(M, None, A, A[1], rtol=1e-12)
    assert_allclose([result.value, (result.plan * dense).sum(axis=(1, 2))], [expected[1]] * 2, atol=1e-9)
    assert result.log["route"] == "point_simplex"


@pytest.mark.parametrize("metric", METRICS[1:])
def test_tensor_grids(metric):
    x, y = ([40.0, -90, 5], [350.0, 10, 100, 185]), ([0.0, 60], [-20.0, 170])
    M, dense = fp.GridCost(x, y, metric=metric), matrix(points_of(x), points_of(y), metric)
    assert_allclose(M.T[:], dense.T, atol=1e-12)
    assert M.max() == pytest.approx(dense.max())
    assert fp.emd2_w1_grid([], [], M) == pytest.approx(ot.emd2([], [], dense))


def test_on_a_line_the_straight_line_is_the_released_cost():
    T = three_nodes()
    M = fp.GridCost.from_points(np.c_[T.x[0], [7, 7, 7]], metric="euclidean")
    assert fp.sinkhorn2_w1_grid(T.a, T.b, M, 0.5) == pytest.approx(1.202894, abs=1e-6)
    assert fp.emd_w1_grid(T.a, T.b, M, log=True)[1]["route"] == "grid_simplex"


def test_both_solvers_give_a_flow_on_a_sparse_grid():
    a, b, X, Y = sample("cityblock", 9, 7)
    for route in ("grid_simplex", "point_simplex"):
        with forced_route(route):
            log = fp.emd_w1_grid(a, b, fp.GridCost.from_points(X, Y), log=True)[1]
        supplies = np.zeros([16] * 3)
        for points, weights in ((X, a), (Y, -b)):
            supplies[tuple(map(np.searchsorted, log["flow_nodes"], points.T))] += weights
        flows = list(enumerate(log["flow"]))
        assert_allclose(sum(np.diff(flow, axis=k, prepend=0, append=0) for k, flow in flows), supplies, atol=1e-14)
        cost = sum((np.moveaxis(abs(flow), k, -1) @ np.diff(log["flow_nodes"][k])).sum() for k, flow in flows)
        assert (log["route"], cost) == (route, pytest.approx(ot.emd2(a, b, cdist(X, Y, "cityblock"))))


@over_metrics
@pytest.mark.parametrize("library", ["torch", "jax"])
@pytest.mark.parametrize("penalty", [{}, {"unbalanced": 0.4, "unbalanced_type": "TV"}], ids=["balanced", "TV"])
def test_gradients_against_central_differences(metric, library, penalty):
    def value(a, b, X, Y):
        M = fp.GridCost.from_points(X, Y, metric=metric) / (100 if metric == "great_circle" else 1)
        return fp.solve_w1_grid(M, a, b * (1.3 if penalty else 1), **penalty).value

    inputs, rng = sample(metric, 25, 20, zeros=0), np.random.default_rng(1)
    if library == "torch":
        tensors = [optional("torch").tensor(each, requires_grad=True) for each in inputs]
        slopes = optional("torch").autograd.grad(value(*tensors), tensors)
    else:
        with (jax := optional("jax")).enable_x64():
            slopes = jax.jit(jax.grad(value, range(4)))(*inputs)
    for k, slope in enumerate(slopes):
        step = 1e-7 * rng.standard_normal(slope.shape)
        ahead, behind = (value(*inputs[:k], inputs[k] + sign * step, *inputs[k + 1 :]) for sign in (1, -1))
        assert np.vdot(np.asarray(slope), step) == pytest.approx((ahead - behind) / 2, rel=1e-5, abs=1e-14)


def test_the_derivative_in_a_point():
    X = optional("torch").zeros((1, 2), requires_grad=True)
    fp.w1_distance(None, None, X, np.array([[3, 4]]), metric="euclidean").backward()
    assert_allclose(X.grad, [[-0.6, -0.8]], rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: between((120, 30), (0, 0), "great_circle"), "latitude first and the longitude second"),
        (lambda: fp.GridCost([0, 1], metric="great_circle"), "a latitude and a longitude"),
        (lambda: fp.GridCost(([0, 1], [0, 1]), metric="euclidean", period=5), "`period`"),
        (lambda: fp.w1_distance(None, None, sample("cityblock", 99)[2], period=1), "`period` needs a grid"),
        (lambda: fp.w1_distance([0, 1], [1, 0], metric="sqeuclidean"), "w2_distance"),
        (lambda: fp.wasserstein_distance_nd([[0, 1]], [[1, 0]], metric="sqeuclidean"), "p=2"),
        (lambda: fp.w1_distance([1], [1], metric="chebyshev"), "Unknown metric"),
        (lambda: fp.w1_distance(np.ones(2), np.ones(2), rtol=-1), "`rtol`"),
        (lambda: fp.solve_w1_grid(three_nodes().M, reg=1, rtol=0.1), "`rtol` is for exact"),
        (lambda: fp.GridCost.from_points([[0, np.nan]], metric="euclidean"), r"`X\[0, 1\]` is nan"),
        (lambda: fp.w1_distance(np.eye(3), np.eye(3), metric="great_circle"), r"x=\(lat, lon\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "M",
    [
        fp.GridCost.from_shape((3, 4), metric="euclidean"),
        fp.GridCost.from_shape((3, 4), metric="great_circle"),
        fp.GridCost.from_points(sample("cityblock", 99)[2]),
        cdist(*[points_of([range(4), range(5)])] * 2),
    ],
    ids=["euclidean", "great circle", "scattered", "dense"],
)
def test_a_cost_that_sinkhorn_cannot_take(M):
    uniform = np.ones((len(M), 2)) / len(M)
    for call in (
        lambda: fp.sinkhorn_w1_grid([], [], M, 1),
        lambda: fp.barycenter_w1_grid(uniform, M, 1),
        lambda: fp.pairwise_w1_grid(uniform, M, 1),
        lambda: fp.solve_batch_w1_grid(M, 1, debias=True),
    ):
        with pytest.raises(ValueError, match=r"emd_w1_grid.*ot\.sinkhorn"):
            call()


def test_a_problem_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError):
        fp.emd2_w1_grid([], [], fp.GridCost.from_shape((10**6, 10**6), metric="euclidean"))


def test_a_problem_that_takes_minutes_says_so_first_and_names_rtol():
    a, b = np.random.default_rng(0).random((2, 1000, 1000))
    with warnings.catch_warnings(action="error"):
        for call in (
            lambda: fp.w1_distance(a, b, metric="euclidean"),
            lambda: fp.pairwise_w1_grid(
                np.stack([a / a.sum(), b / b.sum()], -1), fp.GridCost.from_shape(a.shape, metric="euclidean")
            ),
        ):
            with pytest.raises(UserWarning, match=r"minutes.*rtol"):
                call()


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("kind", ["lattice", "random", "repeated", "far"])
@pytest.mark.parametrize(
    "dist", [cdist, lambda X, Y: ot.dist(X, Y, "euclidean"), lambda X, Y: 7 * cdist(X, Y).astype("f4")]
)
def test_a_dense_euclidean_matrix(ndim, kind, dist):
    rng = np.random.default_rng(0)
    X = points_of([range(4 + k) for k in range(ndim)]) if kind == "lattice" else rng.random((60, ndim))
    X = {"repeated": np.r_[X, X[:9]], "far": X + 200}.get(kind, X)
    M, (a, b) = dist(X, X), rng.dirichlet(np.ones(len(X)), 2)
    plan, expected = fp.emd_w1_grid(a, b, M), ot.emd2(a, b, M.astype(float))
    assert type(plan) is np.ndarray
    assert [fp.emd2_w1_grid(a, b, M), (plan * M).sum()] == pytest.approx(
        [expected] * 2, rel=1e-5 if M.itemsize == 4 else 1e-7
    )
    for i, j in rng.integers(len(X), size=(20, 2)):
        spoilt = M.copy()
        spoilt[i, j] += 0.01 * M.max()
        assert fp.emd2_w1_grid(a, b, spoilt) == pytest.approx(ot.emd2(a, b, spoilt.astype(float)), rel=1e-12)
        with pytest.raises(ValueError, match="not an L1 cost"):
            fp.GridCost.from_matrix(spoilt)
    by_nodes = fp.emd2_w1_grid(a, b, fp.GridCost.from_matrix(M))
    assert by_nodes == pytest.approx(expected, rel=1e-5 if M.itemsize == 4 else 1e-7)


@pytest.mark.parametrize("height", [1.5e-5, 1e-9])
def test_two_sheets_that_nearly_coincide(height):
    X, (a, b) = points_of([[0, height], range(16), range(17)]), np.repeat(np.eye(2), 272, axis=1) / 272
    assert fp.emd2_w1_grid(a, b, cdist(X, X)) == pytest.approx(height, rel=1e-11, abs=0)


@pytest.mark.parametrize("M", [cdist(*[sample("euclidean", ndim=4)[2]] * 2), cdist(*sample("euclidean", 30)[2:])])
def test_other_euclidean_matrices_are_solved_but_not_recognised(M):
    assert fp.emd2_w1_grid([], [], M) == pytest.approx(ot.emd2([], [], M), rel=1e-12)
    with pytest.raises(ValueError, match=r'from_points\(X, Y, metric="euclidean"\)'):
        fp.GridCost.from_matrix(M)


def test_the_patch_routes_large_euclidean_calls(caplog):
    X, Y = points_of([range(24)] * 2), np.random.default_rng(0).normal(size=(300, 2))
    (a, b), M = np.random.default_rng(0).dirichlet(np.ones(len(X)), 2), ot.dist(X, X, "euclidean")
    calls = [
        lambda: ot.emd2(a, b, M),
        lambda: (ot.emd(a, b, M) * M).sum(),
        lambda: ot.solve(M, a, b).value,
        lambda: ot.solve_sample(X, Y, a, metric="euclidean").value,
        lambda: (ot.solve_sample(Y, 2 * Y + 1, metric="cityblock").plan * cdist(Y, 2 * Y + 1, "cityblock")).sum(),
        lambda: ot.emd2([], [], M[:30, :30]),
        lambda: ot.sinkhorn2(a, b, M, 20),
        lambda: ot.solve_sample(X, Y, metric="euclidean", reg=20).value,
    ]
    expected = [call() for call in calls]
    caplog.set_level("INFO", "finom_pot")
    with fp.patch_pot():
        for k, call in enumerate(calls):
            caplog.clear()
            assert call() == pytest.approx(expected[k], rel=1e-9)
            assert ("ran in finom_pot" in caplog.text) == (k < 5)


@over_metrics
@pytest.mark.parametrize("rtol", [0, 0.01, 0.3])
@pytest.mark.parametrize("apart", [1e-9, 1e-11])
def test_the_plan_costs_the_value_when_the_weights_are_close(metric, rtol, apart):
    rng = np.random.default_rng(0)
    M = fp.GridCost.from_points(rng.random((1500, 2)), metric=metric)
    a = normalised(rng.random(1500))
    b = normalised(a * (1 + apart * rng.normal(size=1500)))
    plan, log = fp.emd_w1_grid(a, b, M, log=True, rtol=rtol)
    assert plan.data @ M[plan.row, plan.col] == pytest.approx(log["cost"], rel=1e-6, abs=0)
