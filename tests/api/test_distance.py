"""`w1_distance` on data in the shapes that people hold it, and `wasserstein_distance_nd`."""

import inspect

import numpy as np
import ot
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from reference import normalised, on_a_flat_map, optional, points_of
from scipy.spatial.distance import cdist

import finom_pot as fp

W, U = fp.w1_distance, np.array([[1.0, 0, 0, 0], [0, 0, 0, 1]])
LAT, LON = np.array([60.0, 30, 0, -45]), np.arange(0.0, 360, 72)
RAIN = np.random.default_rng(0).random((2, 3, 4, 5))  # two series of three maps


def on_the_globe(a, b, x=(LAT, LON), y=None):
    M = fp.GridCost(x, y, metric="great_circle")
    return fp.emd2_w1_grid(a / a.sum(), b / b.sum(), M)


def series(values, **coords):
    times = optional("pandas").date_range("2020-01-01", periods=len(values))
    return optional("xarray").DataArray(values, {"time": times, "lat": LAT, "lon": LON} | coords)


@pytest.mark.parametrize("library", ["numpy", "torch", "jax.numpy"])
def test_a_batch(library):
    u, flipped = (optional(library).asarray(each) for each in (U, U[[1, 0]]))
    found = W(u, flipped, axis=1)
    assert (type(found), found.dtype, found.tolist()) == (type(u), u.dtype, [3, 3])
    assert W(u, [0, 1, 0, 0], axis=-1).tolist() == W([0, 1, 0, 0], u.T, axis=0).tolist() == [1, 2]


@pytest.mark.parametrize("metric", ["cityblock", "euclidean"])
def test_other_axes_broadcast_and_nodes_follow_the_order_of_axis(metric):
    rng = np.random.default_rng(0)
    a, b, x = rng.random((4, 2, 5, 1)), rng.random((4, 1, 5, 3)), (rng.random(5), rng.random(4))
    expected = [[W(a[:, i, :, 0].T, b[:, 0, :, j].T, x, metric=metric) for j in range(3)] for i in range(2)]
    assert_allclose(W(a, b, x, axis=(2, 0), metric=metric), expected, rtol=1e-13)
    assert_allclose(W(a, b[:, 0, :, 0], x, axis=(2, 0), metric=metric), np.array(expected)[:, :1], rtol=1e-13)
    assert W(a[:, 0, :, 0], b[:, 0, :, 0], x, axis=(1, 0), metric=metric) == pytest.approx(expected[0][0])


def test_slices_on_two_meshes_against_scipy():
    rng = np.random.default_rng(0)
    a, b, x, y = (
        rng.random((6, 9)),
        rng.random((6, 7)),
        rng.random(9),
        rng.random(7),
    )
    expected = [scipy.stats.wasserstein_distance(x, y, p, q) for p, q in zip(a, b, strict=True)]
    assert_allclose(W(a * [[1e-310], [1], [1e300], [1], [1], [5]], b, x, y, axis=1), expected, rtol=1e-9)
    assert_allclose(W(None, b, x, y, axis=1), [scipy.stats.wasserstein_distance(x, y, None, q) for q in b])
    assert W(a[:0], b[0], x, y, axis=1).shape == (0,)


def test_an_empty_slice():
    with pytest.warns(UserWarning, match="no mass") as heard:
        assert_array_equal(W([[1, 0], [0, 0]], [0, 1], axis=-1), [1, np.nan])
    assert len(heard) == 1


