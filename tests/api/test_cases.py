"""Small inputs that trip other Sinkhorn libraries, and the right results."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import normalised, optional, plan_from, three_nodes

import finom_pot as fp

T = three_nodes()
both_methods = pytest.mark.parametrize("method", ["sinkhorn", "auto"])


def six_digits(value):
    return pytest.approx(value, abs=1e-6)


@both_methods
def test_empty_bins_at_small_reg(method):
    a = np.array([0.5, 0.5, 0, 0, 0, 0])
    plan = fp.sinkhorn_w1_grid(a, a[::-1], fp.GridCost.from_shape(6), 1e-3, method)
    assert plan.cost() == pytest.approx(4, rel=1e-12)
    assert_allclose(plan[:], np.outer(a, a[::-1]), rtol=1e-11)


@both_methods
def test_an_empty_grid_line(method):
    a, b = np.ones((2, 3, 4), "f4")
    a[1], b[:, 2] = 0, 0
    plan = fp.sinkhorn_w1_grid(a / a.sum(), b / b.sum(), fp.GridCost(([0, 0.5, 2], [0, 1, 1.5, 4])), 0.25, method)
    assert plan.cost() == pytest.approx(0.71681, abs=1e-5)
    assert not plan[a.ravel() == 0].any()
    assert not plan[:, b.ravel() == 0].any()


@both_methods
def test_stopped_early(method):
    with pytest.warns(UserWarning, match=r"did not converge.*marginal error is \d\.\d+e-\d+"):
        _, log = fp.sinkhorn_w1_grid(T.a, T.b, T.M, 1e-4, method, numItermax=2, log=True)
    assert not log["converged"]


@both_methods
def test_rounding_in_the_sums(method):
    a, b = np.full(10, 0.1, "f4"), np.full(10, 0.1)
    assert fp.sinkhorn_w1_grid(a, b, fp.GridCost.from_shape(10), 1, method, log=True)[1]["converged"]


def test_unequal_mass():
    with pytest.raises(ValueError, match=r"`a` sums to 1 and `b` to 2\. Normalise.*unbalanced"):
        fp.sinkhorn_w1_grid(T.a, 2 * T.b, T.M, 0.5)


@both_methods
def test_unsorted_nodes(method):
    order = [2, 0, 1]
    plan, log = fp.sinkhorn_w1_grid(T.a[order], T.b[order], fp.GridCost([3, 0, 1]), 0.5, method, log=True)
    expected = fp.sinkhorn_w1_grid(T.a, T.b, T.dense, 0.5)[np.ix_(order, order)]
    assert plan.cost() == six_digits(1.202894)
    assert_allclose(plan[:], expected, atol=1e-8)
    assert_allclose(plan_from(log, T.dense[np.ix_(order, order)], 0.5), expected, atol=1e-8)


def test_bin_edges_for_nodes():
    with pytest.raises(ValueError, match=r"\(3,\).* 4 .*bin centres"):
        fp.sinkhorn_w1_grid(T.a, T.b, fp.GridCost([0, 1, 2, 3]), 0.5)


@both_methods
def test_images(method):
    a, b = np.zeros((2, 300, 300))
    a[10:30, 10:30] = b[130:150, 100:120] = 1 / 400
    tracemalloc.start()
    try:
        cost = fp.sinkhorn2_w1_grid(a, b, fp.GridCost.from_shape(a.shape), 1, method, warn=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cost == pytest.approx(210, rel=1e-9)
    assert peak < 1000 * a.size


def test_rectangular_pixels():
    a, b = np.zeros((2, 3, 5))
    a[0, 0] = b[2, 1] = 1
    assert fp.sinkhorn2_w1_grid(a, b, fp.GridCost.from_shape((3, 5), (2, 0.5)), 0.1) == pytest.approx(4.5)


@both_methods
def test_different_grids(method):
    plan = fp.sinkhorn_w1_grid([], [], fp.GridCost(([0, 1], [0, 1, 2]), ([0, 0.3, 0.6, 1], [0, 2])), 0.5, method)
    assert plan.shape == (6, 8)
    assert plan.cost() == six_digits(0.644743)


@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3, 1)])
def test_axes_of_length_one(shape):
    M = fp.GridCost(tuple(T.x[0] if size == 3 else [0] for size in shape))
    assert fp.sinkhorn_w1_grid(T.a.reshape(shape), T.b.reshape(shape), M, 0.5).cost() == six_digits(1.202894)


def test_too_large_to_store():
    plan = fp.sinkhorn_w1_grid([], [], fp.GridCost.from_shape((1000, 1000)), 1, numItermax=1, warn=False)
    with pytest.raises(MemoryError, match="8 TB"):
        np.asarray(plan)


def test_where_mass_goes():
    destinations = fp.sinkhorn_w1_grid(T.a, T.b, T.M, 0.5).barycentric_map()
    assert_allclose(destinations, [[1.720166], [2.133397], [2.999489]], atol=1e-6)


@pytest.mark.parametrize("method", ["sinkhorn", "sinkhorn_log", "auto"])
def test_a_batch(method):
    batch, expected = np.stack([T.b, T.a, [0, 0, 1]], axis=1), six_digits([1.202894, 0.111838, 2.1])
    assert fp.sinkhorn_w1_grid(T.a, batch, T.M, 0.5, method) == expected
    costs, log = fp.sinkhorn2_w1_grid(T.a, batch, T.M, 0.5, method, log=True)
    assert costs == expected
    assert log["log_u"].shape == (3, 3)


@pytest.mark.parametrize(("reg_type", "value"), [("KL", 1.284149), ("entropy", 0.320350)])
def test_which_number_is_it(reg_type, value):
    result = fp.solve_w1_grid(T.M, T.a, T.b, 0.5, reg_type=reg_type)
    assert (result.value_linear, result.value) == six_digits((1.202894, value))


def test_divergence():
    found = [fp.sinkhorn_divergence_w1_grid(a, b, T.M, 0.5) for a, b in ((T.a, T.b), (T.b, T.a), (T.a, T.a))]
    assert found == six_digits([0.844058, 0.844058, 0])


@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (lambda a, b: fp.sinkhorn2_w1_grid(a, b, T.M, 0.5), 0.984618),
        (lambda a, b: fp.solve_w1_grid(T.M, a, b, 0.5).value, 0.892353),
        (lambda a, b: fp.solve_w1_grid(T.M, a, b, 0.5, reg_type="entropy").value, 1.147766),
    ],
    ids=["cost", "KL", "entropy"],
)
def test_gradients(function, slope):
    torch = optional("torch")
    a = torch.tensor(T.a, requires_grad=True)
    function(a, torch.tensor(T.b)).backward()
    assert a.grad.numpy() @ [1, -1, 0] == six_digits(slope)


@both_methods
@pytest.mark.parametrize(("reg_type", "mass"), [("kl", 1.093507), ("entropy", 1.519160)])
def test_unbalanced_conventions(reg_type, mass, method):
    plan = fp.sinkhorn_unbalanced_w1_grid(T.a, 2 * T.b, T.M, 0.5, 1, method, reg_type, stopThr=1e-9)
    assert plan.sum() == six_digits(mass)


def test_barycenter_weights():
    ends, M = np.eye(5)[:, [0, 4]], fp.GridCost.from_shape(5)
    assert_allclose(fp.barycenter_w1_grid(ends, M, 0.1, [0.5, 0.5]), normalised(np.ones(5)), atol=1e-6)
    assert fp.barycenter_w1_grid(ends, M, 0.1, [0.7, 0.3])[0] == pytest.approx(0.9817, abs=1e-4)
