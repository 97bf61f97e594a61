"""Data in pandas, xarray and netCDF containers: no label or mask is ignored in silence."""

import numpy as np
import pytest
from reference import normalised, on_a_flat_map, optional, output_of, points_of, three_nodes

import finom_pot as fp

pd, xr = optional("pandas"), optional("xarray")

T = three_nodes()
X = T.x[0]
SOLVERS = {
    "sinkhorn": lambda a, b, M: fp.sinkhorn_w1_grid(a, b, M, 0.5).sum(),
    "sinkhorn2": lambda a, b, M: fp.sinkhorn2_w1_grid(a, b, M, 0.5),
    "emd2": fp.emd2_w1_grid,
    "solve": lambda a, b, M: fp.solve_w1_grid(M, a, b).value,
    "batch": lambda a, b, M: fp.solve_batch_w1_grid(M, 0.5, a, b).value,
    "unbalanced": lambda a, b, M: fp.sinkhorn_unbalanced2_w1_grid(a, b, M, 0.5, 1),
    "divergence": lambda a, b, M: fp.sinkhorn_divergence_w1_grid(a, b, M, 0.5),
    "pairwise": lambda a, b, M: fp.pairwise_w1_grid(a, M, B=b),
}
over_solvers = pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)


def on_lat(weights, lat=X):
    return xr.DataArray(weights, coords={"lat": lat})


@pytest.fixture
def variables(tmp_path):
    with optional("netCDF4").Dataset(tmp_path / "fields.nc", "w") as file:
        file.createDimension("x", 4)
        for name, values in (("a", [1, 9, 9, 0]), ("b", [0, 9, 9, 1])):
            file.createVariable(name, "f8", "x")[:] = np.ma.masked_equal(values, 9)
        yield file["a"], file["b"]


@over_solvers
def test_a_mask_that_only_indexing_shows(solve, variables):
    with pytest.raises(ValueError, match=r"`[aA]` has masked entries\. Fill them in"):
        solve(*variables, fp.GridCost.from_shape(4))


def test_a_mask_is_seen_however_it_arrives(variables):
    (a, b), M = variables, fp.GridCost.from_shape((2, 4))
    for hidden in ([a[:], b[:]], (a, b), [[1.0, np.ma.masked, 0, 0], [0, 0, 0, 1]]):
        with pytest.raises(ValueError, match="`a` has masked entries"):
            fp.sinkhorn2_w1_grid(hidden, [], M, 0.5)
    with pytest.raises(ValueError, match=r"`warmstart\[0\]` has masked"):
        fp.sinkhorn2_w1_grid([], [], fp.GridCost.from_shape(4), 0.5, warmstart=(a, b))
    assert fp.w1_distance(a, b) == fp.w1_distance(a[:], b[:]) == fp.w1_distance([a, a], [b, b]) == 3
    assert (
        fp.emd2_w1_grid(*(np.ma.filled(np.ma.array(each[:]), 0) for each in variables), fp.GridCost.from_shape(4)) == 3
    )


@pytest.mark.filterwarnings("ignore:The PyTorch API of MaskedTensors")
def test_a_masked_tensor():
    torch = optional("torch")
    a = torch.masked.masked_tensor(torch.tensor([1.0, 7, 0]), torch.tensor([True, False, True]))
    assert fp.w1_distance(a, torch.tensor([0.0, 0, 1])) == 2
    with pytest.raises(ValueError, match="`a` has masked entries"):
        fp.emd2_w1_grid(a, [0, 0, 1], T.M)


def test_masked_nodes():
    with pytest.raises(ValueError, match=r"`x` has masked entries\. Drop those nodes"):
        fp.GridCost(np.ma.masked_equal(X, 1))


