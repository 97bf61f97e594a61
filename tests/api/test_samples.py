"""Sets of samples, alone and in batches in which each pair has nodes of its own."""

import inspect

import numpy as np
import ot
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from reference import optional

import finom_pot as fp

L, S = fp.wasserstein_distance, fp.wasserstein_distance_nd
scipys = scipy.stats.wasserstein_distance


def by_pot(u, v, a=None, b=None, *, p=1, period=None, max_distance=np.inf, metric="euclidean"):
    u, v = (np.asarray(each, float).reshape(len(each), -1) for each in (u, v))
    lengths = scipy.spatial.distance.cdist(u, v, metric)
    if period:
        lengths = np.minimum(lengths % period, -lengths % period)
    a, b = (np.ones(len(x)) if w is None else np.asarray(w, float) for x, w in ((u, a), (v, b)))
    return ot.emd2(a / a.sum(), b / b.sum(), np.minimum(lengths, max_distance) ** p) ** (1 / p)


def random_sets(rng, count, *coordinates):
    """Sets of many sizes, with ties and with samples that have no weight."""
    values = [rng.normal(size=(size, *coordinates)).round(1) for size in rng.integers(1, 25, count)]
    weights = [np.r_[1, rng.random(len(each) - 1) * (rng.random(len(each) - 1) < 0.8)] for each in values]
    return values, weights


def test_known_values():
    u = np.array([[1, 2], [2, 4], [3, 6]])
    assert_allclose(L(u, u + 3, axis=0), [3, 3])
    assert_allclose(L([0], [[1], [2, 4]], axis=-1), [1, 3])
    clouds = np.random.default_rng(0).random((4, 64, 3))
    assert_allclose(S(clouds, clouds + np.array([0.3, 0, 0.4])), [0.5] * 4)
    assert L([355], [5], period=360) == 10


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8", "u1", "?"])
def test_one_pair_against_scipy(dtype):
    assert list(inspect.signature(L).parameters)[:4] == list(inspect.signature(scipys).parameters)
    rng = np.random.default_rng(0)
    u, v = ((9 * rng.random(count)).astype(dtype) for count in (12, 9))
    for weights in ((), (rng.random(12), None), (np.arange(12), [1] * 9)):
        found = L(u, v.tolist(), *weights)
        assert isinstance(found, float)
        assert found == pytest.approx(scipys(u, v, *weights), rel=1e-13)
        assert L(u, v, *weights) == pytest.approx(found, rel=1e-13)


@pytest.mark.parametrize(
    "call",
    [
        ([], [1]),
        ([1], []),
        ([1, 2], [1], [1]),
        ([1], [1], None, [1, 1]),
        ([1, 2], [1], [1, -1]),
        ([1], [1], [0]),
        ([1, 2], [1], [1, np.inf]),
        ([1, 2], [1], [1, np.nan]),
        ([[1, 2], [3, 4]], [1]),
    ],
    ids=str,
)
def test_what_scipy_refuses(call):
    for function in (scipys, L):
        for arguments in (call, [None if each is None else np.array(each, float) for each in call]):
            with pytest.raises(ValueError, match=r"\w"):
                function(*arguments)


@pytest.mark.parametrize(
    "call",
    [([1, np.inf], [1]), ([-np.inf, 1], [1, np.inf]), ([1, np.nan], [1])],
    ids=str,
)
def test_samples_that_are_not_finite(call):
    with np.errstate(all="ignore"):
        expected = scipys(*call)
    assert_array_equal(L(*call), expected)
    assert_array_equal(L(*(np.array(each, float) for each in call)), expected)
    assert_array_equal(L([call[0], [0]], [call[1], [2]], axis=-1), [expected, 2])


