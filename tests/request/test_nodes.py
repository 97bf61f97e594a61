"""What points state of themselves, in names, units and labels, is used or refused, in every way to give them."""

import numpy as np
import pytest
from reference import on_a_flat_map, optional

import finom_pot as fp

W, ND, GLOBE = fp.w1_distance, fp.wasserstein_distance_nd, {"metric": "great_circle"}
RNG = np.random.default_rng(0)
P, Q = RNG.normal([40, -74], 1, (2, 6, 2))
LAT, LON, (A, B) = np.array([50.0, 10]), np.array([0.0, 20, 70]), RNG.random((2, 2, 3))


def table(points, *names):
    return optional("pandas").DataFrame(points, columns=names)


def field(values):
    return optional("xarray").DataArray(values, {"lat": LAT, "lon": LON})


@pytest.mark.parametrize(
    "names",
    [("lon", "lat"), ("pickup_longitude", "pickup_latitude"), ("Longitude (deg)", "p"), ("q", "decimalLatitude"), "xy"],
)
def test_a_longitude_in_the_first_column(names):
    X, Y = (table(each[:, ::-1], *names) for each in (P, Q))
    labelled = optional("xarray").DataArray(X.to_numpy(), {"axis": list(names)}, ("sample", "axis"))
    found = [
        W(None, None, X, Y, **GLOBE),
        ND(X, Q, **GLOBE),
        ND(labelled, Y, **GLOBE),
        W(np.ones(6), np.ones(6), tuple(X[name] for name in names), Q, **GLOBE),
        fp.emd2_w1_grid([], [], fp.GridCost.from_points(X, Y, **GLOBE)),
    ]
    assert found == pytest.approx([ND(P, Q, **GLOBE)] * 5)


@on_a_flat_map
def test_columns_are_matched_by_name():
    for own, theirs in (("pq", "qp"), (("lat", "lon"), ("longitude", "latitude"))):
        X, Y = table(P, *own), table(Q[:, ::-1], *theirs)
        M = fp.GridCost.from_points(X, Y, metric="euclidean")
        assert [ND(X, Y), fp.emd2_w1_grid([], [], M)] == pytest.approx([ND(P, Q)] * 2)
    with pytest.raises(ValueError, match="Give both the same ones"):
        ND(table(P, *"pq"), table(Q, *"qr"))


@on_a_flat_map
def test_named_points_against_named_axes():
    expected = W(A, B, (LAT, LON))
    assert [W(field(A).T.to_series(), field(B)), W(field(A), field(B).T.to_series())] == pytest.approx([expected] * 2)
    assert W(field(A).T, None, y=table(P, "lat", "lon")) == pytest.approx(W(A, None, (LAT, LON), P))


def test_the_units_of_coordinates():
    units, ones = optional("astropy.units"), np.ones(6)
    assert W(ones, ones, tuple(P.T * units.km), tuple(1000 * Q.T * units.m)) == pytest.approx(W(ones, ones, P, Q))
    with pytest.warns(UserWarning, match="read as degrees"):
        W(ones, ones, tuple(np.deg2rad(P.T) * units.rad), **GLOBE)


def test_weights_in_another_order_than_their_points():
    mesh = tuple(np.meshgrid(LAT, LON, indexing="ij"))
    curvilinear = optional("xarray").DataArray(A, {"p": (("j", "i"), mesh[0]), "q": (("j", "i"), mesh[1])}, ("j", "i"))
    assert W(curvilinear, B, (curvilinear.p, curvilinear.q)) == pytest.approx(W(A, B, (LAT, LON)))
    for call, message in [
        ((field(A), field(B).sortby("lat"), mesh), "different labels"),
        ((curvilinear, curvilinear[::-1], (curvilinear.p, curvilinear.q)), "differ in the coordinate"),
        ((A, B.T, mesh), r"`b` has shape \(3, 2\)"),
        ((optional("pandas").Series(A.ravel()), None, table(P, *"pq").sort_values("p"), Q), "another order"),
    ]:
        with pytest.raises(ValueError, match=message):
            W(*call)


def test_slices_are_not_paired_across_names():
    stack = optional("xarray").DataArray(np.ones((2, 2, 3)), dims=("time", "member", "x"))
    with pytest.raises(ValueError, match="'member' of `a` would be paired with 'time'"):
        W(stack, table(A, 0, 1, 2).rename_axis(index="time", columns="x"), dim="x")


def test_what_is_no_place_on_the_globe():
    dated = optional("xarray").concat([field(A), field(B)], "time").to_series()
    with pytest.raises(ValueError, match="repeats its places"):
        W(dated, dated, **GLOBE)
    with pytest.raises(ValueError, match=r"x=\(lat, lon\)"):
        W(*[field(A).rename(lon="level")] * 2, **GLOBE)


def test_nested_lists():
    assert W([1], [1], [[0, 0]], [[3, 4]], metric="euclidean") == 5
    assert W([1, 3], [1], [(0, 0), (3, 4)], [(3, 4)], metric="euclidean") == 1.25
    assert W(None, [1, 1, 1], ([0, 1, 2], [0, 1, 2])) == 0
    with pytest.warns(UserWarning, match="If it is one point"):
        W(None, None, [[0, 0]], [[3, 4]])
    with pytest.warns(UserWarning, match="read as the axes of a grid"):
        W(None, None, ([0, 1, 2], [0, 1, 2]), ([0, 1, 9], [0, 8, 9]), metric="euclidean")
    with pytest.raises(ValueError, match="points or of axes"):
        W([1, 3], [1, 1], ((0, 0), (3, 4)))


def test_a_list_of_labelled_arrays():
    with pytest.warns(UserWarning, match="labels of its arrays are ignored"):
        W([field(A), field(B)], A, axis=(1, 2))


@on_a_flat_map
def test_two_origins_of_longitude_in_points():
    a, b = (
        optional("pandas").Series([1, 1], [[0, 0], lon]).rename_axis(["lat", "lon"]) for lon in ([10, 350], [10, -10])
    )
    with pytest.warns(UserWarning, match="360 degrees away"):
        W(a, b)
    assert W(a, b, **GLOBE) == 0


@on_a_flat_map
def test_slices_whose_labels_were_rounded_or_cannot_be_paired():
    xr, levels = optional("xarray"), np.array([0.1, 0.5, 0.7])
    a, b = (xr.DataArray(np.ones((3, 2)), {"level": levels.astype(dtype)}, ("level", "x")) for dtype in ("f8", "f4"))
    assert W(a, b, dim="x").to_numpy().tolist() == [0, 0, 0]
    with pytest.raises(ValueError, match="cannot be paired"):
        W(a, np.ones((2, 2)), dim="x")
    assert W(field(A), [1], y=P[:1], dim=("lat", "lon")) == pytest.approx(W(A, [1], (LAT, LON), P[:1]))
