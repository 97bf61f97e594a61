"""Newton's linear system on the grid's edges, and the close pairs at small reg that need it."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import log_of, normalised
from scipy.ndimage import gaussian_filter

import finom_pot as fp
from finom_pot.core.arithmetic import wide_exp
from finom_pot.core.laplacian import Cholesky, add_laplacian_product, conductances
from finom_pot.linear.hessian import ScaledHessian

SHAPES = [(1,), (9,), (1, 1), (4, 6), (1, 5), (3, 4, 2)]


def dense_laplacian(conductance):
    shape, matrix = conductance.shape[1:], np.zeros((conductance[0].size,) * 2)
    for axis, *node in np.argwhere(conductance):
        ends = [np.ravel_multi_index(node + step * np.eye(len(shape), dtype=int)[axis], shape) for step in (0, 1)]
        matrix[np.ix_(ends, ends)] += conductance[axis, *node] * np.array([[1, -1], [-1, 1]])
    return matrix


def random_conductances(shape, decades):
    conductance = 10 ** np.random.default_rng(0).uniform(-decades, 0, (len(shape), *shape))
    for axis in range(len(shape)):
        np.moveaxis(conductance[axis], axis, 0)[-1] = 0
    return conductance


def picture(side, seed=0):
    """Whole grey levels, smooth with some noise, as in a photograph."""
    rng = np.random.default_rng(seed)
    smooth = gaussian_filter(rng.standard_normal((side, side)), 3)
    return normalised(np.rint(20 + 200 * (smooth - smooth.min()) / np.ptp(smooth) + 8 * rng.random(smooth.shape)))


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("reg", [1.0, 0.01])
def test_conductances_against_a_walk_along_every_path(shape, reg):
    rng = np.random.default_rng(0)
    axes = [np.sort(rng.random(size)) for size in shape]
    slope = sum(np.ix_(*axes)) / reg
    log_u, log_v = (sign * slope + log_of(rng.random(shape) * (rng.random(shape) < 0.8)) for sign in (1, -1))
    expected = np.zeros((len(shape), *shape))
    for start, end in itertools.product(np.ndindex(shape), repeat=2):
        cost = sum(abs(nodes[i] - nodes[j]) for nodes, i, j in zip(axes, start, end, strict=True))
        for axis, (i, j) in enumerate(zip(start, end, strict=True)):
            crossed = (axis, *end[:axis], slice(min(i, j), max(i, j)), *start[axis + 1 :])
            expected[crossed] += np.exp(log_u[start] + log_v[end] - cost / reg) * abs(i - j)
    found = conductances(axes, reg, [wide_exp(logs.ravel()) for logs in (log_u, log_v)])
    assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("shape", [*SHAPES, (17, 20), (6, 7, 8)], ids=str)
@pytest.mark.parametrize("decades", [0, 8])
def test_the_factors_are_near_the_inverse_whatever_the_conductances(shape, decades):
    conductance = random_conductances(shape, decades)
    damping = np.full(conductance[0].size, 1e-7)
    matrix, factors = dense_laplacian(conductance) + np.diag(damping), Cholesky(conductance, damping)
    inverse = np.array([factors.solve(unit) for unit in np.eye(damping.size)])
    assert_allclose(inverse, inverse.T, rtol=1e-11)
    ratios = np.linalg.eigvals(inverse @ matrix).real
    assert 0.1 < ratios.min() <= ratios.max() < 10


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_laplacians_product_against_a_dense_one(shape):
    conductance = random_conductances(shape, 2)
    values, out = np.random.default_rng(0).random((2, conductance[0].size))
    expected = out + dense_laplacian(conductance) @ values
    add_laplacian_product(conductance, values, out)
    assert_allclose(out, expected, atol=1e-14)


@pytest.fixture
def products(monkeypatch):
    """A list that grows by one for each product of a Hessian that is made outside C's conjugate gradients."""
    made, round_trip = [], ScaledHessian.round_trip
    monkeypatch.setattr(ScaledHessian, "round_trip", lambda *given: made.append(1) or round_trip(*given))
    return made


@pytest.mark.parametrize("side", [32, 64])
@pytest.mark.parametrize("reg", [0.02, 0.001])
def test_a_picture_and_its_shift_take_few_steps_and_products(side, reg, products):
    a = picture(side)
    b, M = np.roll(a, 1, axis=1), fp.GridCost.from_shape(a.shape)
    cost, log = fp.sinkhorn2_w1_grid(a, b, M, reg, "auto", log=True)
    assert log["converged"]
    assert log["niter"] < 90
    assert 0 < len(products) < 1000
    assert cost == pytest.approx(fp.w1_distance(a, b), rel=1e-4)


def test_a_picture_and_its_regridding_take_few_steps():
    a, nodes = picture(32), [(np.linspace(0, 31, size),) * 2 for size in (32, 31)]
    b = normalised(a[1:, 1:] + a[:-1, :-1])
    cost, log = fp.sinkhorn2_w1_grid(a, b, fp.GridCost(*nodes), 0.001, "auto", log=True)
    assert log["converged"]
    assert log["niter"] < 90
    assert cost == pytest.approx(fp.w1_distance(a, b, *nodes), rel=1e-3)


def test_the_barycenter_of_close_pictures_takes_few_products(products):
    a = picture(32)
    b, M = np.roll(a, 1, axis=1), fp.GridCost.from_shape(a.shape)
    middle, log = fp.barycenter_w1_grid(np.stack([a, b], -1), M, 0.02, method="auto", log=True)
    assert log["converged"]
    assert len(products) < 1500
    assert fp.w1_distance(a, middle) + fp.w1_distance(middle, b) == pytest.approx(fp.w1_distance(a, b), rel=2e-3)