REORDERED = {
    "DataArrays": (on_lat(T.a), on_lat(T.b)[::-1]),
    "coordinates in float32": (on_lat(T.a, X + 0.1), on_lat(T.b, (X + 0.1).astype("f4"))[::-1]),
    "Series on the nodes": (pd.Series(T.a, X), pd.Series(T.b, X).sort_values(ascending=False)),
    "Series with a default index": (pd.Series(T.a), pd.Series(T.b).sort_values(ascending=False)),
    "Series on names": (pd.Series(T.a, list("pqr")), pd.Series(T.b, list("pqr"))[::-1]),
    "Series on days": (pd.Series(T.a, pd.to_datetime(X, unit="D")), pd.Series(T.b, pd.to_datetime(X, unit="D"))[::-1]),
}


@over_solvers
@pytest.mark.parametrize("M", [T.M, T.dense], ids=["GridCost", "dense"])
@pytest.mark.parametrize("pair", REORDERED.values(), ids=REORDERED)
def test_labels_in_another_order_than_each_other(solve, M, pair):
    with pytest.raises(ValueError, match=r"labels of `[bB]`.* another order.*reindex_like"):
        solve(*pair, M)


def test_the_cure_cures():
    for a, b in (REORDERED["DataArrays"], REORDERED["Series with a default index"]):
        assert fp.sinkhorn2_w1_grid(a, b.reindex_like(a), T.M, 0.5) == pytest.approx(1.202894, abs=1e-6)


def test_labels_in_another_order_than_the_nodes():
    a, b = on_lat(T.a)[::-1], on_lat(T.b)[::-1]
    stack = xr.concat([a, b], "member").transpose("lat", "member")
    for call in (
        lambda: fp.sinkhorn2_w1_grid(a, b, T.M, 0.5),
        lambda: fp.emd2_w1_grid(T.a, b, T.M),
        lambda: fp.emd2_w1_grid(a, b, pd.DataFrame(T.dense, X, X)),
        lambda: fp.w1_distance(a, b, X),
        lambda: fp.barycenter_w1_grid(stack, T.M, 0.5),
        lambda: fp.pairwise_w1_grid(stack.to_pandas(), T.M),
        lambda: fp.solve_batch_w1_grid(T.M, None, stack.T, T.b),
    ):
        with pytest.raises(ValueError, match="another order than the nodes"):
            call()
    assert fp.emd2_w1_grid(a, b, fp.GridCost(a.lat)) == pytest.approx(1.2)


def test_each_side_may_be_in_the_order_of_its_own_nodes():
    a, b = on_lat(T.a), on_lat(T.b)[::-1]
    for M in (fp.GridCost(a.lat, b.lat), T.dense[:, ::-1]):
        assert fp.emd2_w1_grid(a, b, M) == pytest.approx(1.2)


def test_histograms_of_a_batch_in_another_order():
    stack = xr.DataArray([T.a, T.b], coords={"day": [1, 2], "lat": X})
    with pytest.raises(ValueError, match="along 'day' are in another order"):
        fp.solve_batch_w1_grid(T.M, None, stack, stack[::-1])
    with pytest.raises(ValueError, match="labels of `weights` are in another order"):
        fp.barycenter_w1_grid(pd.DataFrame({"p": T.a, "q": T.b}), T.M, 0.5, pd.Series({"q": 0.9, "p": 0.1}))


@pytest.mark.parametrize("nodes", [[3.0, 0, 1], [2, 0, 1]], ids=str)
def test_columns_of_one_table_stay_positional(nodes):
    table = pd.DataFrame({"x": nodes, "a": T.a[[2, 0, 1]], "b": T.b[[2, 0, 1]]}).sort_values("x")
    expected = fp.emd2_w1_grid(T.a, T.b, fp.GridCost(sorted(nodes)))
    for M in (fp.GridCost(table.x), fp.GridCost(sorted(nodes)), fp.GridCost(table.x)[:]):
        assert fp.emd2_w1_grid(table.a, table.b, M) == pytest.approx(expected)
        assert fp.pairwise_w1_grid(table[["a", "b"]], M)[0, 1] == pytest.approx(expected)
    assert fp.w1_distance(table.a, table.b, table.x) == pytest.approx(expected)
    assert fp.emd2_w1_grid(table.a, T.b, fp.GridCost(table.x)) == pytest.approx(expected)