@pytest.mark.parametrize("library", ["torch", "jax"])
@pytest.mark.filterwarnings("ignore:In 1 of 6 slices")
def test_gradients_of_slices(library):
    rng = np.random.default_rng(0)
    inputs = rng.random((2, 5, 3)), rng.random((4, 1)), rng.random(5)
    inputs[0][1, :, 2] = 0

    def total(a, b, x):
        return W(a, b, x, np.arange(4) / 3, axis=1).reshape(-1)[:-1].sum()

    if library == "torch":
        tensors = [optional("torch").tensor(each, requires_grad=True) for each in inputs]
        slopes = optional("torch").autograd.grad(total(*tensors), tensors)
    else:
        with (jax := optional("jax")).enable_x64():
            slopes = jax.jit(jax.grad(total, range(3)))(*inputs)
    for k, slope in enumerate(slopes):
        step = 1e-7 * rng.standard_normal(slope.shape) * inputs[k]
        ahead, behind = (total(*inputs[:k], inputs[k] + sign * step, *inputs[k + 1 :]) for sign in (1, -1))
        assert np.vdot(np.asarray(slope), step) == pytest.approx((ahead - behind) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axis": 2}, "`axis` is 2"),
        ({"axis": (1, -1)}, "each of them once"),
        ({"axis": ()}, "one or more"),
        ({"axis": "x"}, "Names go in `dim`"),
        ({"dim": "x"}, "give positions as `axis`"),
        ({"axis": 0, "dim": "x"}, "both given"),
        ({"axis": 1, "b": np.ones((3, 4))}, "do not broadcast"),
        ({"axis": 1, "x": [0, 1]}, r"`a` has shape \(4,\), but `x` has 2"),
        ({"axis": 1, "b": -U}, "not negative"),
    ],
)
def test_bad_axes(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        W(**{"a": U, "b": U} | options)


@on_a_flat_map
def test_a_time_series_of_maps():
    a, b = map(series, RAIN)
    found = W(a.transpose("lon", "time", "lat"), b[:0:-1], dim=("lat", "lon"), metric="great_circle")
    assert (found.dims, found.attrs) == (("time",), {"units": "degree"})
    assert_allclose(found.sel(time=a.time[1:]), [*map(on_the_globe, RAIN[0, 1:], RAIN[1, 1:])])
    assert_allclose(W(a, RAIN[1, 0], dim=("lon", "lat")), [W(each, RAIN[1, 0], (LAT, LON)) for each in RAIN[0]])
    assert_allclose(W(RAIN[0], b.T.T, axis=(1, 2)), W(a, b.T, axis=(1, 2)))
    members = optional("xarray").concat([a, b], "member")
    assert W(members, b, dim=("lat", "lon"), period={"lon": 360}).shape == (2, 3)
    with pytest.raises(TypeError, match=r"dim=\('lat', 'lon'\)"):
        W(a, b)
    with pytest.raises(ValueError, match=r"dim=\('lat', 'lon'\)"):
        W(a, b, metric="great_circle")
    with pytest.raises(ValueError, match="share no label along 'time'"):
        W(a[:1], b[1:], dim=("lat", "lon"))
    with pytest.warns(UserWarning, match=r"along 'member' too.*dim=\('lat', 'lon'\)"):
        W(members[:, 0], members[:, 1])


def test_the_columns_of_two_tables():
    pd = optional("pandas")
    a, b = pd.DataFrame({"p": [1, 0], "q": [0, 1], "r": [1, 1]}, [2, 5]), pd.DataFrame({"q": [1], "p": [1]}, [9])
    assert W(a, b, axis=0).to_dict() == W(a.T, b.T, axis=1).to_dict() == {"p": 7, "q": 4}
    assert W(a, b["p"], axis=0).to_dict() == {"p": 7, "q": 4, "r": 5.5}


def test_points_in_any_container():
    pd, X, Y = optional("pandas"), np.array([[0, 0], [1, 1]]), np.array([[0, 1], [1, 0]])
    assert W(None, None, X, Y) == 1
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((30, 4)), columns=["x", "y", "a", "b"]).sample(frac=1, random_state=0)
    points, indexed = table[["x", "y"]], table.set_index(["x", "y"])
    expected = ot.emd2(*(normalised(table[k]) for k in "ab"), cdist(points, points))
    for call in [
        (table.a, table.b, points),
        (table.a, table.b, points, table[["y", "x"]]),
        (table.a, table.b, (table.x, table.y)),
        (table.a.to_numpy(), table.b.to_numpy(), points.to_numpy().tolist()),
        (indexed.a, indexed.b),
        (indexed.a, indexed.b.swaplevel()[::-1]),
        (indexed.a, table.b.to_numpy()),
        (indexed.a, indexed.b, indexed.index),
    ]:
        assert W(*call, metric="euclidean") == pytest.approx(expected)
    assert_allclose(W(indexed, indexed.b, axis=0, metric="euclidean"), [expected, 0])
    with pytest.raises(ValueError, match="another order"):
        W(table.a.sort_index().rename_axis("cell"), None, points.rename_axis("cell"))


