"""Each type of geometry and of node set, under each cost function, against dense matrices."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import points_of
from scipy.spatial.distance import cdist

import finom_pot as fp
from finom_pot.geometry.cost_functions import CITYBLOCK, COST_FUNCTIONS, EUCLIDEAN
from finom_pot.geometry.finding_grids import node_set_of
from finom_pot.geometry.grid_geometry import GridGeometry
from finom_pot.geometry.point_geometry import PointGeometry
from finom_pot.request.costs.geometries import make_geometry, scaled_geometry

AXES = [3.0, -20.0, 41.0, 8.5], [170.0, 2.0, -95.0]
POINTS = {
    "grid": points_of(AXES),
    "meshgrid": points_of(AXES, "xy"),
    "gaps_and_repeats": points_of(AXES)[[7, 2, 2, 11, 0, 7]] + 0.25,
    "scattered": np.random.default_rng(0).uniform(-80, 80, (300, 2)),
}


def dense(name, X, Y):
    if name != "great_circle":
        return cdist(X, Y, name)
    u, v = (
        np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        for lat, lon in (np.deg2rad(X).T, np.deg2rad(Y).T)
    )
    return np.rad2deg(2 * np.arcsin(cdist(u, v) / 2))


def entries(geometry):
    return geometry.costs(np.arange(geometry.shape[0])[:, None], np.arange(geometry.shape[1]))


@pytest.mark.parametrize("name", COST_FUNCTIONS)
@pytest.mark.parametrize("source", POINTS)
@pytest.mark.parametrize("target", POINTS)
def test_entries_and_their_derivatives(name, source, target):
    X, Y = POINTS[source], POINTS[target] + 1
    geometry = scaled_geometry(make_geometry(node_set_of(X), node_set_of(Y), COST_FUNCTIONS[name]), 2.5)
    has_kernel = name == "cityblock" and "scattered" not in (source, target)
    assert type(geometry) is (GridGeometry if has_kernel else PointGeometry)

    M = 2.5 * dense(name, X, Y)
    assert_allclose(entries(geometry), M, rtol=1e-11)
    assert_allclose(entries(geometry.transposed()), M.T, rtol=1e-11)
    assert_array_equal(entries(pickle.loads(pickle.dumps(geometry))), entries(geometry))
    assert geometry.largest_cost() == pytest.approx(M.max())
    assert geometry.diameter >= geometry.largest_cost() * (1 - 1e-15)

    pairs = np.arange(5)
    for k, step in enumerate(1e-5 * np.eye(2)):
        difference = 2.5 * (dense(name, X + step, Y) - dense(name, X - step, Y)) / 2e-5
        assert_allclose(geometry.cost_slopes(0, pairs, pairs)[:, k], difference[pairs, pairs], atol=1e-6)


@pytest.mark.parametrize("kind", ["grid", "gaps_and_repeats"])
def test_the_largest_cost_where_an_axis_wraps(kind):
    X = POINTS[kind]
    nodes = node_set_of(X)
    geometry = make_geometry(nodes, nodes, CITYBLOCK, periods=(math.inf, 100.0))
    turns = np.abs(X[:, None, 1] - X[:, 1]) % 100
    M = np.abs(X[:, None, 0] - X[:, 0]) + np.minimum(turns, 100 - turns)
    assert_allclose(entries(geometry), M)
    assert geometry.largest_cost() == pytest.approx(M.max())


def test_the_euclidean_cost_has_a_kernel_only_along_one_axis():
    line, plane = (node_set_of(np.array([[0.0, 5.0], [0.0, 5.0], [2.0, height]])) for height in (5.0, 6.0))
    assert make_geometry(line, line, EUCLIDEAN).as_grid().cell_count == 6
    with pytest.raises(ValueError, match="cityblock"):
        make_geometry(line, plane, EUCLIDEAN).as_grid()


@pytest.mark.parametrize("name", COST_FUNCTIONS)
@pytest.mark.parametrize("kind", POINTS)
def test_a_cost_keeps_its_own_copy_of_the_points(name, kind):
    X = POINTS[kind].copy()
    M = fp.GridCost.from_points(X, metric=name)
    X[:] = 0
    assert_allclose(M[:], dense(name, POINTS[kind], POINTS[kind]), rtol=1e-11)


def test_a_negative_zero_is_the_same_place_as_zero():
    X = np.array([[0.0, 1.0], [-0.0, 1.0], [2.0, 3.0]])
    assert fp.w1_distance([1, 0, 1], [0, 1, 1], X, metric="euclidean") == 0