def test_infinite_samples_on_both_sides():
    with pytest.warns(RuntimeWarning):
        assert np.isnan(L([1, np.inf], [np.inf]))
    with pytest.warns(RuntimeWarning):
        assert_array_equal(S([[[np.inf, 0]], [[3, 4]]], [[[0, -np.inf]], [[0, 0]]]), [np.nan, 5])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"p": 2},
        {"period": 1.7},
        {"max_distance": 0.6},
        {"p": 2, "max_distance": 0.6},
        {"period": 1.7, "max_distance": 0.4},
    ],
    ids=str,
)
@pytest.mark.parametrize("is_weighted", [False, True])
def test_lists_on_a_line_against_pot(options, is_weighted):
    rng = np.random.default_rng(1)
    (u, a), (v, b) = random_sets(rng, 40), random_sets(rng, 40)
    if not is_weighted:
        a = b = [None] * 40
    expected = [by_pot(*pair, **options) for pair in zip(u, v, a, b, strict=True)]
    assert_allclose(L(u, v, *((a, b) if is_weighted else ()), axis=-1, **options), expected, atol=1e-12)
    against_one = [by_pot(u[0], each, a[0], own, **options) for each, own in zip(v, b, strict=True)]
    assert_allclose(L(u[0], v, a[0], b if is_weighted else None, axis=-1, **options), against_one, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"p": 2}, {"metric": "cityblock"}, {"max_distance": 1.0}], ids=str)
@pytest.mark.parametrize("ndim", [1, 3])
def test_lists_of_points_against_pot(options, ndim):
    rng = np.random.default_rng(2)
    (u, a), (v, b) = random_sets(rng, 12, ndim), random_sets(rng, 12, ndim)
    expected = [by_pot(*pair, **options) for pair in zip(u, v, a, b, strict=True)]
    assert_allclose(S(u, v, a, b, **options), expected, atol=1e-12)


def test_pairs_of_points_that_share_the_cores():
    u, v = np.random.default_rng(3).normal(size=(2, 5, 130, 2))
    found = S(u, v, n_threads=2)
    assert_allclose(found, list(map(by_pot, u, v)))
    assert_array_equal(found, S(u, v, n_threads=1))
    assert_allclose(S(u[:2, None], v[:3]), [[by_pot(first, second) for second in v[:3]] for first in u[:2]])