def test_objects_without_labels_of_their_own_stay_positional():
    M = fp.GridCost([2, 0, 1])
    for wrap in (pd.Series, xr.DataArray):
        assert fp.emd2_w1_grid(wrap(T.a), wrap(T.b), M) == fp.emd2_w1_grid(T.a, T.b, M)


@over_solvers
@pytest.mark.parametrize("coords", [None, {"y": [0, 1, 2], "x": [0, 1, 2]}], ids=["names", "coordinates"])
def test_dimensions_in_another_order(solve, coords):
    a, M = xr.DataArray(np.eye(9)[2].reshape(3, 3), coords, dims=("y", "x")), fp.GridCost.from_shape((3, 3))
    for cost in (M, M[:]):
        with pytest.raises(ValueError, match=r"dimensions of `[bB]`, \('x', 'y'\), are in another order.*transpose"):
            solve(a, a.T, cost)
    assert fp.w1_distance(a, a.T) == fp.w1_distance(a, a.T, ([0, 1, 2], [0, 1, 2])) == 0


def test_dimensions_in_another_order_than_the_axes():
    a = xr.DataArray(normalised(np.arange(9.0).reshape(3, 3)), coords={"y": X, "x": 10 * X})
    stacked = a.stack(point=("x", "y"))
    for given, M in (
        (a.T, fp.GridCost((a.y, a.x))),
        (a.T, fp.GridCost((X, 10 * X))),
        (a.to_pandas().T, fp.GridCost((X, 10 * X))),
    ):
        with pytest.raises(ValueError, match="another order than the axes"):
            fp.emd2_w1_grid(given, [], M)
    with pytest.raises(ValueError, match="another order"):
        fp.emd2_w1_grid(a.stack(point=("y", "x")), stacked, fp.GridCost((X, 10 * X)))
    with pytest.raises(ValueError, match="another order"):
        fp.emd2_w1_grid(a.stack(point=("y", "x"))[::-1], [], fp.GridCost.from_points(points_of((X, 10 * X))))


def test_nullable_columns():
    table = pd.DataFrame({"a": T.a, "b": T.b})
    expected = fp.pairwise_w1_grid(table.to_numpy(), T.M, 0.5)
    assert (
        fp.pairwise_w1_grid(table.convert_dtypes(), fp.GridCost(pd.Series(X).convert_dtypes()), 0.5).tolist()
        == expected.tolist()
    )
    gap = pd.Series([1, None, 1], dtype="Int64")
    with pytest.raises(ValueError, match=r"`a\[1\]` is nan.*fillna\(0\)"):
        fp.emd2_w1_grid(gap, [2, 0, 0], T.M)
    assert fp.w1_distance(gap, [1, 0, 0]) == 1


def test_time_axes():
    days = np.array(["2024-01-01", "2024-01-03"], "datetime64[D]")
    for nodes in (days, pd.DatetimeIndex(days), pd.Series(days).dt.tz_localize("UTC"), days.tolist(), days - days[0]):
        with pytest.raises(TypeError, match=r"in a unit.*np\.timedelta64\(1, "):
            fp.GridCost(nodes)
    with pytest.raises(TypeError, match=r"`a\.index` must hold real numbers.*timedelta64"):
        fp.w1_distance(pd.Series([1, 0], days), pd.Series([0, 1], days))


def test_peak_lists():
    assert fp.w1_distance(pd.Series([1, 1], [0, 2]), pd.Series([3], [5])) == 4
    assert (
        fp.w1_distance(*REORDERED["Series on the nodes"])
        == fp.w1_distance(*REORDERED["DataArrays"])
        == pytest.approx(1.2)
    )