def test_latitudes_and_longitudes_on_any_mesh():
    xr, pd, (a, b) = optional("xarray"), optional("pandas"), RAIN[:, 0].copy()
    a[0, 0] = b[0, 0] = 0
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    land, holes = np.where(a > 0, 1, np.nan), np.where(a > 0, lat, np.nan)
    north, east = {"units": "degrees_north"}, {"standard_name": "longitude"}
    radians = {"units": "radian"}
    meshes = [
        lambda w: xr.DataArray(w.T, {"longitude": LON, "latitude": LAT}),
        lambda w: xr.DataArray(w[None], [("depth", [5.0]), ("p", LAT, north), ("q", LON - 360, east)]),
        lambda w: xr.DataArray(w * land, {"nav_lat": (("j", "i"), holes), "nav_lon": (("i", "j"), lon.T)}, ("j", "i")),
        lambda w: xr.DataArray(
            w.ravel(),
            {"clat": ("n", np.deg2rad(lat.ravel()), radians), "clon": ("n", np.deg2rad(lon.ravel()), radians)},
            "n",
        ),
        lambda w: xr.DataArray(w, {"lat": LAT, "lon": LON}).stack(cell=("lon", "lat")),
        lambda w: pd.DataFrame(w.T, pd.Index(LON, name="lon"), pd.Index(LAT, name="lat")),
        lambda w: pd.Series(w.ravel(), pd.MultiIndex.from_arrays([lon.ravel(), lat.ravel()], names=["lng", "lat"])),
    ]
    expected = on_the_globe(a, b)
    for first in meshes:
        assert W(first(a), np.nan_to_num(first(b).to_numpy()), metric="great_circle") == pytest.approx(expected)
        for second in meshes:
            assert W(first(a), second(b), metric="great_circle") == pytest.approx(expected)
    table = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})
    for x in ((lat, lon), (LAT, LON), points_of([LAT, LON]), table):
        assert W(a.ravel(), b.ravel(), x, metric="great_circle") == pytest.approx(expected)
    stacked = xr.concat([meshes[2](a), meshes[2](b)], "run")
    found = W(stacked, meshes[0](b), dim=("j", "i", "latitude", "longitude"), metric="great_circle")
    assert_allclose(found, [expected, 0], atol=1e-12)
    with pytest.raises(ValueError, match="mass where a latitude or longitude is missing"):
        W(meshes[2](a).fillna(1), meshes[2](b), metric="great_circle")
    with pytest.raises(ValueError, match="takes the latitude first"):
        fp.GridCost((meshes[0](a).longitude / 10, meshes[0](a).latitude), metric="great_circle")


def test_netcdf_variables_on_a_curvilinear_mesh(tmp_path):
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    with optional("netCDF4").Dataset(tmp_path / "ocean.nc", "w") as file:
        for name, size in zip("tji", RAIN.shape[1:], strict=True):
            file.createDimension(name, size)
        for name, values in {"TLAT": lat, "TLONG": lon, "ULAT": lat / 2, "a": RAIN[0], "b": RAIN[1]}.items():
            file.createVariable(name, "f8", tuple("tji")[-values.ndim :])[:] = values
        with pytest.raises(ValueError, match="several coordinates"):
            W(file["a"], file["b"], dim=("j", "i"), metric="great_circle")
        file["a"].coordinates = file["b"].coordinates = "TLONG TLAT"
        assert_allclose(W(file["a"], file["b"], dim=("j", "i"), metric="great_circle"), [*map(on_the_globe, *RAIN)])


def test_a_chunked_file_on_a_cluster_of_processes(tmp_path):
    distributed, dask, xr = optional("distributed"), optional("dask"), optional("xarray")
    values = np.random.default_rng(0).random((2, 12, 4, 5))
    values[0, :, 0, 0] = np.nan
    xr.Dataset({"model": series(values[0]), "seen": series(values[1])}).to_netcdf(tmp_path / "rain.nc")
    options = {"dim": ("lat", "lon"), "metric": "great_circle"}
    with xr.open_dataset(tmp_path / "rain.nc", chunks={"time": 5, "lon": 2}) as file:
        with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed before it was asked for")):
            lazy = W(file.model, file.seen.chunk(time=4), **options)
        with distributed.Client(n_workers=2, threads_per_worker=1, processes=True, dashboard_address=None):
            found = lazy.compute()
    assert lazy.chunks
    assert found.identical(W(*map(series, values), **options))
    assert_allclose(found, [*map(on_the_globe, *np.nan_to_num(values))])