def test_sets_of_every_size_against_scipy():
    rng = np.random.default_rng(9)
    values = [rng.integers(0, 1 + size // 2, size) for size in (*range(1, 70), 1000, 40_001)]
    weights = [1 + rng.random(len(each)) for each in values]
    expected = [scipys(each, [1, 5, 2], own) for each, own in zip(values, weights, strict=True)]
    assert_allclose(L(values, [1, 5, 2], weights, axis=-1), expected, rtol=1e-11)


def test_axes_broadcast():
    rng = np.random.default_rng(4)
    u, v, a, b = rng.random((3, 7, 1)), rng.random((5, 4)), rng.random(7), rng.random((5, 4))
    expected = [[scipys(u[i, :, 0], v[:, j], a, b[:, j]) for j in range(4)] for i in range(3)]
    assert_allclose(L(u, v, a, b, axis=1), expected)
    assert_allclose(L(v[:, 0], a, b, axis=0), [scipys(v[:, 0], a, each) for each in b.T])  # shared values
    assert L(a, a + 1, axis=0) == pytest.approx(1)
    assert L(np.empty((0, 3)), a, axis=1).shape == (0,)
    many = rng.random((3000, 40))
    assert_array_equal(L(many, a, axis=1, n_threads=3), L(many, a, axis=1, n_threads=1))


def test_missing_samples():
    u = np.array([[0, np.nan, 2], [1, 1, 1]])
    assert_array_equal(L(u, [0], axis=1), [np.nan, 1])
    assert_array_equal(L(u, [0], [1, 5, 3], axis=1, nan_policy="omit"), [1.5, 1])
    assert_array_equal(L(np.ma.masked_invalid(u), [0], [1, 5, 3], axis=1), [1.5, 1])
    assert L([0, 9], [1], [1, np.nan], nan_policy="omit") == L([0, 9], [1], np.ma.array([1, 1], mask=[0, 1])) == 1
    with pytest.raises(ValueError, match="u_values"):
        L(u, [0], axis=1, nan_policy="raise")
    for options in ({}, {"period": 9}):
        with pytest.warns(UserWarning, match="no samples"):
            assert_array_equal(L([[], [2]], [0], axis=-1, **options), [np.nan, 2])
        assert np.isnan(L([np.nan], [0], **options))


def test_extreme_numbers_keep_their_digits():
    for far in (-1e20, 1e20):
        assert L([0, far], [0], [1, 1e-20]) == pytest.approx(1, rel=1e-14)
    for scale in (1e-140, 1e140):
        assert L([0, scale], [3 * scale], p=2) == pytest.approx(6.5**0.5 * scale, rel=1e-14, abs=0)
    assert L([1e300, 0], [1e300, 1]) == 0.5


@pytest.mark.parametrize(
    ("call", "options", "cause"),
    [
        (([[1, 2], [3]], [1]), {}, "axis=-1"),
        (([[1, 2], [3]], [1], [[1], [1, 1]]), {"axis": -1}, "same size"),
        (([[1, 2], [3]], [1], [1, 1]), {"axis": -1}, "same size"),
        (([[1, 2], [3]], [[1], [2], [3]]), {"axis": -1}, "`u_values` has 2"),
        (([[1], [3]], [1], [[1], [0]]), {"axis": -1}, "Set 1 of `u_weights`"),
        (([[1, 2], [3]], np.ones((2, 2, 2))), {"axis": 1}, "axis=-1"),
        ((np.ones((2, 2)), np.ones((2, 2))), {"axis": (0, 1)}, "one axis"),
        (([np.inf], [1]), {"max_distance": 1}, "infinite"),
        (([1], [1]), {"nan_policy": "drop"}, "nan_policy"),
        (([1], [1]), {"p": 2, "period": 3}, "period"),
        (([1j], [1]), {}, "real"),
    ],
    ids=str,
)
def test_refusals_name_their_cause(call, options, cause):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=cause):
        L(*call, **options)


# ---- Labels and units ----


def test_columns_of_tables_are_paired_by_name():
    pd = optional("pandas")
    u, v = pd.DataFrame({"a": [0.0, 2], "b": [5.0, 7]}), pd.DataFrame({"b": [6.0], "c": [0.0], "a": [4.0]})
    assert L(u, v, axis=0).to_dict() == {"a": 3, "b": 1}
    assert L(u, v, pd.DataFrame({"b": [1, 1], "a": [1, 0]}), axis=0).to_dict() == {"a": 4, "b": 1}
    with pytest.raises(ValueError, match="u_weights"):
        L(u.a, v.a, u.b[::-1])


def test_sets_are_paired_by_name_if_only_their_weights_have_names():
    pd = optional("pandas")
    values = np.array([[0.0, 0], [1, 1]])
    u_weights, v_weights = pd.DataFrame({"a": [1, 0], "b": [0, 1]}), pd.DataFrame({"b": [1, 3], "a": [1, 1]})
    assert L(values, values, u_weights, v_weights, axis=0).to_dict() == {"a": 0.5, "b": 0.25}
    assert L(values, pd.DataFrame({"b": [5.0], "a": [3.0]}), u_weights, axis=0).to_dict() == {"a": 3, "b": 4}


def test_a_batch_on_the_sphere_warns_of_radians():
    units = optional("astropy.units")
    u, v = [[[1.0, 0]]] * units.rad, [[[0.0, 0]]] * units.rad
    with pytest.warns(UserWarning, match="radian"):
        S(u, v, metric="great_circle")
    assert_allclose(S(u.to("deg"), v, metric="great_circle"), [np.rad2deg(1)])


def test_dimensions_are_paired_by_name():
    xr, rng = optional("xarray"), np.random.default_rng(5)
    u = xr.DataArray(rng.random((3, 6)), {"time": [1, 2, 3]}, ("time", "member"), attrs={"units": "m"})
    v = xr.DataArray(rng.random((4, 2)), {"time": [3, 2]}, ("draw", "time"), attrs={"units": "m"})
    weights = xr.DataArray(rng.random((6, 3)), {"time": [3, 1, 2]}, ("member", "time"))
    found = L(u, v, weights, dim=("member", "draw"))
    assert found.time.values.tolist() == [2, 3]
    assert found.attrs["units"] == "m"
    assert_allclose(found, [scipys(u.sel(time=t), v.sel(time=t), weights.sel(time=t)) for t in (2, 3)])

    clouds = xr.DataArray(rng.random((2, 2, 2)), {"axis": ["x", "y"]}, ("time", "point", "axis"))
    assert_array_equal(S(clouds, clouds.sel(axis=["y", "x"])), [0, 0])
    with pytest.raises(ValueError, match="Transpose"):
        S(clouds, clouds.transpose("point", "time", "axis"))


def test_lists_of_tables_keep_their_columns():
    pd = optional("pandas")
    london, moscow = pd.DataFrame({"lon": [-0.13], "lat": [51.51]}), pd.DataFrame({"lat": [55.76], "lon": [37.62]})
    expected = S([[51.51, -0.13]], [[55.76, 37.62]], metric="great_circle")
    assert_allclose(S([london, moscow], moscow, metric="great_circle"), [expected, 0], atol=1e-12)
    with pytest.warns(UserWarning, match="great_circle"):
        S([london, moscow], moscow)


def test_units_are_converted():
    units = optional("astropy.units")
    assert L([1.0] * units.km, [500.0] * units.m) == pytest.approx(0.5)
    found = L([[1.0] * units.km, [1000.0, 3000] * units.m], [0.0] * units.m, axis=-1)
    assert_allclose(np.asarray(found), [1, 2])


# ---- Gradients ----


@pytest.mark.parametrize("options", [{}, {"p": 2}, {"period": 2.5}, {"max_distance": 0.7}], ids=str)
def test_gradients_on_a_line_against_finite_differences(options):
    torch, rng = optional("torch"), np.random.default_rng(6)
    arrays = rng.normal(size=(3, 5)), rng.normal(size=4), 0.5 + rng.random(5), 0.5 + rng.random((3, 4))
    inputs = [torch.tensor(each, requires_grad=True) for each in arrays]
    assert torch.autograd.gradcheck(lambda *given: L(*given, axis=1, **options), inputs)
    assert torch.autograd.gradcheck(lambda u, v: L(u[0], v, **options), inputs[:2])


@pytest.mark.parametrize("coordinates", [(), (2,)], ids=str)
def test_gradients_through_lists(coordinates):
    torch, rng = optional("torch"), np.random.default_rng(7)
    values = [torch.tensor(rng.normal(size=(size, *coordinates)), requires_grad=True) for size in (2, 5, 3)]
    others, weights = [rng.normal(size=(size, *coordinates)) for size in (4, 1, 2)], [rng.random(n) for n in (2, 5, 3)]

    def distances(*given):
        return S(given, others, weights) if coordinates else L(given, others, weights, axis=-1)

    assert_allclose(distances(*values).detach(), distances(*(each.detach().numpy() for each in values)))
    assert torch.autograd.gradcheck(distances, values)


def test_omitted_samples_have_no_gradient():
    torch = optional("torch")
    u = torch.tensor([[np.nan, 3, -1], [np.nan, 1, 1]], requires_grad=True)
    L(u, [0], axis=1, nan_policy="omit").sum().backward()
    assert_allclose(u.grad, [[0, 0.5, -0.5], [0, 0.5, 0.5]])


def test_batches_under_transformations():
    torch, jax = optional("torch"), optional("jax")
    u, v = np.random.default_rng(8).normal(size=(2, 3, 2, 6)).astype(np.float32)
    others = [v[0, 0], v[0, 1, :4]]
    tensor = torch.tensor(u, requires_grad=True)
    L(tensor, others, axis=-1, p=2).sum().backward()

    def loss(sets):
        return L(sets, others, axis=-1, p=2).sum()

    assert_allclose(torch.func.vmap(torch.func.grad(loss))(torch.tensor(u)), tensor.grad, atol=1e-6)
    assert_allclose(jax.jit(jax.vmap(jax.grad(loss)))(u), tensor.grad, atol=1e-6)
    assert jax.jit(L)(u[0, 0], v[0, 0]) == pytest.approx(scipys(u[0, 0], v[0, 0]), rel=1e-6)
