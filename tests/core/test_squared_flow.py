"""What is special to the squared Euclidean cost. test_point_flow.py checks it beside the metrics too."""

import math

import numpy as np
import pytest
from flow_certificates import WEIGHTS, certified_value, monotone_value, solution_of
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from finom_pot.core.point_flow import FlowPoints


def squared(X, Y):
    return FlowPoints(X, Y, "sqeuclidean")


def value_of(a, b, X, Y, price=math.inf, **options):
    return squared(X, Y).solve((a[None], b[None]), price, 1, **options)[0][0]


def matches(X, Y):
    """Return each source's partner in the plan between equal weights."""
    _, _, (rows, columns, _), _, _ = solution_of(squared(X, Y), np.ones(len(X)), np.ones(len(Y)))
    assert sorted(rows) == list(range(len(X)))
    return columns[np.argsort(rows)]


def in_the_plane(x):
    """Points on a diagonal go by the simplex, and their costs are exactly twice those on the line."""
    return np.c_[x, x]


def test_common_mass_moves_too():
    x, a, b = np.arange(3.0), np.array([1.0, 1, 0]), np.array([0.0, 1, 1])
    assert value_of(a, b, x[:, None], x[:, None]) == 2
    assert value_of(a, b, in_the_plane(x), in_the_plane(x)) == 4


@pytest.mark.parametrize("ndim", [1, 2, 3, 8, 30, 100])
def test_equal_weights_give_the_optimal_assignment(ndim):
    X, Y = np.random.default_rng(ndim).normal(size=(2, 300, ndim))
    assert np.array_equal(matches(X, Y), linear_sum_assignment(cdist(X, Y, "sqeuclidean"))[1])


@pytest.mark.parametrize("weights", WEIGHTS)
def test_a_line_takes_the_monotone_plan_without_a_pivot(weights):
    rng, rounds = np.random.default_rng(0), []
    x, y = rng.normal(size=500), rng.normal(size=300)
    a, b = (own / own.sum() for own in (WEIGHTS[weights](rng, 500), WEIGHTS[weights](rng, 300)))
    _, _, (rows, columns, _), _, _ = solution_of(squared(x[:, None], y[:, None]), a, b)
    assert (np.diff(y[columns][np.lexsort((y[columns], x[rows]))]) >= 0).all()
    value = value_of(a, b, x[:, None], y[:, None], watch=rounds.append)
    assert [(own.pivots, own.cost) for own in rounds] == [(0, value)]


