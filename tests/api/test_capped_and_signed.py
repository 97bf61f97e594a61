"""`w2_distance`, and the keywords `max_distance`, `normalize` and `spacing`, against POT and a linear program."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from reference import follow, normalised, optional, points_of
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import finom_pot as fp

W, W2, S = fp.w1_distance, fp.w2_distance, fp.wasserstein_distance_nd
COSTS = ["cityblock", "euclidean", "great_circle", "squared"]


def test_w2_between_photographs():
    data, resize = optional("skimage.data"), optional("skimage.transform").resize
    a, b = (resize(image.astype(float), (64, 64)) for image in (data.camera(), data.moon()))
    assert W2(a, b) ** 2 == pytest.approx(58.996268, abs=1e-6)


def test_small_cases():
    assert W2([1, 1, 0], [0, 1, 1]) == 1
    assert W2([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], [0, 1, 3]) == pytest.approx(1.549193, abs=1e-6)
    assert W([1, 0, 0], [0, 0, 1], max_distance=1.5) == 1.5
    assert W([3, 0, 0], [0, 0, 1], normalize=False, max_distance=10) == 12
    assert W([0, 1, -1, 0], [0, 0, 1, -1], normalize=False) == 2
    assert W(*np.eye(8)[[0, 7]].reshape(2, 2, 2, 2), spacing=(2, 2, 1), metric="euclidean") == 3


class Case:
    """Random weights on a line, a grid or points, under one of the `COSTS`."""

    def __init__(self, cost, seed):
        rng = self.rng = np.random.default_rng(seed)
        ndim = 2 if cost == "great_circle" else 1 + seed % 3
        if seed % 2:
            self.x = self.points = rng.uniform(-60, 60, (12, ndim))
        else:
            self.x = tuple(rng.uniform(-60, 60, size) for size in [(12,), (3, 4), (2, 3, 2)][ndim - 1])
            self.points = points_of(self.x)
        self.a, self.b = rng.random((2, 12)) * (rng.random((2, 12)) > 0.2)
        self.p = 2 if cost == "squared" else 1
        self.options = {} if cost == "squared" else {"metric": cost}
        self.function = W2 if cost == "squared" else W
        if cost == "great_circle":
            p, q = np.deg2rad(self.points.T)
            X = np.c_[np.cos(p) * np.cos(q), np.cos(p) * np.sin(q), np.sin(p)]
            self.lengths = np.rad2deg(2 * np.arctan2(cdist(X, X), cdist(X, -X)))
        else:
            self.lengths = cdist(self.points, self.points, self.options.get("metric", "euclidean"))

    def distance(self, a, b, **options):
        return self.function(a, b, self.x, **self.options, **options)


def least_cost_with_unmatched(a, b, M, price):
    sums = np.r_[np.kron(np.eye(len(a)), np.ones(len(b))), np.kron(np.ones(len(a)), np.eye(len(b)))]
    return linprog(M.ravel() - 2 * price, sums, np.r_[a, b]).fun + price * (a.sum() + b.sum())


def kantorovich_rubinstein_norm(difference, lengths, bound):
    """The dual: the largest integral of a function whose slope is at most 1, and whose size at most `bound`."""
    eye = np.eye(len(difference))
    steps = (eye[:, None] - eye).reshape(-1, len(eye))
    return -linprog(-difference, steps, lengths.ravel(), bounds=(-bound, bound)).fun


over_cases = pytest.mark.parametrize(("cost", "seed"), [(cost, seed) for cost in COSTS for seed in range(6)])


@over_cases
@pytest.mark.parametrize("cap", [None, 5.0, 40.0, 1e30])
def test_a_cap_against_pot_on_the_capped_matrix(cost, seed, cap):
    case = Case(cost, seed)
    M = np.minimum(case.lengths, cap or np.inf) ** case.p
    expected = ot.emd2(normalised(case.a), normalised(case.b), M) ** (1 / case.p)
    assert case.distance(case.a, 7 * case.b, max_distance=cap) == pytest.approx(expected, rel=1e-10)
    if seed % 2:
        found = S(case.x, case.x, case.a, case.b, p=case.p, max_distance=cap, **case.options)
        assert found == pytest.approx(expected, rel=1e-10)


@over_cases
def test_unequal_totals_against_a_linear_program(cost, seed):
    case = Case(cost, seed)
    a, b = np.stack([case.a, 3 * case.a, 0 * case.a, 0 * case.a]), np.stack([case.b] * 3 + [0 * case.b])
    expected = [
        least_cost_with_unmatched(*pair, case.lengths**case.p, 30**case.p / 2) for pair in zip(a, b, strict=True)
    ]
    found = case.distance(a, b, normalize=False, max_distance=30, axis=1)
    assert_allclose(found**case.p, expected, rtol=1e-9)
    equal_totals = case.distance(5 * normalised(case.a), 5 * normalised(case.b), normalize=False)
    assert equal_totals == pytest.approx(5 ** (1 / case.p) * case.distance(case.a, case.b))
    assert case.distance(0 * case.a, 0 * case.b, normalize=False) == 0


@pytest.mark.parametrize("cost", COSTS[:3])
@pytest.mark.parametrize("seed", range(6))
def test_signed_data_against_a_linear_program(cost, seed):
    case = Case(cost, seed)
    a, b = case.rng.normal(size=(2, 12))
    expected = kantorovich_rubinstein_norm(a - b, case.lengths, 15)
    assert case.distance(a, b, normalize=False, max_distance=30) == pytest.approx(expected, rel=1e-9)
    a, b = a - a.mean(), b - b.mean()
    expected = kantorovich_rubinstein_norm(a - b, case.lengths, 1e3)
    assert_allclose(case.distance([a, b, a], b, normalize=False, axis=1), [expected, 0, expected], rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"max_distance": 30}, {"normalize": False, "max_distance": 30}], ids=str)
@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("library", ["torch", "jax"])
def test_gradients_against_central_differences(library, cost, options):
    case = Case(cost, 1)
    inputs = [case.a + 0.1, case.b + 0.1, case.points]
    if "normalize" in options and case.p == 1:
        inputs[0] -= 0.5

    def value(a, b, x):
        return case.function(a, b, x, **case.options, **options)

    if library == "torch":
        tensors = [optional("torch").tensor(each, requires_grad=True) for each in inputs]
        slopes = optional("torch").autograd.grad(value(*tensors), tensors)
    else:
        with (jax := optional("jax")).enable_x64():
            slopes = jax.jit(jax.grad(value, range(3)))(*inputs)
    for k, slope in enumerate(slopes):
        step = 1e-6 * case.rng.standard_normal(slope.shape)
        ahead, behind = (value(*inputs[:k], inputs[k] + sign * step, *inputs[k + 1 :]) for sign in (1, -1))
        assert np.vdot(np.asarray(slope), step) == pytest.approx((ahead - behind) / 2, rel=1e-5)


def test_rtol_is_that_of_the_root():
    a, b = np.random.default_rng(0).random((2, 40, 40)) ** 4
    assert W2(a, b) <= W2(a, b, rtol=0.2) <= 1.2 * W2(a, b)


def test_labelled_and_lazy_fields():
    xr, _ = optional("xarray"), optional("dask")
    values = np.random.default_rng(0).normal(size=(2, 3, 4, 5))
    a, b = (xr.DataArray(each, {"t": [1, 2, 3]}, ("t", "y", "x")) for each in values)
    options = {"normalize": False, "max_distance": 3}
    expected = [W(p, q, (0.5 * np.arange(4), 2.0 * np.arange(5)), **options) for p, q in zip(*values, strict=True)]
    lazy = W(a.chunk(t=2), b.T, dim=("x", "y"), spacing={"y": 0.5, "x": 2}, **options)
    assert lazy.chunks
    assert_allclose(lazy, expected)
    assert_allclose(W2(abs(a).chunk(t=2), abs(b), dim=("y", "x"), spacing=2), 2 * W2(*abs(values), axis=(1, 2)))


def test_units():
    xr, u = optional("xarray"), optional("astropy.units")
    assert W([1, 0], [0, 1], spacing=2 * u.km, max_distance=500 * u.m) == pytest.approx(0.5)
    a = xr.DataArray([[2, 0]], {"x": ("x", [0, 3], {"units": "km"})}, ("t", "x"), attrs={"units": "kg"})
    found = W(a, a.copy(data=[[0, 2]]), dim="x", normalize=False)
    assert (found.item(), found.units) == (6, "kg km")


def test_a_cap_is_a_difference_of_temperatures():
    quantity = optional("pint").Quantity
    nodes = quantity(np.array([270.0, 300]), "K")
    assert W([1, 0], [0, 1], nodes, max_distance=quantity(5, "degC")) == pytest.approx(5)


def test_a_labelled_spacing_goes_by_its_labels():
    pd, xr = optional("pandas"), optional("xarray")
    a, b = (xr.DataArray(each, dims=("y", "x")) for each in ([[1, 0], [0, 0]], [[0, 1], [0, 0]]))
    assert W(a, b, spacing=pd.Series({"x": 2, "y": 3})) == 2
    assert W(a, b, spacing=xr.DataArray([2, 3], {"axis": ["x", "y"]})) == 2
    assert W(a, b, spacing=pd.Series([3, 2])) == 2


def test_a_labelled_period_goes_by_its_labels():
    pd, xr = optional("pandas"), optional("xarray")
    a, b = (xr.DataArray([each], dims=("y", "x")) for each in ([1, 0, 0, 0], [0, 0, 0, 1]))
    assert W(a, b, period=pd.Series({"x": 4, "y": 100})) == 1
    assert W(a, b, period=pd.Series([None, 4], dtype=object)) == 1


@pytest.mark.parametrize("function", [W, W2, fp.transport])
def test_totals_in_two_units(function):
    xr = optional("xarray")
    a = xr.DataArray([[1, 0]], dims=("t", "x"), attrs={"units": "m"})
    b = xr.DataArray([[0, 1000]], dims=("t", "x"), attrs={"units": "mm"})
    with pytest.warns(UserWarning, match="'m'.*'mm'"):
        function(a, b, dim="x", normalize=False, max_distance=3)
    function(a, b, dim="x", max_distance=3)
    function(a, b.assign_attrs(units="metres"), dim="x", normalize=False, max_distance=3)


def test_w2_advises_a_projection_for_latitudes_and_longitudes():
    a = optional("xarray").DataArray(np.ones((2, 2)), {"lat": [0, 10], "lon": [0, 10]})
    with pytest.warns(UserWarning, match="Project them"):
        W2(a, a)
    assert W2(a, a, (a.lat.data, a.lon.data)) == 0


def test_voxel_sizes_that_are_given_as_nodes():
    a, b = np.eye(8)[[0, 7]].reshape(2, 2, 2, 2)
    with pytest.raises(ValueError, match="voxel") as raised:
        W(a, b, (2, 2, 1))
    assert follow(str(raised.value), a=a, b=b, x=(2, 2, 1)) == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: W([3, 0], [0, 1], normalize=False), "totals differ.*max_distance"),
        (lambda: W([1e9 + 1, 1e9], [1e9, 1e9 + 3], normalize=False), "totals differ"),
        (lambda: W([1, -1], [0, 1], normalize=False), "totals differ"),
        (lambda: W([0, 0], [0, 1], normalize=False), "totals differ"),
        (lambda: W([1, -1], [-1, 1], [0, 1], [0, 2], normalize=False), "same nodes"),
        (lambda: W2([1, -1], [-1, 1], normalize=False), "not negative"),
        (lambda: W([np.nan, -1], [-1, 1], normalize=False), "is nan"),
        (lambda: W([1], [1], max_distance=0), "`max_distance`"),
        (lambda: W([1], [1], max_distance=np.nan), "`max_distance`"),
        (lambda: W([1], [1], [0], spacing=1), "either"),
        (lambda: W([1], [1], spacing=(1, 2)), "`spacing` has shape"),
        (lambda: W(None, None, spacing=1), "no shape"),
        (lambda: S([1], [1], p=3), "1 or 2"),
        (lambda: S([1], [1], p=2, metric="cityblock"), "With p=2"),
        (lambda: S([np.inf], [1], max_distance=1), "finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
