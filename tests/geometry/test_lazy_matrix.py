"""GridCost and GridPlan, against the arrays that they stand for."""

import pickle

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import hostile_cases, normalised, over_shapes, points_of, random_case
from scipy.sparse.linalg import aslinearoperator, svds

import finom_pot as fp

KEYS = [
    np.s_[3, 4],
    np.s_[-1],
    np.s_[:, 2],
    np.s_[1:9:2, ::-3],
    np.s_[..., 5],
    np.s_[[0, 7, 7], [1, 2, -3]],
    np.s_[[4, 1], 2:5],
    np.s_[5:5],
    np.ix_([2, 0], [1, 3, 5]),
    np.arange(21) % 3 == 0,
]


def solved(shapes, reg=0.05):
    case = random_case(*shapes, zeros=0.2)
    return case, fp.sinkhorn_w1_grid(case.a, case.b, case.M, reg, "auto")


@given(hostile_cases())
def test_a_cost_is_its_dense_matrix(case):
    M, dense = case.M, case.dense
    assert M.shape == dense.shape
    assert_allclose(np.asarray(M), dense, rtol=1e-15)
    assert_allclose(np.asarray(M.T), dense.T, rtol=1e-15)
    assert M.max() == np.max(M) == pytest.approx(dense.max(), rel=1e-15)


def test_the_forms_of_a_mesh():
    expected = [[0, 2, 1], [2, 0, 1], [1, 1, 0]]
    for nodes in ([2, 0, 1], np.array([[2], [0], [1]], "u1"), ([2, 0, 1],), [[2], [0], [1]], [np.array([2.0, 0, 1])]):
        assert np.asarray(fp.GridCost(nodes)).tolist() == expected


def test_scaling():
    case = random_case((4, 5), (3, 3))
    M = given_M = case.M
    M /= M.max()
    assert_allclose(np.asarray(2 * M * np.float32(3)), 6 * case.dense / case.dense.max())
    assert_allclose(np.asarray(given_M), case.dense)
    expected = ot.sinkhorn2(case.a, case.b, case.dense / case.dense.max(), 0.1)
    assert fp.sinkhorn2_w1_grid(case.a, case.b, M, 0.1) == pytest.approx(expected, rel=1e-12)


def test_a_cost_keeps_its_own_nodes():
    x = np.array([0.0, 1, 3])
    M = fp.GridCost(x)
    x[2] = 9
    assert M.max() == 3


@pytest.mark.parametrize("key", KEYS, ids=range(len(KEYS)))
def test_indexing(key):
    case, plan = solved(((7, 3), (4, 9)))
    for lazy in (case.M, plan):
        assert np.shape(lazy[key]) == np.shape(np.asarray(lazy)[key])
        assert_allclose(lazy[key], np.asarray(lazy)[key], rtol=1e-13)


@pytest.mark.parametrize("key", [21, (0, -37), 1.5, (0, 0, 0), None], ids=str)
def test_a_bad_index(key):
    with pytest.raises((IndexError, TypeError)):
        random_case((7, 3), (4, 9)).M[key]


def test_indices_past_two_to_the_31():
    M = fp.GridCost.from_shape((70_000, 70_000))
    assert M.shape == (4_900_000_000, 4_900_000_000)
    assert M[2**32 + 5, -1] == 2 * 69_999 - sum(divmod(2**32 + 5, 70_000))


@over_shapes
@pytest.mark.parametrize("reg", [0.05, 1e-5])
def test_what_a_plan_answers_in_linear_time(shapes, reg):
    (case, plan), rng = solved(shapes, reg), np.random.default_rng(0)
    P = np.asarray(plan)
    close = {"rtol": 1e-10, "atol": 1e-13}
    for trailing in ((), (3,)):
        v, u = rng.standard_normal((P.shape[1], *trailing)), rng.standard_normal((*trailing, P.shape[0]))
        assert_allclose(plan @ v, P @ v, **close)
        assert_allclose(u @ plan, u @ P, **close)
    assert_allclose(np.asarray(plan.T), P.T, **close)
    for axis in (None, 0, 1, -1):
        assert_allclose(np.sum(plan, axis), P.sum(axis), **close)
        assert_allclose(np.sum(plan * case.M, axis), np.sum(P * case.dense, axis), **close)
    assert_allclose([plan.cost(), np.sum(case.M * plan), np.sum(plan * case.dense)], np.sum(P * case.dense), **close)
    assert not (P - plan).any()
    assert_allclose(plan / 4 + P, 1.25 * P, **close)
    moved = case.a > 0
    assert_allclose(plan.barycentric_map()[moved], (P @ points_of(case.y))[moved] / case.a[moved, None], **close)
    assert np.isfinite(plan.barycentric_map()).all()


def test_the_cost_of_a_huge_plan_needs_no_dense_array():
    M = fp.GridCost.from_shape(1_000_000)
    plan = fp.sinkhorn_w1_grid([], [], M, 2.0, numItermax=2, warn=False)
    assert np.sum(plan * M) == pytest.approx(1 / np.sinh(1 / 2.0), rel=1e-4)  # the mean of a two-sided geometric


def test_a_plan_as_a_lazy_tensor_and_a_linear_operator():
    case, plan = solved(((7, 3), (4, 9)))
    assert_allclose(ot.utils.reduce_lazytensor(plan, np.sum, axis=1, batch_size=4), case.a, atol=1e-9)
    largest = svds(aslinearoperator(plan), k=1, return_singular_vectors=False, v0=np.ones(21))
    assert_allclose(largest, np.linalg.norm(plan[:], 2))


def test_a_map_in_recovered_coordinates_warns():
    with pytest.warns(UserWarning, match="coordinates of its own"):
        fp.solve_w1_grid(random_case((5,)).dense, reg=1).lazy_plan.barycentric_map()


def test_pickling():
    case, plan = solved(((7, 3), (4, 9)), reg=1e-4)
    for lazy in (case.M / 3, plan):
        assert_array_equal(np.asarray(pickle.loads(pickle.dumps(lazy))), np.asarray(lazy))


@given(hostile_cases(), st.integers(0, 2**32))
def test_points_in_any_order_with_gaps_and_repeats(case, seed):
    rng = np.random.default_rng(seed)
    X, Y = (points[rng.integers(len(points), size=len(points))] for points in map(points_of, (case.x, case.y)))
    M, dense = fp.GridCost.from_points(X, Y), ot.dist(X, Y, "cityblock")
    a, b = normalised(rng.random(len(X))), normalised(rng.random(len(Y)))
    assert_allclose(np.asarray(M), dense, rtol=1e-15)
    assert M.max() == pytest.approx(dense.max(), abs=1e-14)
    options = {"numItermax": 5, "stopThr": 0, "warn": False}
    plan, expected = (
        solver(a, b, cost, 0.2, **options) for solver, cost in ((fp.sinkhorn_w1_grid, M), (ot.sinkhorn, dense))
    )
    assert_allclose(plan[:], expected, rtol=1e-11)
    assert plan.cost() == pytest.approx(np.sum(expected * dense), rel=1e-11)


@pytest.mark.parametrize("indexing", ["ij", "xy"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
def test_from_matrix(instruction_set, dtype, indexing):
    dense = ot.dist(
        points_of(([0, 2, 3], [5, 1, 0, 9]), indexing), points_of(([1, 4], [2, 3, 7]), indexing), "cityblock"
    )
    assert_allclose(np.asarray(fp.GridCost.from_matrix(dense.astype(dtype))), dense, rtol=1e-6)