@on_a_flat_map
def test_masked_fields_with_a_longitude_that_wraps():
    a = xr.DataArray(np.full((2, 36), np.nan), coords={"lat": [10, -10], "lon": np.arange(0, 360, 10)})
    b = a.assign_coords(lon=a.lon - 180).T.copy()
    a.loc[10, 350], b.loc[20, -10] = 5.0, 2.0
    assert fp.w1_distance(a, b, period={"lon": 360}) == fp.w1_distance(a, b, period=(None, 360)) == 20 + 30
    with pytest.warns(UserWarning, match="period="):
        assert fp.w1_distance(a, b) == 20 + 330
    M = fp.GridCost((a.lat, a.lon), (b.lat, b.lon), period={"lon": 360})
    assert fp.emd2_w1_grid(a.fillna(0) / 5, b.T.fillna(0) / 2, M) == 20 + 30


def test_labels_on_one_side_serve_both():
    for plain in (T.b, xr.DataArray(T.b, dims="lat")):
        assert fp.w1_distance(on_lat(T.a), plain) == pytest.approx(1.2) == fp.w1_distance(plain, on_lat(T.a))
    a = xr.DataArray(np.eye(2)[:1].T * T.a, {"lat": X}, ("level", "lat"))
    assert fp.w1_distance(a, a.assign_coords(lat=X + 1)[::-1]) == pytest.approx(2)


BAD_FIELDS = {
    "same names": lambda a: fp.w1_distance(a, a.rename(lat="y")),
    "`period` names 'lon'": lambda a: fp.w1_distance(a, a, period={"lon": 360}),
    "swap_dims": lambda a: fp.w1_distance(*[xr.DataArray(T.a, {"depth": ("k", X)}, "k")] * 2),
    "unstack": lambda a: fp.w1_distance(*[a.expand_dims(k=["p"]).to_series()] * 2),
}


@pytest.mark.parametrize("message", BAD_FIELDS)
def test_labels_that_give_no_nodes(message):
    with pytest.raises((ValueError, TypeError), match=message):
        BAD_FIELDS[message](on_lat(T.a))


def test_no_optional_library_is_imported():
    source = """
        import sys, ot
        before = set(sys.modules)
        import finom_pot as fp
        fp.w1_distance([1, 2], [2, 1]), fp.solve_batch_w1_grid(fp.GridCost([0, 1]), 1.0).value
        print({"pandas", "xarray", "netCDF4", "torch", "jax"} & (set(sys.modules) - before))
    """
    assert output_of(source) == "set()"


def test_different_labels_on_one_grid_warn():
    """One field, on longitudes from 0 and from -180."""
    a = xr.DataArray(normalised(np.arange(4.0)), {"lon": [0, 90, 180, 270]})
    b = a.assign_coords(lon=(a.lon + 180) % 360 - 180).sortby("lon")
    for call in (lambda: fp.emd2_w1_grid(a, b, fp.GridCost(a.lon)), lambda: fp.w1_distance(a, b, a.lon)):
        with pytest.warns(UserWarning, match="different labels along 'lon'.*by position"):
            call()
    assert fp.w1_distance(a, b, period=360) == fp.emd2_w1_grid(a, b, fp.GridCost(a.lon, b.lon, period=360)) == 0


def test_large_labels_that_lie_close_together():
    seconds = 1.7e9 + 60 * X
    with pytest.raises(ValueError, match="another order"):
        fp.emd2_w1_grid(pd.Series(T.a, seconds), pd.Series(T.b, seconds)[::-1], fp.GridCost(seconds))


def test_a_table_or_a_batch_against_its_transpose():
    table = pd.DataFrame(np.eye(9)[2].reshape(3, 3), X, 10 * X)
    stack = xr.DataArray(np.eye(3), dims=("t", "x"))
    for call in (lambda: fp.w1_distance(table, table.T), lambda: fp.solve_batch_w1_grid(T.M, None, stack, stack.T)):
        with pytest.raises(ValueError, match=r"dimensions of `b`.* another order"):
            call()


def test_a_lone_date_or_column_adds_no_distance():
    a, b = (on_lat(each).expand_dims(time=pd.to_datetime([day])) for each, day in ((T.a, "2020"), (T.b, "2021")))
    assert (
        fp.w1_distance(a, b)
        == fp.w1_distance(*(pd.DataFrame({"I": each}, X) for each in (T.a, T.b)))
        == pytest.approx(1.2)
    )