@pytest.mark.parametrize("metric", ["cityblock", "euclidean"])
@pytest.mark.parametrize("axis", [None, (1, 2)])
def test_progress_shows_a_bar_and_changes_no_bit(metric, axis, capsys):
    optional("tqdm")
    a, b = np.random.default_rng(0).random((2, 7, 12, 11))
    assert_array_equal(W(a, b, axis=axis, metric=metric, progress=True), W(a, b, axis=axis, metric=metric))
    assert "100%" in capsys.readouterr().err


def test_progress_keeps_the_gradient():
    torch, slopes = optional("torch"), []
    for progress in (False, True):
        a = torch.tensor(RAIN[0], requires_grad=True)
        slopes += torch.autograd.grad(W(a, RAIN[1], axis=(1, 2), progress=progress).sum(), a)
    assert_array_equal(*slopes)


# ---- Samples ----


def test_scipys_signature_and_examples():
    ours = list(inspect.signature(fp.wasserstein_distance_nd).parameters)
    assert ours[:4] == ["u_values", "v_values", "u_weights", "v_weights"]
    found = fp.wasserstein_distance_nd([[0, 0], [2, 1], [1, 3]], [[1, 1], [4, 2]], None, [3, 1])
    assert (found, fp.wasserstein_distance_nd([1, 2, 3], [11, 12, 13])) == pytest.approx((1.761974, 10), abs=1e-6)


@pytest.mark.parametrize("shape", [(), (1,), (2,), (5,), (40,)], ids=str)
@pytest.mark.parametrize("dtype", ["f8", "f4", "i8"])
def test_samples_against_scipy(shape, dtype):
    scipys, rng = scipy_function(), np.random.default_rng(0)
    u, v = ((4 * rng.normal(size=(count, *shape))).astype(dtype) for count in (12, 9))
    for weights in ((), (rng.random(12), None), (np.arange(12), [1] * 9)):
        found = fp.wasserstein_distance_nd(u, v.tolist(), *weights)
        assert isinstance(found, float)
        assert found == pytest.approx(scipys(u, v, *weights), rel=1e-7)


def scipy_function():
    return getattr(scipy.stats, "wasserstein_distance_nd", None) or pytest.skip("SciPy before 1.13 lacks it")


@pytest.mark.parametrize(
    "call",
    [
        ([], [1]),
        ([1, 2], [[1, 2]]),
        ([[1, 2]], [[1, 2, 3]]),
        ([1, 2], [1], [1]),
        ([1, 2], [1], [1, -1]),
        ([[1, 2]], [[1, 2]], None, [0]),
        ([1, 2], [1], [1, np.inf]),
    ],
    ids=str,
)
def test_samples_that_scipy_refuses(call):
    for function in (scipy_function(), fp.wasserstein_distance_nd):
        with pytest.raises(ValueError, match=r"\w"):
            function(*call)


@pytest.mark.parametrize(
    "call",
    [
        ([1, np.inf], [1]),
        ([1, np.inf], [np.inf]),
        ([-np.inf, 1], [1, np.inf]),
        ([[np.inf, 1]], [[0, 1]]),
        ([[np.inf]], [[-np.inf]]),
    ],
    ids=str,
)
def test_infinite_samples(call):
    with np.errstate(all="ignore"):
        assert_array_equal(fp.wasserstein_distance_nd(*call), scipy_function()(*call))


def test_samples_have_gradients():
    torch = optional("torch")
    u, weights = torch.tensor([[0.0, 0], [3, 8]], requires_grad=True), torch.ones(2, requires_grad=True)
    fp.wasserstein_distance_nd(u, [[3, 4]], weights).backward()
    assert_allclose(np.r_[u.grad.ravel(), weights.grad], [-0.3, -0.4, 0, 0.5, 0.25, -0.25], atol=1e-6)