@pytest.mark.parametrize("seed", range(8))
def test_light_distant_masses_count_beside_heavy_close_ones(seed):
    rng = np.random.default_rng(seed)
    exponents = rng.integers(-70, 0, 60)
    masses, x = 4.0**exponents, rng.normal(size=60) * 2.0**-exponents
    y = x * rng.uniform(0.5, 2, 60)
    expected = monotone_value(masses, masses, x, y)
    assert value_of(masses, masses, x[:, None], y[:, None]) == pytest.approx(expected, rel=1e-10, abs=0)
    assert value_of(masses, masses, in_the_plane(x), in_the_plane(y)) == pytest.approx(2 * expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("closeness", [1e-2, 1e-6, 1e-11, 1e-14])
def test_close_weights_keep_their_digits(closeness):
    rng = np.random.default_rng(1)
    x, a = np.sort(rng.random(200)), rng.integers(2**50, 2**51, 200) / 2**60
    change = np.round(rng.normal(size=200) * closeness * 2**50) / 2**60
    change[0] -= change.sum()  # All these numbers and their sums are exact.
    expected = monotone_value(a + change, a, x, x)
    assert value_of(a + change, a, x[:, None], x[:, None]) == pytest.approx(expected, rel=1e-10, abs=0)
    for rtol in (0, 0.05):
        value = value_of(a + change, a, in_the_plane(x), in_the_plane(x), rtol=rtol)
        assert 1 - 1e-10 <= value / (2 * expected) <= 1 + rtol + 1e-10


@pytest.mark.parametrize("closeness", [1e-3, 1e-7, 1e-13])
def test_close_points_keep_their_digits(closeness):
    rng = np.random.default_rng(2)
    X, a = rng.permutation(np.indices((20, 20)).reshape(2, -1).T).astype(float), rng.random(400)
    Y = X + closeness * rng.normal(size=X.shape)
    assert value_of(a, a, X, Y) == pytest.approx(a @ np.square(X - Y).sum(axis=1), rel=1e-10, abs=0)


@pytest.mark.parametrize("ndim", [1, 2])
def test_equal_weights_cost_nothing_and_have_no_gradient(ndim):
    X = np.indices((12,) * ndim).reshape(ndim, -1).T.astype(float)
    a = np.exp(-2 * np.square(X - 3).sum(axis=1))
    value, _, (rows, columns, _), u, v = solution_of(squared(X, X), a, a)
    assert value == 0
    assert np.array_equal(rows, columns)
    assert not np.r_[u, v].any()


@pytest.mark.parametrize("distance", [30, 2.0**20, 2.0**35])
def test_distant_clouds_have_the_plan_of_close_ones(distance):
    rng = np.random.default_rng(3)
    X, Y = np.round(rng.normal(size=(2, 300, 2)) * 2**16) / 2**16  # These can be moved without rounding.
    moved = Y + np.array([distance, -distance / 4])
    assert np.array_equal(matches(X, moved), linear_sum_assignment(cdist(X, Y, "sqeuclidean"))[1])
    a, b = (own / own.sum() for own in rng.integers(0, 3, (2, 300)))
    M = cdist(X, moved, "sqeuclidean")
    for price, rtol in [(math.inf, 0), (math.inf, 1e-4), (np.median(M) / 2, 0)]:
        certified_value(squared(X, moved), a, b, M, price, rtol)


@pytest.mark.parametrize("width", [1e-4, 1e-9, 1e-40])
def test_a_tight_cluster_has_its_own_plan_beside_a_long_move(width):
    X, Y = np.random.default_rng(4).normal(size=(2, 100, 2))
    found = matches(np.r_[X * width, [[1, 1]]], np.r_[Y * width, [[2, 1]]])
    assert np.array_equal(found[:100], linear_sum_assignment(cdist(X, Y, "sqeuclidean"))[1])


@pytest.mark.parametrize("length", [1e-140, 1e-70, 1e70, 1e140])
@pytest.mark.parametrize("price", [math.inf, 0.4])
def test_the_value_scales_with_lengths_and_masses(length, price):
    rng = np.random.default_rng(5)
    (X, Y), (a, b) = rng.normal(size=(2, 80, 3)), rng.random((2, 80))
    scaled = value_of(a / length, b / length, X * length, Y * length, price * length**2)
    assert scaled == pytest.approx(value_of(a, b, X, Y, price) * length, rel=1e-11, abs=0)


def test_squares_that_overflow_are_refused():
    with pytest.raises(ValueError, match="overflow"):
        squared(np.zeros((1, 2)), np.full((1, 2), 1e160))


@pytest.mark.parametrize("ndim", [1, 2, 5])
def test_the_lower_envelope_is_the_c_transform_to_the_other_side(ndim):
    rng = np.random.default_rng(6)
    X, Y = rng.normal(size=(300, ndim)), rng.normal(size=(200, ndim))
    points, M = squared(X, Y), cdist(X, Y, "sqeuclidean")
    fields = np.where(rng.random((3, 500)) < [[0], [0.5], [1]], np.inf, 3 * rng.normal(size=(3, 500)))
    f, g = (fields[:, own] for own in points.nodes)
    expected = np.minimum(f, (g[:, None] + M).min(axis=2)), np.minimum(g, (f[:, :, None] + M).min(axis=1))
    points.lower_envelope(fields, 2)
    for own, lowest in zip(points.nodes, expected, strict=True):
        np.testing.assert_allclose(fields[:, own], lowest, rtol=0, atol=1e-13 * M.max())


def test_samples_of_unequal_sizes_are_solved_once():
    """Their weights leave rounding errors on many edges, which are no reason to start again with longer integers."""
    (X, Y), rounds = np.random.default_rng(7).normal(size=(2, 3000, 2)), []
    value_of(np.full(3000, 1 / 3000), np.full(2000, 1 / 2000), X, Y[:2000], watch=rounds.append)
    pivots = [own.pivots for own in rounds if own.nodes == 5000]
    assert pivots == sorted(pivots)
