"""Neither the arithmetic, nor the threads, nor the cuts between C calls change a bit of a result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

import finom_pot as fp
from finom_pot.core.kernel import NativeKernel
from finom_pot.core.types import SIDES, SOURCE
from finom_pot.kernel import iteration
from finom_pot.kernel.iteration import SinkhornIteration
from finom_pot.kernel.kernel import Kernel
from finom_pot.request.costs.grid_cost import read_cost

pytestmark = pytest.mark.filterwarnings("ignore:divide by zero")

SHAPES = [((700,), (450,)), ((300,), None), ((21, 18), (9, 17)), ((19, 22), None), ((5, 9, 4), (6, 3, 7))]


def problem(source, target):
    """Without a target shape, both sides share a grid. A fifth of the weights are 0."""
    rng = np.random.default_rng(0)
    x = tuple(rng.random(size) for size in source)
    M = fp.GridCost(x, tuple(rng.random(size) for size in target) if target else x)
    a, b = (rng.random(size) ** 3 * (rng.random(size) > 0.2) for size in M.shape)
    return M, a / a.sum(), b / b.sum()


def iterate(M, a, b, reg, cuts, threads=1):
    run = SinkhornIteration(Kernel(read_cost(M).geometry, reg, threads), a, b, 0.0)
    errors = [error for until in cuts for error in run.advance(until, 10, 0.0)]
    plan = run.finish()
    return np.concatenate([errors, *(part for side in SIDES for part in canonical(plan.scalings[side]))])


def canonical(scaling):
    mantissa, exponent = np.frexp(scaling.mantissa)
    return mantissa, np.where(mantissa > 0, exponent + (0 if scaling.exponent is None else scaling.exponent), 0)


@pytest.fixture
def absorptions(monkeypatch):
    made, absorbing = [], NativeKernel.absorbing
    monkeypatch.setattr(NativeKernel, "absorbing", lambda *given: made.append(1) or absorbing(*given))
    return made


@pytest.mark.parametrize("shapes", SHAPES, ids=str)
@pytest.mark.parametrize("reg", [1e-2, 1e-4, 1e-9])
def test_sinkhorn_gives_the_bits_of_wide_arithmetic(instruction_set, monkeypatch, absorptions, shapes, reg):
    M, a, b = problem(*shapes)
    whole = iterate(M, a, b, reg, [400])
    assert reg > 1e-9 or 1 < len(absorptions) < 400 / 8
    assert_array_equal(iterate(M, a, b, reg, [1, 2, 3, *range(10, 400, 7), 400]), whole)
    monkeypatch.setattr(iteration, "_LEAST_LIMIT", np.inf)
    assert_array_equal(iterate(M, a, b, reg, [400]), whole)


@pytest.mark.parametrize("shapes", [((40_000,), (30_000,)), ((400, 350), None), ((30, 31, 32), (29, 30, 33))], ids=str)
@pytest.mark.parametrize("reg", [1e-1, 1e-6])
def test_any_number_of_threads_gives_the_same_bits(shapes, reg):
    M, a, b = problem(*shapes)
    alone = iterate(M, a, b, reg, [12])
    for threads in (2, 5):
        assert_array_equal(iterate(M, a, b, reg, [12], threads), alone)


@pytest.mark.parametrize("shapes", SHAPES, ids=str)
@pytest.mark.parametrize("drift", [1.0, 100.0, 1e4])
def test_log_products_follow_an_argument_that_drifts(instruction_set, absorptions, shapes, drift):
    (M, *weights), rng, reg = problem(*shapes), np.random.default_rng(1), 1e-5
    kernel, dense = Kernel(read_cost(M).geometry, reg, 1), np.asarray(M)
    for side in SIDES:
        logs = np.log(weights[1 - side]) + rng.standard_normal(M.shape[1 - side]) / reg / 10
        for _ in range(20):
            logs = logs + drift * rng.standard_normal(logs.size)
            found = kernel.log_product(side, logs)
            assert_array_equal(found, kernel.fork().log_product(side, logs))
        assert_allclose(found, logsumexp(logs - (dense.T if side else dense) / reg, axis=1), rtol=0, atol=4e-15 / reg)
    assert 1 <= len(absorptions) <= (3 if drift == 1 else 10)


@pytest.mark.parametrize("reg", [1e-3, 1e-6, 1e-9])
def test_absorbed_products_between_meshes_that_nearly_coincide(instruction_set, absorptions, reg):
    """A node next to one of the other mesh takes a tiny weight from its other neighbour, and that is shifted too."""
    rng = np.random.default_rng(2)
    for sizes in rng.integers(2, 9, (20, 2)):
        x = tuple(rng.random(size) for size in sizes)
        M = fp.GridCost(x, tuple(nodes + rng.choice([-1e-15, 0, 1e-12], nodes.size) for nodes in x))
        kernel, dense = Kernel(read_cost(M).geometry, reg, 1), np.asarray(M)
        logs = rng.standard_normal(len(dense)) * 0.3 / reg
        expected = logsumexp(logs - dense / reg, axis=1)
        for _ in range(30):  # enough to absorb, and to do so again if that kernel fell out of range
            assert_allclose(kernel.log_product(SOURCE, logs), expected, rtol=0, atol=4e-15 / reg)
    assert len(absorptions) == 20


@pytest.mark.parametrize("shift", [-800.0, -690.0, 690.0, 800.0])
def test_a_constant_in_the_start_changes_no_plan(shift):
    M, a, b = problem((30,), (20,))
    starts = [(np.full(30, offset), np.zeros(20)) for offset in (0.0, shift)]
    near, far = (fp.sinkhorn_w1_grid(a, b, np.asarray(M), 0.1, warmstart=start) for start in starts)
    assert_allclose(far, near, rtol=1e-11)
